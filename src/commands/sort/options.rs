//! The options of SORT, and the keys among them.

use std::cmp::Ordering;
use std::ops::Range;

use super::pattern::Pattern;
use crate::commands::prelude::*;
use crate::engine::Keyword;

pub struct Options<'a> {
    /// `Nothing` leaves the elements in the order that they have.
    pub by: Pattern<'a>,
    pub get: Vec<Pattern<'a>>,
    offset: usize,
    count: usize,
    pub descending: bool,
    pub alpha: bool,
    pub destination: Option<&'a [u8]>,
}

impl<'a> Options<'a> {
    pub fn parse(engine: &Engine, args: &mut Args<'a>, may_store: bool) -> Result<Self> {
        let key = args.all().get(1).unwrap_or_default();
        let check_access = |option: &str, pattern: &[u8]| {
            engine.check_sort_pattern(option, key, pattern)?;
            if !engine.may_read_every_key() {
                return Err(err!(
                    "ERR {option} option of SORT denied due to insufficient ACL permissions."
                ));
            }
            Ok(())
        };
        let mut options = Self {
            by: Pattern::Element,
            get: Vec::new(),
            offset: 0,
            count: usize::MAX,
            descending: false,
            alpha: false,
            destination: None,
        };
        while let Some(word) = args.keyword() {
            match (&*word, args.remaining()) {
                (b"ASC", _) => options.descending = false,
                (b"DESC", _) => options.descending = true,
                (b"ALPHA", _) => options.alpha = true,
                (b"LIMIT", 2..) => {
                    options.offset = args.integer()?.try_into().unwrap_or(0);
                    options.count = args.integer()?.try_into().unwrap_or(usize::MAX);
                }
                (b"STORE", 1..) if may_store => options.destination = args.optional(),
                (b"BY", 1..) => {
                    let text = args.bytes()?;
                    let by = Pattern::parse(text);
                    let names_keys = matches!(by, Pattern::Key { .. });
                    if names_keys {
                        check_access("BY", text)?;
                    }
                    // A pattern without a star asks for no sorting, and a later one does not undo that.
                    let sorts = names_keys && !matches!(options.by, Pattern::Nothing);
                    options.by = if sorts { by } else { Pattern::Nothing };
                }
                (b"GET", 1..) => {
                    let text = args.bytes()?;
                    check_access("GET", text)?;
                    options.get.push(Pattern::parse(text));
                }
                _ => return Err(Error::Syntax),
            }
        }
        if options.get.is_empty() {
            options.get.push(Pattern::Element);
        }
        Ok(options)
    }

    /// The places that LIMIT keeps among `len` elements.
    pub fn window(&self, len: usize) -> Range<usize> {
        self.offset.min(len)..self.offset.saturating_add(self.count).min(len)
    }

    pub fn directed(&self, order: Ordering) -> Ordering {
        if self.descending { order.reverse() } else { order }
    }
}

/// The source, and the last destination if there is one.
pub fn find_keys(argv: Argv) -> Vec<(usize, KeyFlags)> {
    let (mut index, mut destination) = (2, None);
    while let Some(word) = argv.get(index) {
        index += match &*Keyword::new(word) {
            b"LIMIT" => 3,
            b"BY" | b"GET" => 2,
            b"STORE" if index + 1 < argv.len() => {
                destination = Some((index + 1, OW | UPDATE));
                2
            }
            _ => 1,
        };
    }
    [(1, RO | ACCESS)].into_iter().chain(destination).collect()
}
