//! A list whose clones share each page until one of them changes it.
//!
//! A snapshot holds a clone of a large value while it saves it. A write meanwhile then copies only
//! the pages that it touches, where with a `Vec` it would copy everything.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

use crate::types::{allocated, shared_bytes, size_class};

#[derive(Clone)]
pub struct Pages<T, const PAGE_LEN: usize = 128> {
    /// All but the last are full, and none is empty.
    pages: Vec<Rc<Vec<T>>>,
    len: usize,
}

impl<T, const PAGE_LEN: usize> Default for Pages<T, PAGE_LEN> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0 }
    }
}

impl<T: Clone, const PAGE_LEN: usize> From<&[T]> for Pages<T, PAGE_LEN> {
    fn from(items: &[T]) -> Self {
        let pages = items.chunks(PAGE_LEN).map(|page| Rc::new(page.to_vec()));
        Self { pages: pages.collect(), len: items.len() }
    }
}

impl<T: Clone, const PAGE_LEN: usize> Pages<T, PAGE_LEN> {
    pub fn len(&self) -> usize {
        self.len
    }

    /// The memory of the pages, without what their items point to. It follows from the length
    /// alone, so that a clone counts the same.
    pub fn heap_bytes(&self) -> usize {
        let page_bytes = |len| allocated(Self::capacity_for(len) * size_of::<T>());
        let items = self.len / PAGE_LEN * page_bytes(PAGE_LEN) + page_bytes(self.len % PAGE_LEN);
        items + self.pages.len() * (size_of::<Rc<Vec<T>>>() + shared_bytes::<Vec<T>>())
    }

    /// A page grows in the allocator's own steps, since doubling would waste much of a short list.
    fn capacity_for(len: usize) -> usize {
        PAGE_LEN.min(size_class(len * size_of::<T>()) / size_of::<T>())
    }

    pub fn push(&mut self, item: T) {
        if self.len == 0 {
            // Most lists have one page, and a `Vec` would begin with room for four.
            self.pages.reserve_exact(1);
        }
        if self.len.is_multiple_of(PAGE_LEN) {
            self.pages.push(Rc::default());
        }
        let page = Rc::make_mut(&mut self.pages[self.len / PAGE_LEN]);
        page.reserve_exact(Self::capacity_for(page.len() + 1) - page.len());
        page.push(item);
        self.len += 1;
    }

    /// Removes an item, and moves the last one into its place.
    pub fn swap_remove(&mut self, index: usize) -> T {
        let page = Rc::make_mut(self.pages.last_mut().expect("the item exists"));
        let last = page.pop().expect("no page is empty");
        page.shrink_to(Self::capacity_for(page.len()));
        if page.is_empty() {
            self.pages.pop();
            if self.pages.len() < self.pages.capacity() / 4 {
                self.pages.shrink_to_fit();
            }
        }
        self.len -= 1;
        if index == self.len { last } else { std::mem::replace(&mut self[index], last) }
    }

    /// Copies the pages that a clone shares.
    pub fn unshare(&mut self) {
        for page in &mut self.pages {
            Rc::make_mut(page);
        }
    }

    /// The pages that no clone shares, for them to be freed in steps.
    pub fn into_own_pages(self) -> impl Iterator<Item = Vec<T>> {
        self.pages.into_iter().filter_map(Rc::into_inner)
    }
}

impl<T, const PAGE_LEN: usize> Index<usize> for Pages<T, PAGE_LEN> {
    type Output = T;

    #[inline(always)]
    fn index(&self, index: usize) -> &T {
        &self.pages[index / PAGE_LEN][index % PAGE_LEN]
    }
}

impl<T: Clone, const PAGE_LEN: usize> IndexMut<usize> for Pages<T, PAGE_LEN> {
    #[inline]
    fn index_mut(&mut self, index: usize) -> &mut T {
        &mut Rc::make_mut(&mut self.pages[index / PAGE_LEN])[index % PAGE_LEN]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_count_is_what_the_pages_hold_and_a_write_copies_one_page() {
        let (mut list, mut rng) = (Pages::<[usize; 3], 16>::default(), fastrand::Rng::with_seed(1));
        for step in 0..400 {
            if step < 250 {
                list.push([step; 3]);
            } else {
                list.swap_remove(rng.usize(..list.len()));
            }
            let page_bytes = |page: &Rc<Vec<_>>| 8 + 40 + allocated(24 * page.capacity());
            assert_eq!(list.heap_bytes(), list.pages.iter().map(page_bytes).sum::<usize>());
        }
        let (clone, old) = (list.clone(), list[20]);
        list[20] = [1000; 3];
        assert_eq!((clone[20], list.into_own_pages().count()), (old, 1));
    }
}
