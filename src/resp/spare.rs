//! Reply buffers that have drained, kept for whichever client next has something to be sent.
//!
//! An idle client thus holds no buffer, and busy ones share a few that stay in the CPU's cache.

use super::Reply;

const MOST_BYTES: usize = 1 << 20;
/// Each buffer counts as at least this much, which bounds their number.
const LEAST_CHARGE: usize = 1024;

#[derive(Default)]
pub struct SpareBuffers {
    buffers: Vec<Vec<u8>>,
    bytes: usize,
}

impl SpareBuffers {
    /// Gives a reply a buffer, unless it has one.
    #[inline]
    pub fn lend(&mut self, reply: &mut Reply) {
        if reply.heap_bytes() == 0
            && let Some(buffer) = self.buffers.pop()
        {
            self.bytes -= charge(&buffer);
            reply.swap_buffer(buffer);
        }
    }

    /// Takes a reply's buffer, unless some of it is unsent.
    #[inline]
    pub fn take_back(&mut self, reply: &mut Reply) {
        if !reply.is_empty() {
            return;
        }
        let buffer = reply.swap_buffer(Vec::new());
        if buffer.capacity() > 0 && self.bytes + charge(&buffer) <= MOST_BYTES {
            self.bytes += charge(&buffer);
            self.buffers.push(buffer);
        }
    }
}

fn charge(buffer: &Vec<u8>) -> usize {
    buffer.capacity().max(LEAST_CHARGE)
}
