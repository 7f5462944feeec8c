//! What an index keeps for one field of its schema.

use super::column::Column;
use super::lexicon::Lexicon;
use super::numbers::Numbers;
use super::shapes::Shapes;
use crate::modules::search::DocId;
use crate::modules::search::document::{Input, Problem};
use crate::modules::search::schema::{Field, FieldKind};
use crate::modules::search::text::fold_case;
use crate::modules::search::vector::VectorIndex;
use crate::types::{Teardown, allocated};

pub enum Store {
    /// The words of all TEXT fields share the index's lexicon.
    Words,
    Tags(Box<Lexicon>),
    Numbers(Box<Numbers>),
    Shapes(Box<Shapes>),
    Vectors(Box<VectorIndex>),
}

pub struct FieldIndex {
    pub store: Store,
    /// The documents without the field, if it has INDEXMISSING.
    pub missing: Column<()>,
    /// The text that each document sorts by, if the field is SORTABLE.
    pub sort_keys: Column<Box<[u8]>>,
    sort_key_bytes: usize,
    pub failures: Failures,
}

/// The documents that could not be indexed.
#[derive(Default)]
pub struct Failures {
    pub count: u64,
    /// The problem and the key.
    pub last: Option<(Problem, Vec<u8>)>,
}

impl Failures {
    pub fn heap_bytes(&self) -> usize {
        self.last
            .as_ref()
            .map_or(0, |(problem, key)| allocated(problem.len()) + allocated(key.len()))
    }

    pub fn note(&mut self, problem: &str, key: &[u8]) {
        // A problem may quote a value of any size.
        let problem = &problem[..problem.floor_char_boundary(512)];
        *self = Self { count: self.count + 1, last: Some((problem.into(), key.to_vec())) };
    }
}

impl FieldIndex {
    pub fn new(field: &Field) -> Self {
        let store = match &field.kind {
            FieldKind::Text(_) => Store::Words,
            FieldKind::Tag(_) => {
                let mut tags = Box::<Lexicon>::default();
                if field.has_suffix_trie {
                    tags.keep_suffixes();
                }
                Store::Tags(tags)
            }
            FieldKind::Numeric | FieldKind::Geo => Store::Numbers(Box::default()),
            FieldKind::GeoShape(_) => Store::Shapes(Box::default()),
            FieldKind::Vector(spec) => Store::Vectors(Box::new(VectorIndex::new(spec))),
        };
        Self {
            store,
            missing: Column::default(),
            sort_keys: Column::default(),
            sort_key_bytes: 0,
            failures: Failures::default(),
        }
    }

    pub fn sort_bytes(&self) -> usize {
        self.sort_keys.heap_bytes() + self.sort_key_bytes
    }

    pub fn heap_bytes(&self) -> usize {
        let store = match &self.store {
            Store::Words => 0,
            Store::Tags(tags) => size_of::<Lexicon>() + tags.heap_bytes(),
            Store::Numbers(numbers) => size_of::<Numbers>() + numbers.heap_bytes(),
            Store::Shapes(shapes) => size_of::<Shapes>() + shapes.heap_bytes(),
            Store::Vectors(vectors) => vectors.heap_bytes(),
        };
        let rest = self.sort_bytes() + self.missing.heap_bytes() + self.failures.heap_bytes();
        size_of::<Self>() + store + rest
    }

    /// Adds all but words and tags.
    pub fn add(&mut self, doc: DocId, field: &Field, input: &mut Input) {
        if input.is_missing && field.indexes_missing {
            self.missing.push(doc, ());
        }
        if field.is_sortable
            && let Some(text) = input.texts.first()
        {
            let key = if field.is_unnormalized { text[..].into() } else { fold_case(text) };
            self.sort_key_bytes += allocated(key.len());
            self.sort_keys.push(doc, key.into());
        }
        match &mut self.store {
            Store::Numbers(numbers) => numbers.add(doc, &input.numbers),
            Store::Shapes(shapes) => {
                if let Some(shape) = input.shape.take() {
                    shapes.add(doc, shape);
                }
            }
            Store::Vectors(vectors) => input.texts.iter().for_each(|it| vectors.insert(doc, it)),
            Store::Words | Store::Tags(_) => {}
        }
    }

    /// Removes all but words and tags.
    pub fn remove(&mut self, doc: DocId) {
        self.missing.remove(doc);
        self.sort_key_bytes -= self.sort_keys.remove(doc).map_or(0, |key| allocated(key.len()));
        match &mut self.store {
            Store::Numbers(numbers) => numbers.remove(doc),
            Store::Shapes(shapes) => shapes.remove(doc),
            Store::Vectors(vectors) => vectors.remove(doc),
            Store::Words | Store::Tags(_) => {}
        }
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        let store: Teardown = match self.store {
            Store::Tags(tags) => Box::new(tags.into_teardown()),
            Store::Numbers(numbers) => Box::new(numbers.into_teardown()),
            Store::Shapes(shapes) => Box::new(shapes.into_teardown()),
            Store::Vectors(vectors) => vectors.into_teardown(),
            Store::Words => Box::new(std::iter::empty()),
        };
        store.chain(self.sort_keys.into_teardown())
    }
}
