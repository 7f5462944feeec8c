//! A long element that a snapshot holds on to, so that it can save it over many turns.

use std::ops::{Deref, Range};
use std::rc::Rc;

/// An element of at least this length takes too long to copy or to compress in one go.
pub const LONG_ELEMENT: usize = if cfg!(test) { 1024 } else { 64 * 1024 };

/// Some of the bytes of a block that others may own too. They do not change while it lives.
#[derive(Clone)]
pub struct SharedSlice {
    block: Rc<dyn AsRef<[u8]>>,
    range: Range<usize>,
}

impl SharedSlice {
    pub fn new(block: impl AsRef<[u8]> + 'static) -> Self {
        Self { range: 0..block.as_ref().len(), block: Rc::new(block) }
    }

    /// `None` unless `part`, which must lie in `block`, is long enough to be worth sharing.
    pub fn if_long<T: AsRef<[u8]> + 'static>(block: &Rc<T>, part: &[u8]) -> Option<Self> {
        (part.len() >= LONG_ELEMENT).then(|| {
            let start = part.as_ptr().addr() - T::as_ref(block).as_ptr().addr();
            Self { block: Rc::<T>::clone(block), range: start..start + part.len() }
        })
    }

    /// Passes over the first `count` bytes.
    pub fn advance(&mut self, count: usize) {
        self.range.start += count;
    }
}

impl Deref for SharedSlice {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &(*self.block).as_ref()[self.range.clone()]
    }
}

/// An element on its way into a snapshot.
pub enum Text<'a> {
    Short(&'a [u8]),
    Long(SharedSlice),
}
