//! The spell checker's dictionaries: named sets of words, which are not keys.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound;

use crate::types::{Teardown, allocated, btree_bytes};

#[derive(Default)]
pub struct Dictionary(BTreeSet<Vec<u8>>);

impl Dictionary {
    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn contains(&self, word: &[u8]) -> bool {
        self.0.contains(word)
    }

    /// In order.
    pub fn iter(&self) -> impl Iterator<Item = &[u8]> {
        self.words_from(b"")
    }

    /// The words from `start` on, in order.
    pub fn words_from<'a>(&'a self, start: &[u8]) -> impl Iterator<Item = &'a [u8]> + use<'a> {
        self.0.range::<[u8], _>((Bound::Included(start), Bound::Unbounded)).map(Vec::as_slice)
    }

    /// Without the words themselves.
    fn tree_bytes(&self) -> usize {
        btree_bytes::<Vec<u8>>(self.len())
    }
}

#[derive(Default)]
pub struct Dictionaries {
    /// None of them is empty.
    by_name: BTreeMap<Vec<u8>, Dictionary>,
    /// Of the names, the dictionaries and their words.
    bytes: usize,
}

impl Dictionaries {
    pub fn get(&self, name: &[u8]) -> Option<&Dictionary> {
        self.by_name.get(name)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Vec<u8>, &Dictionary)> {
        self.by_name.iter()
    }

    pub fn heap_bytes(&self) -> usize {
        self.bytes + btree_bytes::<(Vec<u8>, Dictionary)>(self.by_name.len())
    }

    /// Says whether the word is new. An empty word is never added.
    pub fn add(&mut self, name: &[u8], word: &[u8]) -> bool {
        if word.is_empty() {
            return false;
        }
        let words = self.by_name.entry(name.to_vec()).or_insert_with(|| {
            self.bytes += allocated(name.len());
            Dictionary::default()
        });
        let tree_bytes_before = words.tree_bytes();
        if !words.0.insert(word.to_vec()) {
            return false;
        }
        self.bytes += allocated(word.len()) + words.tree_bytes() - tree_bytes_before;
        true
    }

    /// Says whether the word was there.
    pub fn remove(&mut self, name: &[u8], word: &[u8]) -> bool {
        let Some(words) = self.by_name.get_mut(name) else { return false };
        let tree_bytes_before = words.tree_bytes();
        if !words.0.remove(word) {
            return false;
        }
        self.bytes -= allocated(word.len()) + tree_bytes_before - words.tree_bytes();
        if words.0.is_empty() {
            self.by_name.remove(name);
            self.bytes -= allocated(name.len());
        }
        true
    }

    pub fn into_teardown(self) -> Teardown {
        Box::new(self.by_name.into_values().flat_map(|words| words.0).map(drop))
    }
}
