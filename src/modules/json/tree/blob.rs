//! Bytes that need no allocation when they are few, and that clones share when they are many.

use std::ops::Deref;
use std::rc::Rc;

use super::packed;
use crate::types::allocated;

/// What fits beside the variant and the length in three words.
const MOST_INLINE: usize = 22;

#[derive(Clone, Debug)]
pub enum Blob {
    Inline(u8, [u8; MOST_INLINE]),
    Heap(Box<[u8]>),
    /// Only a long string or name needs more bytes than a packed container may have.
    Shared(Rc<[u8]>),
}

impl Blob {
    /// Keeps the allocation if the length stays.
    pub fn assign(&mut self, new: &[u8]) {
        match self {
            Self::Heap(old) if old.len() == new.len() => old.copy_from_slice(new),
            _ => *self = new.into(),
        }
    }

    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Inline(..) => 0,
            Self::Heap(bytes) => allocated(bytes.len()),
            Self::Shared(bytes) => allocated(2 * size_of::<usize>() + bytes.len()),
        }
    }

    pub fn unshare(&mut self) {
        if let Self::Shared(bytes) = self {
            Rc::make_mut(bytes);
        }
    }
}

impl From<&[u8]> for Blob {
    fn from(bytes: &[u8]) -> Self {
        if bytes.len() > packed::MOST_BYTES {
            return Self::Shared(bytes.into());
        }
        if bytes.len() > MOST_INLINE {
            return Self::Heap(bytes.into());
        }
        let mut inline = [0; MOST_INLINE];
        inline[..bytes.len()].copy_from_slice(bytes);
        Self::Inline(bytes.len() as u8, inline)
    }
}

impl Deref for Blob {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        match self {
            Self::Inline(len, bytes) => &bytes[..usize::from(*len)],
            Self::Heap(bytes) => bytes,
            Self::Shared(bytes) => bytes,
        }
    }
}
