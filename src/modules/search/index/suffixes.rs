//! WITHSUFFIXTRIE: finds the terms that hold some text, wherever in them it lies.
//!
//! It keeps the first four bytes of every suffix of every term, in order. That is a suffix trie cut
//! off at a depth of four, so a term costs memory by its length and not by the square of it. Longer
//! text is looked up by the rarest four bytes in it, and the caller checks the terms that have those.

use std::collections::BTreeSet;

use super::lexicon::TermId;
use crate::types::btree_bytes;

/// The start of a suffix. Zeros fill it up where the term ends.
type Piece = u32;

const PIECE_LEN: usize = size_of::<Piece>();
/// A longer term would take long to add, so it is offered for every text instead.
const LONGEST_TERM: usize = 1024;
/// How many pieces of a text are compared to find the rarest.
const MOST_PIECES: usize = 8;

#[derive(Default)]
pub struct Suffixes {
    pieces: BTreeSet<(Piece, TermId)>,
    long_terms: BTreeSet<TermId>,
    term_count: usize,
}

/// The first bytes of `text`, and then `filler`.
fn piece(text: &[u8], filler: u8) -> Piece {
    Piece::from_be_bytes(std::array::from_fn(|at| text.get(at).copied().unwrap_or(filler)))
}

/// Even the empty term has one.
fn pieces_of(term: &[u8]) -> impl Iterator<Item = Piece> {
    (0..term.len().max(1)).map(|start| piece(&term[start..], 0))
}

impl Suffixes {
    pub fn term_count(&self) -> usize {
        self.term_count
    }

    pub fn heap_bytes(&self) -> usize {
        btree_bytes::<(Piece, TermId)>(self.pieces.len())
            + btree_bytes::<TermId>(self.long_terms.len())
    }

    /// Does nothing if the term is already here.
    pub fn add(&mut self, id: TermId, term: &[u8]) {
        if term.len() > LONGEST_TERM {
            self.term_count += usize::from(self.long_terms.insert(id));
        } else if self.pieces.insert((piece(term, 0), id)) {
            self.pieces.extend(pieces_of(term).skip(1).map(|piece| (piece, id)));
            self.term_count += 1;
        }
    }

    /// Does nothing if the term is not here.
    pub fn remove(&mut self, id: TermId, term: &[u8]) {
        let was_here = if term.len() > LONGEST_TERM {
            self.long_terms.remove(&id)
        } else {
            pieces_of(term).filter(|&piece| self.pieces.remove(&(piece, id))).count() > 0
        };
        self.term_count -= usize::from(was_here);
    }

    /// Every term that holds `text`, at its end if `is_last`, and some that do not. A term may come
    /// twice. `None` if there would be more than `most`.
    pub fn candidates(&self, text: &[u8], is_last: bool, most: usize) -> Option<Vec<TermId>> {
        let text = if is_last { &[text, &[0]].concat() } else { text };
        let starts = (0..=text.len().saturating_sub(PIECE_LEN)).rev().take(MOST_PIECES);
        let holders = |start: usize| {
            let (low, high) = (piece(&text[start..], 0), piece(&text[start..], u8::MAX));
            self.pieces.range((low, 0)..=(high, TermId::MAX))
        };
        // All the lists are read in step, so the work is bounded by the shortest.
        let mut lists: Vec<_> = starts.map(|start| (start, holders(start))).collect();
        for _ in 0..=most.checked_sub(self.long_terms.len())? {
            let ended =
                lists.iter_mut().find_map(|(start, list)| list.next().is_none().then_some(*start));
            if let Some(start) = ended {
                let found = holders(start).map(|(_, id)| id);
                return Some(found.chain(&self.long_terms).copied().collect());
            }
        }
        None
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        self.pieces.into_iter().map(drop).chain(self.long_terms.into_iter().map(drop))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_the_terms_with_the_rarest_piece_are_offered() {
        let mut suffixes = Suffixes::default();
        for (id, term) in (0..).zip(["testing", "resting", "tingle", "sting", ""]) {
            suffixes.add(id, term.as_bytes());
            suffixes.add(id, term.as_bytes());
        }
        assert_eq!(suffixes.term_count(), 5);
        assert_eq!(suffixes.candidates(b"esting", false, 9), Some(vec![0, 1]));
        assert_eq!(suffixes.candidates(b"ing", true, 9), Some(vec![0, 1, 3]));
        assert_eq!(suffixes.candidates(b"gl", false, 9), Some(vec![2]));
        assert_eq!(suffixes.candidates(b"ing", false, 3), None);
    }
}
