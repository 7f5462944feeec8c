//! What the commands that write at a path share.
//!
//! Each finds its targets, checks all that could fail, and only then changes anything.

use std::cmp::Reverse;

use super::{edit, no_key, no_path_or};
use crate::commands::prelude::*;
use crate::keyspace::{Edit, Keyspace};
use crate::modules::json::path::Location;
use crate::modules::json::tree::{MOST_DEPTH, Node};
use crate::modules::json::{Document, Path, Value};

/// What a write may cost.
#[derive(Clone, Copy)]
pub struct Limits {
    /// A write from a primary or the append-only file has run before, and must run again.
    pub apply: bool,
    pub string_bytes: usize,
}

impl Limits {
    pub fn of(cx: &Context) -> Self {
        let string_bytes = cx.string_limit().min(u32::MAX.into()) as usize;
        Self { apply: !cx.is_replaying(), string_bytes }
    }

    /// Keeps a short command from filling memory with copies of its value.
    pub fn check_copies(self, size: usize, targets: usize) -> Result {
        if self.apply && size.saturating_mul(targets.saturating_sub(1)) > self.string_bytes {
            return Err(err!("ERR value is too large for so many paths (proto-max-bulk-len)"));
        }
        Ok(())
    }
}

/// Whether a value of some depth may lie inside this many containers.
pub fn fits(containers: usize, depth: usize) -> bool {
    containers + depth <= MOST_DEPTH
}

/// Drops the locations that lie inside others, and repeats.
pub fn keep_outermost(locations: &mut Vec<Location>) {
    locations.sort_unstable();
    locations.dedup_by(|later, earlier| later.starts_with(earlier));
}

/// Large containers that a command is about to replace or remove. Each copy here shares its children
/// with the original, and so keeps them from being freed all at once.
#[derive(Default)]
pub struct Garbage(Vec<Node>);

impl Garbage {
    /// A smaller value is freed in well under a millisecond.
    const LEAST_BYTES: usize = if cfg!(test) { 8 * 1024 } else { 256 * 1024 };

    /// No location lies inside another.
    pub fn at(root: Value, locations: &[Location]) -> Self {
        if root.size() < Self::LEAST_BYTES {
            return Self::default();
        }
        let is_large = |it: &Value| it.size() >= Self::LEAST_BYTES && it.child_count().is_some();
        Self(locations.iter().map(|it| root.at(it)).filter(is_large).map(Node::copy_of).collect())
    }

    pub fn free_in_steps(self, db: &mut Keyspace) {
        for node in self.0 {
            let bytes = node.heap_bytes();
            db.discard_later(node.into_teardown(), bytes);
        }
    }
}

/// A document open for writing, and the values in it that a command is for.
pub struct Targets<'a> {
    pub document: Edit<'a, Document>,
    /// In the order of the reply.
    pub locations: Vec<Location>,
    /// For each match of the path, whether it has the command's type and so is among `locations`.
    suitable: Vec<bool>,
    pub is_legacy: bool,
}

impl<'a> Targets<'a> {
    pub fn find(
        db: &'a mut Keyspace,
        limits: Limits,
        (key, path): (&'a [u8], &[u8]),
        suits: fn(Value) -> bool,
    ) -> Result<Self> {
        let document = edit(db, key)?.ok_or_else(no_key)?;
        let (path, root) = (Path::parse(path)?, document.root());
        let mut locations = path.locate(root, limits.apply)?;
        let suitable: Vec<bool> = locations.iter().map(|it| suits(root.at(it))).collect();
        let mut verdicts = suitable.iter();
        locations.retain(|_| verdicts.next() == Some(&true));
        Ok(Self { document, locations, suitable, is_legacy: path.is_legacy() })
    }

    /// A legacy path must have a target.
    pub fn required(self, complaint: &str) -> Result<Self> {
        if self.is_legacy && self.locations.is_empty() {
            return Err(no_path_or(complaint));
        }
        Ok(self)
    }

    /// Changes each target in turn, and gives the results.
    pub fn change_each<T>(
        &mut self,
        mut change: impl FnMut(&mut Document, &[usize]) -> T,
    ) -> Vec<T> {
        self.locations.iter().map(|location| change(&mut self.document, location)).collect()
    }

    /// The same for a change that moves elements. Inner arrays go first, while their locations
    /// hold. For a legacy path, the result that Redis gives comes last.
    pub fn rearrange_each<T>(
        &mut self,
        mut change: impl FnMut(&mut Document, &[usize]) -> T,
    ) -> Vec<T> {
        if self.is_legacy && self.locations.len() > 1 {
            let root = self.document.root();
            self.locations.sort_by_cached_key(|location| order_in_redis(root, location));
            return self.change_each(change);
        }
        let mut order: Vec<usize> = (0..self.locations.len()).collect();
        order.sort_by_key(|&target| Reverse(&self.locations[target]));
        let mut results: Vec<Option<T>> = order.iter().map(|_| None).collect();
        for target in order {
            results[target] = Some(change(&mut self.document, &self.locations[target]));
        }
        results.into_iter().flatten().collect()
    }

    /// One result for each match of the path: None where the value had another type.
    pub fn spread<T>(&self, results: Vec<T>) -> impl Iterator<Item = Option<T>> {
        let mut results = results.into_iter();
        self.suitable.iter().map(move |&suits| if suits { results.next() } else { None })
    }

    /// Replies with the last result for a legacy path, and otherwise with all.
    pub fn reply<T>(&self, reply: &mut Reply, mut results: Vec<T>, write: impl Fn(&mut Reply, T)) {
        if self.is_legacy {
            return write(reply, results.pop().expect("a legacy path has a target"));
        }
        reply.array(self.suitable.len());
        for result in self.spread(results) {
            match result {
                Some(result) => write(reply, result),
                None => reply.null(),
            }
        }
    }

    pub fn commit(self, event: &'static str) {
        if !self.locations.is_empty() {
            self.document.commit(event);
        }
    }
}

/// Redis changes members by rising name, elements by falling index, and children before parents.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank<'a> {
    Name(&'a [u8]),
    Index(Reverse<usize>),
    Parent,
}

impl<'a> Rank<'a> {
    /// A name made of digits counts as an index.
    pub fn of_name(name: &'a [u8]) -> Self {
        let index = str::from_utf8(name).ok().and_then(|digits| digits.parse().ok());
        index.map_or(Self::Name(name), |index| Self::Index(Reverse(index)))
    }
}

fn order_in_redis<'a>(mut value: Value<'a>, location: &[usize]) -> Vec<Rank<'a>> {
    let mut ranks = Vec::with_capacity(location.len() + 1);
    for &position in location {
        ranks.push(match value {
            Value::Object(object) => Rank::of_name(object.at(position).0),
            _ => Rank::Index(Reverse(position)),
        });
        value = value.at(&[position]);
    }
    ranks.push(Rank::Parent);
    ranks
}
