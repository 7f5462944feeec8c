//! The bytes that a filter or a sketch is made of.
//!
//! A snapshot saves a clone, while clients go on writing to the original. Copying a block of
//! hundreds of megabytes would stall the loop, and cutting it into pages would slow every lookup.
//! So a large block stays in one piece, and its clone is a frozen view of the same bytes: before a
//! write changes a page, it hands the view a copy of that page.

use std::cell::RefCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::rc::{Rc, Weak};

use crate::modules::lazy_string;
use crate::platform::cpu::prefetch;
use crate::platform::pages;
use crate::types::{Teardown, ValueWriter, allocated, shared_bytes};

/// Up to this length, a clone is a plain copy.
const LONGEST_SHORT: usize = if cfg!(test) { 1024 } else { 32 * 1024 };
const PAGE_LEN: usize = if cfg!(test) { 256 } else { 4096 };
/// A write visits every view, and COPY can make any number. Beyond this many, a clone is a copy.
const MOST_VIEWS: usize = 8;
const FREED_PER_STEP: usize = 256 * 1024;

pub enum Block {
    Short(Box<[u8]>),
    Long(Rc<RefCell<Long>>),
}

pub enum Long {
    /// Only one `Block` has this form of the bytes, and writes to them in place.
    Live { bytes: Box<[u8]>, views: Vec<Weak<RefCell<Long>>> },
    /// The live bytes as they once were. `originals` has the pages that have changed since, by number.
    View { live: Rc<RefCell<Long>>, originals: BTreeMap<usize, Box<[u8]>> },
}

impl From<Vec<u8>> for Block {
    fn from(bytes: Vec<u8>) -> Self {
        if bytes.len() <= LONGEST_SHORT {
            return Self::Short(bytes.into());
        }
        Self::Long(Rc::new(RefCell::new(Long::Live { bytes: bytes.into(), views: Vec::new() })))
    }
}

impl Clone for Block {
    fn clone(&self) -> Self {
        let long = match self {
            Self::Short(bytes) => return Self::Short(bytes.clone()),
            Self::Long(long) => long,
        };
        let Long::Live { bytes, views } = &mut *long.borrow_mut() else {
            // A view never changes, so any number of blocks can share it.
            return Self::Long(long.clone());
        };
        views.retain(|view| view.strong_count() > 0);
        if views.len() == MOST_VIEWS {
            return bytes.to_vec().into();
        }
        let view = Long::View { live: long.clone(), originals: BTreeMap::new() };
        let view = Rc::new(RefCell::new(view));
        views.push(Rc::downgrade(&view));
        Self::Long(view)
    }
}

impl Block {
    /// `len` zeros, if they fit into `room` bytes and the system has the memory.
    pub fn zeros(len: u64, room: usize) -> Option<Self> {
        let len = usize::try_from(len).ok().filter(|&len| len <= room)?;
        pages::zeros(len).map(Self::from)
    }

    #[inline]
    pub fn len(&self) -> usize {
        match self {
            Self::Short(bytes) => bytes.len(),
            Self::Long(long) => match &*long.borrow() {
                Long::Live { bytes, .. } => bytes.len(),
                Long::View { live, .. } => Self::Long(live.clone()).len(),
            },
        }
    }

    pub fn heap_bytes(&self) -> usize {
        match self {
            Self::Short(bytes) => allocated(bytes.len()),
            Self::Long(_) => allocated(self.len()) + shared_bytes::<RefCell<Long>>(),
        }
    }

    /// Starts loading a byte.
    #[inline]
    pub fn prefetch(&self, at: usize) {
        match self {
            Self::Short(bytes) => prefetch(bytes.as_ptr().wrapping_add(at)),
            Self::Long(long) => {
                if let Long::Live { bytes, .. } = &*long.borrow() {
                    prefetch(bytes.as_ptr().wrapping_add(at));
                }
            }
        }
    }

    /// Shows `look` the bytes in a range.
    #[inline(always)]
    pub fn read<R>(&self, range: Range<usize>, look: impl FnOnce(&[u8]) -> R) -> R {
        match self {
            Self::Short(bytes) => look(&bytes[range]),
            Self::Long(long) => match &*long.borrow() {
                Long::Live { bytes, .. } => look(&bytes[range]),
                Long::View { live, originals } => look(&read_view(live, originals, range)),
            },
        }
    }

    #[inline(always)]
    pub fn get<const LEN: usize>(&self, at: usize) -> [u8; LEN] {
        self.read(at..at + LEN, |bytes| bytes.try_into().expect("the range has this length"))
    }

    #[inline(always)]
    pub fn write(&mut self, at: usize, new: &[u8]) {
        let range = at..at + new.len();
        let long = match self {
            Self::Short(bytes) => return bytes[range].copy_from_slice(new),
            Self::Long(long) => long,
        };
        if let Long::Live { bytes, views } = &mut *long.borrow_mut() {
            if !views.is_empty() {
                hand_over_originals(bytes, views, range.clone());
            }
            return bytes[range].copy_from_slice(new);
        }
        self.replace_view(range, new);
    }

    /// A view that is written to, such as the result of COPY, first gets bytes of its own.
    #[cold]
    fn replace_view(&mut self, range: Range<usize>, new: &[u8]) {
        let mut bytes = self.read(0..self.len(), <[u8]>::to_vec);
        bytes[range].copy_from_slice(new);
        *self = bytes.into();
    }

    pub fn save(&self, out: &mut dyn ValueWriter) {
        if let Self::Short(bytes) = self {
            return out.string(bytes);
        }
        let view = self.clone();
        lazy_string::save(out, self.len(), 1, move |range, piece| {
            view.read(range, |bytes| piece.extend_from_slice(bytes));
        });
    }

    /// What a view still needs is left to that view.
    pub fn into_teardown(self) -> Teardown {
        let Self::Long(long) = self else { return Box::new(std::iter::once(())) };
        match Rc::into_inner(long).map(RefCell::into_inner) {
            None => Box::new(std::iter::empty()),
            Some(Long::View { live, originals }) => {
                Box::new(originals.into_values().map(drop).chain(Self::Long(live).into_teardown()))
            }
            Some(Long::Live { mut bytes, .. }) => {
                Box::new((0..bytes.len() / FREED_PER_STEP).map(move |step| {
                    // A step reaches into the next, so that no page between the two is missed.
                    let end = bytes.len().min((step + 2) * FREED_PER_STEP);
                    pages::discard_contents(&mut bytes[step * FREED_PER_STEP..end]);
                }))
            }
        }
    }
}

/// The numbers of the pages that a range touches.
fn pages_of(range: &Range<usize>) -> Range<usize> {
    range.start / PAGE_LEN..range.end.div_ceil(PAGE_LEN)
}

#[cold]
fn read_view(
    live: &Rc<RefCell<Long>>,
    originals: &BTreeMap<usize, Box<[u8]>>,
    range: Range<usize>,
) -> Vec<u8> {
    let Long::Live { bytes, .. } = &*live.borrow() else { unreachable!("a view has no views") };
    let mut found = bytes[range.clone()].to_vec();
    for (number, page) in originals.range(pages_of(&range)) {
        let page_start = number * PAGE_LEN;
        let (start, end) = (range.start.max(page_start), range.end.min(page_start + page.len()));
        found[start - range.start..end - range.start]
            .copy_from_slice(&page[start - page_start..end - page_start]);
    }
    found
}

/// Gives each view the pages in a range that is about to change, unless it has them already.
#[cold]
fn hand_over_originals(bytes: &[u8], views: &mut Vec<Weak<RefCell<Long>>>, range: Range<usize>) {
    views.retain(|view| view.strong_count() > 0);
    for view in views.iter().filter_map(Weak::upgrade) {
        if let Long::View { originals, .. } = &mut *view.borrow_mut() {
            for number in pages_of(&range) {
                let page = &bytes[number * PAGE_LEN..bytes.len().min((number + 1) * PAGE_LEN)];
                originals.entry(number).or_insert_with(|| page.into());
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_clone_holds_what_a_plain_copy_would() {
        const LEN: usize = 5000;
        let mut rng = fastrand::Rng::with_seed(1);
        let mut pairs = vec![(Block::from(vec![0; LEN]), vec![0; LEN])];
        for _ in 0..5000 {
            let which = if rng.bool() { 0 } else { rng.usize(..pairs.len()) };
            let start = rng.usize(..=LEN);
            let range = start..LEN.min(start + rng.usize(..600));
            let (block, plain) = &mut pairs[which];
            assert!(block.read(range.clone(), |bytes| *bytes == plain[range.clone()]));
            match rng.u8(..10) {
                0..2 => pairs.push(pairs[which].clone()),
                2 if which > 0 => pairs.swap_remove(which).0.into_teardown().for_each(drop),
                3..6 => {
                    plain[range.clone()].fill(rng.u8(..));
                    block.write(start, &plain[range]);
                }
                _ => {}
            }
        }
    }

    #[test]
    fn a_write_copies_one_page_and_the_last_owner_frees_the_rest_in_steps() {
        let mut block = Block::from(vec![1; 40 * FREED_PER_STEP]);
        let view = block.clone();
        block.write(5, &[2]);
        assert_eq!((view.get(5), block.get(5)), ([1], [2]));
        assert_eq!(block.into_teardown().count(), 0);
        assert_eq!(view.into_teardown().count(), 1 + 40);
    }
}
