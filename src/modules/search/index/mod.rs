//! An index: its definition, its documents, and a structure for each field.
//!
//! Start at `writer.rs`, which adds and removes a document. It gets a number in `documents`.
//! `analysis` turns its text and tags into terms, a `lexicon` finds each term, and the term's
//! `postings` list the documents that have it. `fields` holds the rest: `numbers`, `shapes`, vectors
//! and sort keys. `scan` indexes the keys that were there before the index.

mod analysis;
mod column;
mod documents;
mod fields;
mod lexicon;
mod numbers;
mod postings;
mod scan;
mod shapes;
mod suffixes;
pub mod varint;
mod writer;

use std::cell::Cell;
use std::collections::BTreeSet;
use std::hash::{BuildHasher, RandomState};
use std::rc::Rc;
use std::time::Duration;

pub use column::Column;
pub use documents::{Doc, Documents};
pub use fields::{Failures, FieldIndex, Store};
pub use lexicon::{Lexicon, Term};
pub use numbers::Numbers;
pub use postings::{END, Reader};
pub use shapes::{Relation, Shape};

use super::DocId;
use super::document::{Document, Selector, Stored};
use super::schema::{Definition, FieldKind, name_bytes};
use crate::clock::UnixMs;
use crate::keyspace::Keyspace;
use crate::types::{Teardown, allocated};

pub struct Index {
    pub definition: Rc<Definition>,
    /// Tells it from a dropped index of the same name.
    pub serial: u64,
    pub documents: Documents,
    pub words: Lexicon,
    /// In the order of the definition's fields.
    pub fields: Vec<FieldIndex>,
    pub failures: Failures,
    pub indexing_time: Duration,
    pub uses: u64,
    /// When a TEMPORARY index is dropped. It is set by the first use or turn after a load.
    pub idle_deadline: Option<UnixMs>,
    /// Its part of the sum over all indexes.
    pub counted_bytes: usize,
    /// A bit for each dialect that a query has used.
    pub dialects: Cell<u8>,
    /// Adding it up takes time by its prefixes, stop words and aliases, so it is kept.
    definition_bytes: usize,
    scan: Option<scan::Scan>,
    /// The keys that are indexed without what had expired of them by `lapsed_by`.
    lapsed: BTreeSet<Vec<u8>>,
    lapsed_by: UnixMs,
    /// Secret, and changed whenever the same values would be indexed differently.
    fingerprint_seed: u64,
    analysis: analysis::Analysis,
}

/// The memory of a list, with its spare room and without what its items point to.
#[inline]
fn capacity_bytes<T>(items: &Vec<T>) -> usize {
    allocated(items.capacity() * size_of::<T>())
}

/// The TEXT fields share their words, so one that has WITHSUFFIXTRIE serves them all.
fn keep_suffixes_if_asked(words: &mut Lexicon, definition: &Definition) {
    if definition.fields.iter().any(|field| field.has_suffix_trie && field.text().is_some()) {
        words.keep_suffixes();
    }
}

impl Index {
    pub fn new(definition: Rc<Definition>, serial: u64) -> Self {
        let mut words = Lexicon::default();
        keep_suffixes_if_asked(&mut words, &definition);
        Self {
            fields: definition.fields.iter().map(FieldIndex::new).collect(),
            definition_bytes: definition.heap_bytes(),
            definition,
            serial,
            documents: Documents::default(),
            words,
            failures: Failures::default(),
            indexing_time: Duration::ZERO,
            uses: 0,
            idle_deadline: None,
            counted_bytes: 0,
            dialects: Cell::new(0),
            scan: None,
            lapsed: BTreeSet::new(),
            lapsed_by: writer::BEFORE_ALL_DEADLINES,
            fingerprint_seed: RandomState::new().hash_one(serial),
            analysis: analysis::Analysis::default(),
        }
    }

    /// Takes a change that may add fields or synonyms. Documents follow as they are indexed again.
    pub fn redefine(&mut self, change: impl FnOnce(&mut Definition)) {
        change(Rc::make_mut(&mut self.definition));
        let added = &self.definition.fields[self.fields.len()..];
        self.fields.extend(added.iter().map(FieldIndex::new));
        keep_suffixes_if_asked(&mut self.words, &self.definition);
        self.fingerprint_seed = self.fingerprint_seed.wrapping_add(1);
        self.definition_bytes = self.definition.heap_bytes();
    }

    pub fn add_alias(&mut self, alias: &[u8]) {
        Rc::make_mut(&mut self.definition).aliases.insert(alias.to_vec());
        self.definition_bytes += name_bytes(alias);
    }

    pub fn remove_alias(&mut self, alias: &[u8]) {
        Rc::make_mut(&mut self.definition).aliases.remove(alias);
        self.definition_bytes -= name_bytes(alias);
    }

    pub fn note_use(&mut self, now: UnixMs) {
        self.uses += 1;
        self.restart_idle_time(now);
    }

    pub fn note_dialect(&self, dialect: u8) {
        self.dialects.set(self.dialects.get() | 1 << dialect);
    }

    pub fn restart_idle_time(&mut self, now: UnixMs) {
        self.idle_deadline = self.definition.idle_limit_ms.map(|ms| now.saturating_add(ms));
    }

    /// Takes time by the number of fields only.
    pub fn heap_bytes(&self) -> usize {
        let fields: usize = self.fields.iter().map(FieldIndex::heap_bytes).sum();
        let documents = self.documents.key_bytes() + self.documents.table_bytes();
        let own = size_of::<Self>() + self.analysis.heap_bytes() + self.failures.heap_bytes();
        own + self.definition_bytes + documents + self.words.heap_bytes() + fields
    }

    pub fn key_of(&self, doc: DocId) -> Option<&[u8]> {
        self.documents.by_id.get(doc).map(Doc::key)
    }

    /// The value of a NUMERIC or SORTABLE field, without a look at the key.
    #[inline]
    pub fn sort_value(&self, doc: DocId, field: usize) -> Option<Stored<'_>> {
        let index = &self.fields[field];
        match (&self.definition.fields[field].kind, &index.store) {
            (FieldKind::Numeric, Store::Numbers(numbers)) => {
                numbers.first_of(doc).map(Stored::Number)
            }
            _ => index.sort_keys.get(doc).map(|key| Stored::Text(key[..].into())),
        }
    }

    pub fn selector(&self, name_or_path: &[u8]) -> Selector {
        Selector::new(&self.definition, name_or_path)
    }

    pub fn open<'a>(&'a self, space: &'a Keyspace, doc: DocId) -> Option<Document<'a>> {
        let entry = space.databases()[0].entries().get(self.key_of(doc)?)?;
        let entry = Some(entry).filter(|entry| space.is_live(entry))?;
        Document::new(&self.definition, entry, writer::expiry_time(space))
    }

    pub fn into_teardown(self) -> Teardown {
        let fields = self.fields.into_iter().flat_map(FieldIndex::into_teardown);
        Box::new(self.documents.into_teardown().chain(self.words.into_teardown()).chain(fields))
    }
}
