//! Terms and their postings: the words of all TEXT fields, or the tags of one field.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::ops::Bound;
use std::rc::Rc;

use slab::Slab;

use super::postings::{Posting, Postings, Tally};
use super::suffixes::Suffixes;
use crate::modules::search::text::pattern::Pattern;
use crate::modules::search::{Deadline, DocId};
use crate::types::{Dict, Record, allocated, btree_bytes};

pub type TermId = u32;

const RC_HEADER_BYTES: usize = 16;
/// A place in the slab: a pointer, and whether it is taken.
const SLOT_BYTES: usize = 16;
/// If more than one term in so many may match, a scan is as quick, since it can stop early.
const SCAN_SHARE: usize = 16;
/// Matching a pattern with a longer term may take long enough to read the clock for.
const LONGEST_UNTIMED_TERM: usize = 256;

pub struct Term {
    pub text: Rc<[u8]>,
    pub postings: Postings,
    /// Tells it from earlier terms that had its number.
    serial: u32,
    stem: Stem,
}

/// Stemming costs more than all the rest of indexing a word, so a term remembers the outcome.
#[derive(Clone, Copy)]
enum Stem {
    Unknown,
    Itself,
    Other { id: TermId, serial: u32 },
}

pub struct Lexicon {
    /// A term keeps its number, so the slab has holes. With boxes they take little.
    terms: Slab<Box<Term>>,
    /// Finds a term in constant time, and grows without a pause.
    by_hash: Dict<Record>,
    in_order: BTreeMap<Rc<[u8]>, TermId>,
    /// For WITHSUFFIXTRIE. It is used only while it has every term.
    suffixes: Option<Suffixes>,
    next_serial: u32,
    /// The slab is cut back when there are fewer terms than this.
    shrinks_below: usize,
    text_bytes: usize,
    pub tally: Tally,
    pub posting_count: usize,
}

/// No reply depends on the order of these dictionaries, so their seeds need not be the server's.
pub fn new_dict() -> Dict<Record> {
    Dict::new(RandomState::new().hash_one(0))
}

impl Default for Lexicon {
    fn default() -> Self {
        Self {
            terms: Slab::new(),
            by_hash: new_dict(),
            in_order: BTreeMap::new(),
            suffixes: None,
            next_serial: 0,
            shrinks_below: 0,
            text_bytes: 0,
            tally: Tally::default(),
            posting_count: 0,
        }
    }
}

fn id_in(record: &Record) -> TermId {
    TermId::from_ne_bytes(record.value().try_into().expect("a record holds a term's number"))
}

fn text_bytes(text: &[u8], record: &Record) -> usize {
    allocated(RC_HEADER_BYTES + text.len()) + record.heap_bytes() + allocated(size_of::<Term>())
}

impl Lexicon {
    pub fn len(&self) -> usize {
        self.terms.len()
    }

    /// Without the postings.
    pub fn term_bytes(&self) -> usize {
        let tree = btree_bytes::<(Rc<[u8]>, TermId)>(self.len());
        self.text_bytes + tree + self.by_hash.heap_bytes() + self.terms.capacity() * SLOT_BYTES
    }

    pub fn heap_bytes(&self) -> usize {
        self.term_bytes()
            + self.tally.bytes
            + self.suffixes.as_ref().map_or(0, Suffixes::heap_bytes)
    }

    pub fn term(&self, id: TermId) -> &Term {
        &self.terms[id as usize]
    }

    pub fn find(&self, text: &[u8]) -> Option<&Term> {
        self.by_hash.get(text).map(|record| self.term(id_in(record)))
    }

    /// The terms from `start` on, in order.
    pub fn terms_from<'a>(
        &'a self,
        start: &[u8],
    ) -> impl Iterator<Item = (&'a [u8], TermId)> + use<'a> {
        let later = self.in_order.range::<[u8], _>((Bound::Included(start), Bound::Unbounded));
        later.map(|(text, &id)| (&**text, id))
    }

    /// The terms that are already here get theirs as their documents are indexed again.
    pub fn keep_suffixes(&mut self) {
        self.suffixes.get_or_insert_default();
    }

    /// The first `most` terms that a pattern stands for, in order.
    pub fn matching(&self, pattern: &Pattern, most: usize, deadline: &Deadline) -> Vec<&Term> {
        let is_late = |term: &[u8]| deadline.has_passed_before(term.len() > LONGEST_UNTIMED_TERM);
        let Some(candidates) = self.candidates_by_suffix(pattern) else {
            let found = (self.terms_from(&pattern.prefix))
                .take_while(|(text, _)| text.starts_with(&pattern.prefix) && !is_late(text))
                .filter(|(text, _)| pattern.matches(text));
            return found.take(most).map(|(_, id)| self.term(id)).collect();
        };
        let mut found: Vec<_> = (candidates.into_iter().map(|id| self.term(id)))
            .take_while(|term| !is_late(&term.text))
            .filter(|term| term.text.starts_with(&pattern.prefix) && pattern.matches(&term.text))
            .collect();
        found.sort_unstable_by_key(|term| &*term.text);
        found.dedup_by_key(|term| &*term.text);
        found.truncate(most);
        found
    }

    /// `None` if it is better to scan the terms that have the pattern's prefix.
    fn candidates_by_suffix(&self, pattern: &Pattern) -> Option<Vec<TermId>> {
        let suffixes = self.suffixes.as_ref().filter(|it| it.term_count() == self.len())?;
        let (text, is_last) = pattern.longest_literal();
        if text.len() <= pattern.prefix.len() {
            return None;
        }
        suffixes.candidates(text, is_last, self.len() / SCAN_SHARE)
    }

    /// A term that is new must get a posting before the lexicon is read.
    #[inline]
    pub fn find_or_add(&mut self, text: &[u8]) -> TermId {
        let hash = self.by_hash.hash(text);
        match self.by_hash.find(hash, text) {
            Some(position) => id_in(self.by_hash.at(position)),
            None => self.add(hash, text),
        }
    }

    fn add(&mut self, hash: u64, text: &[u8]) -> TermId {
        let text: Rc<[u8]> = text.into();
        self.next_serial = self.next_serial.wrapping_add(1);
        let (postings, serial) = (Postings::default(), self.next_serial);
        if self.terms.len() == self.terms.capacity() {
            self.terms.reserve_exact(self.terms.len() / 2 + 1);
        }
        let term = Term { text: text.clone(), postings, serial, stem: Stem::Unknown };
        let id = self.terms.insert(Box::new(term)) as TermId;
        let record = Record::new(&text, &id.to_ne_bytes());
        self.text_bytes += text_bytes(&text, &record);
        self.by_hash.insert_new(hash, record);
        if let Some(suffixes) = &mut self.suffixes {
            suffixes.add(id, &text);
        }
        self.in_order.insert(text, id);
        self.shrinks_below = self.shrinks_below.max(self.terms.len() / 2);
        id
    }

    /// The term for a word's stem. `work_out` is asked only if that is not remembered.
    #[inline]
    pub fn stem_of(
        &mut self,
        word: TermId,
        work_out: impl FnOnce() -> Option<Vec<u8>>,
    ) -> Option<TermId> {
        match self.term(word).stem {
            Stem::Itself => return None,
            Stem::Other { id, serial }
                if self.terms.get(id as usize).is_some_and(|stem| stem.serial == serial) =>
            {
                return Some(id);
            }
            _ => {}
        }
        let stem = work_out().map(|text| self.find_or_add(&text));
        self.terms[word as usize].stem =
            stem.map_or(Stem::Itself, |id| Stem::Other { id, serial: self.term(id).serial });
        stem
    }

    #[inline]
    pub fn add_posting(&mut self, id: TermId, posting: Posting) {
        self.terms[id as usize].postings.push(posting, &mut self.tally);
        self.posting_count += 1;
        if let Some(suffixes) = &mut self.suffixes
            && suffixes.term_count() < self.terms.len()
        {
            suffixes.add(id, &self.terms[id as usize].text);
        }
    }

    /// A term goes with its last document.
    pub fn remove_posting(&mut self, id: TermId, doc: DocId, is_live: &impl Fn(DocId) -> bool) {
        let postings = &mut self.terms[id as usize].postings;
        postings.remove(doc, is_live, &mut self.tally);
        self.posting_count -= 1;
        if postings.len() > 0 {
            return;
        }
        let Term { text, mut postings, .. } = *self.terms.remove(id as usize);
        postings.clear(&mut self.tally);
        let record = self.by_hash.remove(&text).expect("every term has a record");
        self.text_bytes -= text_bytes(&text, &record);
        self.in_order.remove(&text);
        if let Some(suffixes) = &mut self.suffixes {
            suffixes.remove(id, &text);
        }
        if self.terms.is_empty() {
            *self = Self { suffixes: self.suffixes.take(), ..Self::default() };
        } else if self.terms.len() < self.shrinks_below {
            self.terms.shrink_to_fit();
            self.shrinks_below /= 2;
        }
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        let suffixes = self.suffixes.into_iter().flat_map(Suffixes::into_teardown);
        let records = suffixes.chain(self.by_hash.into_items().map(drop));
        records.chain(self.in_order.into_iter().map(drop)).chain(self.terms.into_iter().map(drop))
    }
}
