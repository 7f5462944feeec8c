//! Copies of the elements to sort. Reading other keys needs the keyspace, so they cannot be lent.

use std::ops::Range;

use crate::commands::prelude::*;
use crate::keyspace::Value;
use crate::types::Stored;

/// Byte strings in one buffer.
#[derive(Default)]
pub struct Elements {
    bytes: Vec<u8>,
    spans: Vec<Range<usize>>,
}

impl Elements {
    pub fn new(elements: impl Iterator<Item: AsRef<[u8]>>) -> Self {
        let mut all = Self::default();
        elements.for_each(|element| all.push(element.as_ref()));
        all
    }

    pub fn push(&mut self, element: &[u8]) {
        self.spans.push(self.bytes.len()..self.bytes.len() + element.len());
        self.bytes.extend_from_slice(element);
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.spans.iter().map(|span| &self.bytes[span.clone()])
    }
}

/// The elements at `places`, counted from the back if `backwards` and if the type has a back.
pub fn copy(value: Option<Value>, places: Range<usize>, backwards: bool) -> Result<Elements> {
    let (start, count) = (places.start, places.len());
    let mut elements = match value {
        None => return Ok(Elements::default()),
        Some(Value::Set(set)) => return Ok(Elements::new(set.iter().skip(start).take(count))),
        Some(Value::List(list)) => {
            let first = if backwards { list.len() - places.end } else { start };
            Elements::new(list.iter_from(first).take(count).map(Stored::spell))
        }
        Some(Value::SortedSet(set)) => {
            let first = if backwards { set.len() - places.end } else { start };
            let ranks = first..first + count.min(set.len());
            Elements::new(set.range(ranks).map(|(member, _)| member))
        }
        Some(_) => return Err(Error::WrongType),
    };
    if backwards {
        elements.spans.reverse();
    }
    Ok(elements)
}
