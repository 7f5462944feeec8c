//! Where a command's keys lie among its arguments.

use std::iter::StepBy;
use std::ops::Range;

use super::flags::KeyFlags;
use crate::number::parse_i64;
use crate::resp::Argv;

/// Where the search for keys begins.
#[derive(Clone, Copy)]
pub enum Begin {
    Index(usize),
    /// After a keyword, sought from an index: backwards from the end if that is negative.
    Keyword(&'static str, i32),
    Unknown,
}

/// Which arguments from there on are keys.
#[derive(Clone, Copy)]
pub enum Find {
    /// Up to `last` past the first, or counted from the end if negative. A `limit` of 2 takes only
    /// the first half of the remaining arguments.
    Range {
        last: i32,
        step: usize,
        limit: usize,
    },
    /// The first argument is the number of keys that follow it, `step` arguments apart.
    Counted {
        step: usize,
    },
    Unknown,
}

#[derive(Clone, Copy)]
pub struct KeySpec {
    pub begin: Begin,
    pub find: Find,
    pub flags: KeyFlags,
}

impl KeySpec {
    /// The indexes of the keys, or `None` if the arguments are too malformed to say.
    pub fn locate(&self, argv: Argv) -> Option<StepBy<Range<usize>>> {
        let first = match self.begin {
            Begin::Index(index) => index,
            Begin::Keyword(word, from) => {
                let is_word = |&index: &usize| argv[index].eq_ignore_ascii_case(word.as_bytes());
                let (distance, last) = (from.unsigned_abs() as usize, argv.len() - 1);
                let found = match from {
                    0.. => (distance..last).find(is_word),
                    _ => (1..=argv.len().saturating_sub(distance)).rev().find(is_word),
                };
                let Some(index) = found else { return Some((0..0).step_by(1)) };
                index + 1
            }
            Begin::Unknown => return None,
        };
        let (range, step) = match self.find {
            Find::Range { last: last @ 0.., step, .. } => (first..first + last as usize + 1, step),
            Find::Range { last, step, limit } => {
                let end = first + argv.len().checked_sub(first)? / limit.max(1);
                (first..end.checked_add_signed(last as isize + 1)?, step)
            }
            Find::Counted { step } => {
                let count = usize::try_from(parse_i64(argv.get(first)?)?).ok()?;
                (first + 1..count.checked_mul(step)?.checked_add(first + 1)?, step)
            }
            Find::Unknown => return None,
        };
        (!range.is_empty() && range.end <= argv.len()).then(|| range.step_by(step))
    }
}
