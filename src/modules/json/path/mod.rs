//! Paths, in Redis's dialect of JSONPath and in the older syntax that has no `$`.

mod filter;
mod parse;
mod select;

use filter::Filter;
use select::Search;

use super::formats::parse::text;
use super::tree::Blob;
use super::value::Value;
use crate::engine::Result;

/// The position of a value among its parent's children, after that of each ancestor.
pub type Location = Vec<usize>;

#[derive(Clone, Debug)]
pub struct Path {
    steps: Vec<Step>,
    is_legacy: bool,
}

#[derive(Clone, Debug)]
enum Step {
    Name(Blob),
    Names(Vec<Blob>),
    Index(i64),
    Indexes(Vec<i64>),
    Slice {
        start: i64,
        end: i64,
        stride: usize,
    },
    Children,
    /// The `..` before another step: the value itself, and all below it.
    Descendants,
    Filter(Filter),
}

impl Path {
    pub fn parse(path: &[u8]) -> Result<Self> {
        let is_legacy = is_legacy(path);
        let steps = match text(path)? {
            "$" | "." => Vec::new(),
            path if !is_legacy => parse::steps(path)?,
            path if path.starts_with('.') => parse::steps(&["$", path].concat())?,
            path => parse::steps(&["$.", path].concat())?,
        };
        Ok(Self { steps, is_legacy })
    }

    /// A command answers a legacy path with one result, and any other with a list.
    pub fn is_legacy(&self) -> bool {
        self.is_legacy
    }

    /// Whether it can match no more than one value.
    pub fn is_single(&self) -> bool {
        self.steps.iter().all(|step| matches!(step, Step::Name(_) | Step::Index(_)))
    }

    /// The values that match. It fails only if the path takes more work than its limit.
    pub fn select<'a>(&self, root: Value<'a>) -> Result<Vec<Value<'a>>> {
        let mut values = Vec::new();
        Search::new(root, true).run(&self.steps, &mut |value, _| values.push(value))?;
        Ok(values)
    }

    /// Where the matches are. A write that has run once before must not meet a limit.
    pub(super) fn locate(&self, root: Value, is_limited: bool) -> Result<Vec<Location>> {
        let mut locations = Vec::new();
        Search::new(root, is_limited).run(&self.steps, &mut |_, at| locations.push(at.to_vec()))?;
        Ok(locations)
    }

    /// The path to the parent and the name of the member, if the path ends in one name.
    pub(super) fn split_name(&self) -> Option<(Self, &[u8])> {
        let (Step::Name(name), parent) = self.steps.split_last()? else { return None };
        Some((Self { steps: parent.to_vec(), is_legacy: self.is_legacy }, name))
    }
}

pub fn is_legacy(path: &[u8]) -> bool {
    !matches!(path, [b'$'] | [b'$', b'.' | b'[', ..])
}

pub fn is_root(path: &[u8]) -> bool {
    matches!(path, b"$" | b".")
}
