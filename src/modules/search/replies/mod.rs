//! The replies of FT.SEARCH, FT.PROFILE and FT.INFO, and the module's part of INFO.

mod highlight;
mod info;
mod profile;
mod results;
mod server_info;

pub use highlight::{Summary, Tags};
pub use info::write_info;
pub use profile::{begin_profile, end_profile};
pub use results::{Layout, Marking, Page, Returned, sort_key_text, write_expanded};
pub use server_info::INFO_SECTIONS;

use crate::resp::{Protocol, Reply};

/// A user's text as a status, which is how Redis sends it, unless a status cannot hold it.
pub fn name(reply: &mut Reply, text: &[u8]) {
    if text.iter().any(|byte| matches!(byte, b'\r' | b'\n')) {
        reply.bulk(text);
    } else {
        reply.status(text);
    }
}

/// Names the next part of a result. RESP2 gives the parts without their names.
pub fn label(reply: &mut Reply, name: &str) {
    if reply.protocol() == Protocol::Resp3 {
        reply.status(name);
    }
}

/// A map whose length is counted as it is written.
struct Map<'a> {
    reply: &'a mut Reply,
    len: usize,
}

impl Map<'_> {
    fn write(reply: &mut Reply, fill: impl FnOnce(&mut Map)) {
        let start = reply.mark();
        let mut map = Map { reply, len: 0 };
        fill(&mut map);
        let len = map.len;
        reply.insert_header(start, |header| header.map(len));
    }

    /// Writes a key, whose value must follow.
    fn key(&mut self, key: &str) -> &mut Reply {
        self.len += 1;
        self.reply.status(key);
        self.reply
    }
}
