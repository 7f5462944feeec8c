//! Bytes of a fixed length whose clones share them, so that a snapshot or COPY is quick to begin.

use std::ops::{Deref, DerefMut};
use std::rc::Rc;

/// Up to this length, a copy is as quick as sharing, and spares a pointer and its counts.
const MOST_UNSHARED: usize = 1024;

#[derive(Clone)]
pub enum SharedBytes {
    Short(Box<[u8]>),
    /// The box keeps the counts apart, so the bytes fill their size class and fresh pages stay
    /// untouched. The first write while a clone exists copies them.
    #[allow(clippy::redundant_allocation)]
    Long(Rc<Box<[u8]>>),
}

impl From<Vec<u8>> for SharedBytes {
    fn from(bytes: Vec<u8>) -> Self {
        if bytes.len() <= MOST_UNSHARED {
            Self::Short(bytes.into())
        } else {
            Self::Long(Rc::new(bytes.into()))
        }
    }
}

impl Deref for SharedBytes {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Short(bytes) => bytes,
            Self::Long(bytes) => bytes,
        }
    }
}

impl DerefMut for SharedBytes {
    #[inline]
    fn deref_mut(&mut self) -> &mut [u8] {
        match self {
            Self::Short(bytes) => bytes,
            Self::Long(bytes) => &mut Rc::make_mut(bytes)[..],
        }
    }
}
