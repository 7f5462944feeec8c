//! An index's stop words and synonyms.

use std::collections::{BTreeMap, BTreeSet};

use super::lowercase;
use crate::types::{allocated, btree_bytes};

#[derive(Clone)]
pub enum StopWords {
    Default,
    Custom(BTreeSet<Vec<u8>>),
}

impl StopWords {
    pub fn of<'a>(words: impl Iterator<Item = &'a [u8]>) -> Self {
        Self::Custom(words.map(|word| lowercase(word).into_owned()).collect())
    }

    pub fn heap_bytes(&self) -> usize {
        let Self::Custom(words) = self else { return 0 };
        btree_bytes::<Vec<u8>>(words.len())
            + words.iter().map(|it| allocated(it.len())).sum::<usize>()
    }

    /// Takes a word in lower case.
    #[inline]
    pub fn contains(&self, word: &[u8]) -> bool {
        match self {
            Self::Default => is_common(word),
            Self::Custom(words) => words.contains(word),
        }
    }
}

#[rustfmt::skip]
fn is_common(word: &[u8]) -> bool {
    matches!(
        word,
        b"a" | b"an" | b"and" | b"are" | b"as" | b"at" | b"be" | b"but" | b"by" | b"for" | b"if"
            | b"in" | b"into" | b"is" | b"it" | b"no" | b"not" | b"of" | b"on" | b"or" | b"such"
            | b"that" | b"the" | b"their" | b"then" | b"there" | b"these" | b"they" | b"this"
            | b"to" | b"was" | b"will" | b"with"
    )
}

/// The groups that each word belongs to.
#[derive(Clone, Default)]
pub struct Synonyms {
    groups: BTreeMap<Vec<u8>, Vec<Vec<u8>>>,
    bytes: usize,
}

impl Synonyms {
    pub fn add(&mut self, group: &[u8], word: &[u8]) {
        let groups = self.groups.entry(lowercase(word).into_owned()).or_default();
        if !groups.iter().any(|known| known == group) {
            if groups.is_empty() {
                self.bytes += allocated(word.len());
            }
            // Nearly every word is in one group, so the list gets no spare room.
            groups.reserve_exact(1);
            groups.push(group.to_vec());
            self.bytes += size_of::<Vec<u8>>() + allocated(group.len());
        }
    }

    #[inline]
    pub fn groups_of(&self, word: &[u8]) -> &[Vec<u8>] {
        self.groups.get(word).map_or(&[], Vec::as_slice)
    }

    pub fn is_empty(&self) -> bool {
        self.groups.is_empty()
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&[u8], &[Vec<u8>])> {
        self.groups.iter().map(|(word, groups)| (&word[..], &groups[..]))
    }

    pub fn heap_bytes(&self) -> usize {
        self.bytes + btree_bytes::<(Vec<u8>, Vec<Vec<u8>>)>(self.groups.len())
    }
}
