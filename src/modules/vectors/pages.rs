//! A list whose copies share each page until one of them changes it.
//!
//! A snapshot holds a copy of a vector set while it saves it. A write meanwhile copies only the
//! pages that it touches.

use std::ops::{Index, IndexMut};
use std::rc::Rc;

const PAGE_LEN: usize = 128;

#[derive(Clone)]
pub struct Pages<T> {
    /// All but the last are full, and none is empty.
    pages: Vec<Rc<Vec<T>>>,
    len: usize,
}

impl<T> Default for Pages<T> {
    fn default() -> Self {
        Self { pages: Vec::new(), len: 0 }
    }
}

impl<T: Clone> Pages<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn push(&mut self, item: T) {
        match self.pages.last_mut() {
            Some(page) if page.len() < PAGE_LEN => Rc::make_mut(page).push(item),
            _ => self.pages.push(Rc::new(vec![item])),
        }
        self.len += 1;
    }

    /// Removes an item, and moves the last one into its place.
    pub fn swap_remove(&mut self, number: u32) -> T {
        let page = Rc::make_mut(self.pages.last_mut().expect("the item exists"));
        let last = page.pop().expect("no page is empty");
        release_spare(page);
        if page.is_empty() {
            self.pages.pop();
            release_spare(&mut self.pages);
        }
        self.len -= 1;
        if number as usize == self.len { last } else { std::mem::replace(&mut self[number], last) }
    }

    /// Frees an item at each step, and passes over the pages that a copy still has.
    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.pages.into_iter().filter_map(Rc::into_inner).flatten().map(drop)
    }
}

impl<T> Index<u32> for Pages<T> {
    type Output = T;

    #[inline(always)]
    fn index(&self, number: u32) -> &T {
        &self.pages[number as usize / PAGE_LEN][number as usize % PAGE_LEN]
    }
}

impl<T: Clone> IndexMut<u32> for Pages<T> {
    #[inline]
    fn index_mut(&mut self, number: u32) -> &mut T {
        &mut Rc::make_mut(&mut self.pages[number as usize / PAGE_LEN])[number as usize % PAGE_LEN]
    }
}

/// Gives back the memory of a list that has shrunk to a fraction of its room.
pub fn release_spare<T>(list: &mut Vec<T>) {
    if list.len() < list.capacity() / 4 {
        list.shrink_to(list.len() * 2);
    }
}
