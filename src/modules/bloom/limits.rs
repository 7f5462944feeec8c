//! How large a filter or a sketch may be.

use crate::engine::Context;

/// No value grows past this. It is fixed, so that a replica refuses just what its primary did.
pub const LARGEST_VALUE: usize = u32::MAX as usize;
/// Each item is hashed once for each row. A probability as small as a float can hold needs 149 rows.
const MOST_ROWS: u64 = 1 << 16;

/// How many bytes a new value may take.
pub fn room(cx: &Context) -> usize {
    if cx.config.maxmemory == 0 || cx.is_replaying() {
        return LARGEST_VALUE;
    }
    cx.config.maxmemory.min(LARGEST_VALUE as u64) as usize
}

/// Whether a client asks for a sketch in which every item would hold up the server.
pub fn is_too_deep(cx: &Context, depth: u64) -> bool {
    depth > MOST_ROWS && !cx.is_replaying()
}
