//! How many keys of each type there are of each size, for INFO keysizes.

use crate::types::Kind;

const BINS: usize = 1 + usize::BITS as usize;

/// A type, and a size to the nearest power of two below.
#[derive(Clone, Copy, PartialEq)]
pub(super) struct SizeClass(u16);

impl SizeClass {
    #[inline]
    pub(super) fn new(kind: Kind, size: usize) -> Self {
        Self((first_bin(kind) + (usize::BITS - size.leading_zeros()) as usize) as u16)
    }

    pub(super) fn is_of(self, kind: Kind) -> bool {
        usize::from(self.0) / BINS == first_bin(kind) / BINS
    }
}

#[derive(Clone, Default)]
pub struct Sizes(Vec<usize>);

impl Sizes {
    /// Each lower bound that some key of the type has, and how many have it.
    pub fn of(&self, kind: Kind) -> impl Iterator<Item = (u64, usize)> {
        let bins = self.0.iter().skip(first_bin(kind)).take(BINS).enumerate();
        bins.filter(|(_, count)| **count > 0)
            .map(|(bin, count)| ((1u128 << bin >> 1) as u64, *count))
    }

    #[inline]
    pub(super) fn update(&mut self, old: Option<SizeClass>, new: Option<SizeClass>) {
        if let Some(SizeClass(index)) = old {
            self.0[usize::from(index)] -= 1;
        }
        if let Some(SizeClass(index)) = new {
            self.0.resize(self.0.len().max(usize::from(index) + 1), 0);
            self.0[usize::from(index)] += 1;
        }
    }
}

/// All extensions share one row of bins.
#[inline]
fn first_bin(kind: Kind) -> usize {
    let row = match kind {
        Kind::String => 0,
        Kind::List => 1,
        Kind::Hash => 2,
        Kind::Set => 3,
        Kind::SortedSet => 4,
        Kind::Stream => 5,
        Kind::Extension(_) => 6,
    };
    row * BINS
}
