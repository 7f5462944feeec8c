//! What SCAN, HSCAN, SSCAN and ZSCAN share: the cursor, the options and the reply's shape.

use super::prelude::*;
use crate::glob;

/// Which command the options belong to, since three of them have one of their own.
#[derive(Clone, Copy, PartialEq)]
pub enum Scanned {
    Keys,
    Hash,
    Members,
    SortedSet,
}

pub struct ScanOptions<'a> {
    pattern: Option<glob::Pattern<'a>>,
    pub count: usize,
    pub type_name: Option<&'a [u8]>,
    pub without_values: bool,
}

impl<'a> ScanOptions<'a> {
    pub fn parse(args: &mut Args<'a>, scanned: Scanned) -> Result<Self> {
        let mut options = Self { pattern: None, count: 10, type_name: None, without_values: false };
        while let Some(option) = args.keyword() {
            match &*option {
                b"COUNT" => match args.integer()? {
                    count @ 1.. => options.count = count as usize,
                    _ => return Err(Error::Syntax),
                },
                b"MATCH" => options.pattern = Some(glob::Pattern::new(args.bytes()?)),
                b"TYPE" if scanned == Scanned::Keys => options.type_name = Some(args.bytes()?),
                b"NOVALUES" if scanned == Scanned::Hash => options.without_values = true,
                b"NOSCORES" if scanned == Scanned::SortedSet => options.without_values = true,
                b"NOVALUES" => return Err(err!("ERR NOVALUES option can only be used in HSCAN")),
                _ => return Err(Error::Syntax),
            }
        }
        Ok(options)
    }

    pub fn matches(&self, name: &[u8]) -> bool {
        self.pattern.as_ref().is_none_or(|pattern| pattern.matches(name))
    }
}

pub fn parse_cursor(text: &[u8]) -> Result<u64> {
    number::parse_u64_leniently(text).ok_or_else(|| err!("ERR invalid cursor"))
}

/// Writes one page. `fill` writes the elements, and returns the next cursor and how many it wrote.
pub fn reply_page(reply: &mut Reply, fill: impl FnOnce(&mut Reply) -> (u64, usize)) {
    let start = reply.mark();
    let (cursor, count) = fill(reply);
    reply.insert_header(start, |reply| {
        reply.array(2);
        reply.bulk_integer(cursor);
        reply.array(count);
    });
}
