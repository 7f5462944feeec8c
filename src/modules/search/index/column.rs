//! A value for some of the documents, found by number in constant time.
//!
//! Numbers are never used twice, so those in use thin out as documents change. A page covers 64 of
//! them with a bitmap, and holds only the values that exist. A chapter is 64 pages.

use super::capacity_bytes;
use crate::modules::search::DocId;

const PAGE_BITS: u32 = 6;
const CHAPTER_BITS: u32 = 12;
const PAGES_PER_CHAPTER: usize = 1 << (CHAPTER_BITS - PAGE_BITS);

struct Page<T> {
    present: u64,
    values: Vec<T>,
}

pub struct Column<T> {
    /// A chapter whose documents are all gone holds no pages.
    chapters: Vec<Vec<Page<T>>>,
    first_chapter: u64,
    len: usize,
    bytes: usize,
}

impl<T> Default for Column<T> {
    fn default() -> Self {
        Self { chapters: Vec::new(), first_chapter: 0, len: 0, bytes: 0 }
    }
}

impl<T> Page<T> {
    #[inline]
    fn place_of(&self, doc: DocId) -> Option<usize> {
        let bit = doc % 64;
        if self.present == u64::MAX {
            return Some(bit as usize);
        }
        let before = self.present & ((1 << bit) - 1);
        (self.present >> bit & 1 == 1).then(|| before.count_ones() as usize)
    }
}

fn page_number(doc: DocId) -> usize {
    (doc >> PAGE_BITS) as usize % PAGES_PER_CHAPTER
}

impl<T> Column<T> {
    pub fn len(&self) -> usize {
        self.len
    }

    /// Without what the values point to.
    pub fn heap_bytes(&self) -> usize {
        self.bytes + capacity_bytes(&self.chapters)
    }

    #[inline]
    fn chapter_number(&self, doc: DocId) -> usize {
        (doc >> CHAPTER_BITS).wrapping_sub(self.first_chapter) as usize
    }

    #[inline]
    fn page(&self, doc: DocId) -> Option<&Page<T>> {
        self.chapters.get(self.chapter_number(doc))?.get(page_number(doc))
    }

    #[inline]
    pub fn get(&self, doc: DocId) -> Option<&T> {
        let page = self.page(doc)?;
        page.values.get(page.place_of(doc)?)
    }

    #[inline]
    pub fn contains(&self, doc: DocId) -> bool {
        self.page(doc).is_some_and(|page| page.present >> (doc % 64) & 1 == 1)
    }

    /// The first document from `doc` on that has a value.
    #[inline]
    pub fn next_from(&self, doc: DocId) -> Option<DocId> {
        let mut doc = doc.max(self.first_chapter << CHAPTER_BITS);
        loop {
            let chapter = self.chapters.get(self.chapter_number(doc))?;
            let Some(page) = chapter.get(page_number(doc)) else {
                doc = ((doc >> CHAPTER_BITS) + 1) << CHAPTER_BITS;
                continue;
            };
            let later = page.present >> (doc % 64);
            if later != 0 {
                return Some(doc + u64::from(later.trailing_zeros()));
            }
            doc = ((doc >> PAGE_BITS) + 1) << PAGE_BITS;
        }
    }

    /// Takes a document that is later than any in the column.
    pub fn push(&mut self, doc: DocId, value: T) {
        if self.chapters.is_empty() {
            self.first_chapter = doc >> CHAPTER_BITS;
        }
        let number = self.chapter_number(doc);
        self.chapters.resize_with(number + 1, Vec::new);
        let chapter = &mut self.chapters[number];
        self.bytes -= capacity_bytes(chapter);
        chapter.resize_with(page_number(doc) + 1, || Page { present: 0, values: Vec::new() });
        self.bytes += capacity_bytes(chapter);
        let page = &mut chapter[page_number(doc)];
        self.bytes -= capacity_bytes(&page.values);
        page.present |= 1 << (doc % 64);
        page.values.push(value);
        self.bytes += capacity_bytes(&page.values);
        self.len += 1;
    }

    pub fn remove(&mut self, doc: DocId) -> Option<T> {
        let number = self.chapter_number(doc);
        let chapter = self.chapters.get_mut(number)?;
        let page = chapter.get_mut(page_number(doc))?;
        let value = page.values.remove(page.place_of(doc)?);
        page.present &= !(1 << (doc % 64));
        self.len -= 1;
        if page.values.len() * 3 <= page.values.capacity() {
            self.bytes -= capacity_bytes(&page.values);
            page.values.shrink_to_fit();
            self.bytes += capacity_bytes(&page.values);
        }
        if page.present == 0 && chapter.iter().all(|page| page.present == 0) {
            self.bytes -= capacity_bytes(&std::mem::take(chapter));
        }
        if self.len == 0 {
            *self = Self::default();
        }
        Some(value)
    }

    /// Frees a page at each step.
    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.chapters.into_iter().flatten().map(drop)
    }
}
