//! Follows a path through a document, depth first.
//!
//! Unions, descents and filters multiply, so a short path can ask for endless work. A search
//! therefore has a budget, which grows with the document.

use super::Step;
use super::filter::Patterns;
use crate::engine::{Error, Result, err};
use crate::modules::json::value::Value;

/// The budget, in values visited. Every value of a document takes at least one of its bytes.
const BASE_WORK: usize = 1 << 20;
const WORK_PER_BYTE: usize = 16;
/// Filters that start again from the root could otherwise overflow the stack.
const MOST_RECURSION: usize = 400;

/// Is given each match and its location.
pub type Found<'f, 'a> = dyn FnMut(Value<'a>, &[usize]) + 'f;

pub struct Search<'a> {
    pub root: Value<'a>,
    pub patterns: Patterns,
    location: Vec<usize>,
    work_left: usize,
    /// How many more matches may be held at once.
    pub room: usize,
    recursion: usize,
}

pub fn too_costly() -> Error {
    err!("ERR path takes too much work to evaluate")
}

impl<'a> Search<'a> {
    pub fn new(root: Value<'a>, is_limited: bool) -> Self {
        let size = if is_limited { root.size() } else { usize::MAX };
        Self {
            root,
            patterns: Patterns::default(),
            location: Vec::new(),
            work_left: size.saturating_mul(WORK_PER_BYTE).saturating_add(BASE_WORK),
            room: size.saturating_add(BASE_WORK),
            recursion: 0,
        }
    }

    pub fn run(mut self, steps: &[Step], found: &mut Found<'_, 'a>) -> Result {
        self.follow(steps, self.root, found)
    }

    #[inline]
    pub fn spend(&mut self, work: usize) -> Result {
        self.work_left = self.work_left.checked_sub(work).ok_or_else(too_costly)?;
        Ok(())
    }

    pub fn follow(
        &mut self,
        steps: &[Step],
        value: Value<'a>,
        found: &mut Found<'_, 'a>,
    ) -> Result {
        self.spend(1)?;
        let Some((step, rest)) = steps.split_first() else {
            self.room = self.room.checked_sub(1).ok_or_else(too_costly)?;
            self.spend(self.location.len() / 8)?;
            found(value, &self.location);
            return Ok(());
        };
        match step {
            Step::Name(name) => self.member(name, rest, value, found),
            Step::Names(names) => {
                names.iter().try_for_each(|it| self.member(it, rest, value, found))
            }
            Step::Index(index) => self.element(*index, rest, value, found),
            Step::Indexes(indexes) => {
                indexes.iter().try_for_each(|&index| self.element(index, rest, value, found))
            }
            &Step::Slice { start, end, stride } => {
                let Value::Array(array) = value else { return Ok(()) };
                let (start, end) = (resolve(start, array.len()), resolve(end, array.len()));
                self.spend(end.saturating_sub(start))?;
                for child in (start..end).zip(array.iter_from(start)).step_by(stride) {
                    self.enter(child, rest, found)?;
                }
                Ok(())
            }
            Step::Children => self.each_child(rest, value, found),
            Step::Descendants => {
                self.follow(rest, value, found)?;
                self.each_child(steps, value, found)
            }
            Step::Filter(filter) => {
                for child in value.children().enumerate() {
                    if self.nested(|search| search.passes(filter, child.1))? {
                        self.enter(child, rest, found)?;
                    }
                }
                Ok(())
            }
        }
    }

    pub fn nested<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        if self.recursion == MOST_RECURSION {
            return Err(too_costly());
        }
        self.recursion += 1;
        let result = work(self);
        self.recursion -= 1;
        result
    }

    fn each_child(&mut self, rest: &[Step], value: Value<'a>, found: &mut Found<'_, 'a>) -> Result {
        for child in value.children().enumerate() {
            self.enter(child, rest, found)?;
        }
        Ok(())
    }

    fn member(
        &mut self,
        name: &[u8],
        rest: &[Step],
        value: Value<'a>,
        found: &mut Found<'_, 'a>,
    ) -> Result {
        self.spend(1 + name.len() / 64)?;
        match value.as_object().and_then(|object| object.find(name)) {
            Some(child) => self.enter(child, rest, found),
            None => Ok(()),
        }
    }

    fn element(
        &mut self,
        index: i64,
        rest: &[Step],
        value: Value<'a>,
        found: &mut Found<'_, 'a>,
    ) -> Result {
        self.spend(1)?;
        let Value::Array(array) = value else { return Ok(()) };
        let index = resolve(index, array.len());
        match array.iter_from(index).next() {
            Some(element) => self.enter((index, element), rest, found),
            None => Ok(()),
        }
    }

    fn enter(
        &mut self,
        (position, child): (usize, Value<'a>),
        rest: &[Step],
        found: &mut Found<'_, 'a>,
    ) -> Result {
        self.location.push(position);
        let result = self.nested(|search| search.follow(rest, child, found));
        self.location.pop();
        result
    }
}

/// An index from zero to the length. As in Redis, one too far before the end means the first.
fn resolve(index: i64, len: usize) -> usize {
    let distance = usize::try_from(index.unsigned_abs()).unwrap_or(usize::MAX);
    if index < 0 { len.saturating_sub(distance) } else { len.min(distance) }
}
