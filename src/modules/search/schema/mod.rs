//! What an index is made from: which keys it covers, and how it reads each field.
//!
//! `parse` reads a [`Definition`] from FT.CREATE, and `rebuild` turns it back into commands. `rdb`
//! saves and loads it.

mod memory;
mod parse;
mod rdb;
mod rebuild;

use std::collections::BTreeSet;
use std::rc::Rc;

pub use memory::name_bytes;
pub use parse::{add_fields, parse};
pub use rdb::{load_text, save_text};

use super::expression::Expression;
use super::text::{Language, StopWords, Synonyms};
use super::vector::VectorSpec;
use crate::modules::json::Path;

/// One bit for each TEXT field.
pub type FieldMask = u128;
pub const ALL_FIELDS: FieldMask = FieldMask::MAX;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Source {
    Hash,
    Json,
}

impl Source {
    pub fn name(self) -> &'static str {
        match self {
            Self::Hash => "HASH",
            Self::Json => "JSON",
        }
    }
}

#[derive(Clone)]
pub struct Definition {
    pub name: Vec<u8>,
    pub source: Source,
    pub prefixes: Vec<Vec<u8>>,
    pub filter: Option<Filter>,
    pub language: Language,
    pub score: f64,
    pub language_field: Option<Location>,
    pub score_field: Option<Location>,
    pub payload_field: Option<Location>,
    pub keeps_positions: bool,
    pub keeps_field_masks: bool,
    pub keeps_frequencies: bool,
    pub allows_highlights: bool,
    /// MAXTEXTFIELDS, which lets FT.ALTER go past 32 TEXT fields.
    pub is_wide: bool,
    pub skips_initial_scan: bool,
    pub indexes_all: bool,
    /// How long a TEMPORARY index may lie unused.
    pub idle_limit_ms: Option<i64>,
    pub stop_words: StopWords,
    pub synonyms: Synonyms,
    pub aliases: BTreeSet<Vec<u8>>,
    pub fields: Vec<Field>,
}

#[derive(Clone)]
pub struct Filter {
    pub text: Vec<u8>,
    pub expression: Rc<Expression>,
}

/// Where a value lies in a document: a hash's field, or a path into JSON.
#[derive(Clone)]
pub struct Location {
    pub text: Vec<u8>,
    /// `None` for a hash, and for a malformed path, which finds nothing.
    pub json: Option<Path>,
}

impl Location {
    pub fn new(source: Source, text: &[u8]) -> Self {
        let json = if source == Source::Json { Path::parse(text).ok() } else { None };
        Self { text: text.to_vec(), json }
    }

    /// Whether the values that it finds come in an order that phrases can rely on.
    pub fn is_ordered(&self) -> bool {
        let has = |part: &[u8]| memchr::memmem::find(&self.text, part).is_some();
        self.json.as_ref().is_none_or(|path| path.is_single() || !(has(b"..") || has(b"*")))
    }
}

#[derive(Clone)]
pub struct Field {
    /// What queries call it.
    pub name: Vec<u8>,
    pub path: Location,
    pub kind: FieldKind,
    pub is_sortable: bool,
    /// UNF: it sorts by the value as it was written.
    pub is_unnormalized: bool,
    pub is_indexed: bool,
    pub indexes_empty: bool,
    pub indexes_missing: bool,
    pub has_suffix_trie: bool,
}

#[derive(Clone)]
pub enum FieldKind {
    Text(TextOptions),
    Tag(TagOptions),
    Numeric,
    Geo,
    GeoShape(Coordinates),
    Vector(VectorSpec),
}

#[derive(Clone, Copy)]
pub struct TextOptions {
    /// Zero for a field that is not indexed.
    pub mask: FieldMask,
    pub weight: f64,
    pub is_stemmed: bool,
    pub is_phonetic: bool,
}

#[derive(Clone, Copy)]
pub struct TagOptions {
    pub separator: Option<u8>,
    pub is_case_sensitive: bool,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coordinates {
    Flat,
    Spherical,
}

impl Coordinates {
    pub fn name(self) -> &'static str {
        match self {
            Self::Flat => "FLAT",
            Self::Spherical => "SPHERICAL",
        }
    }
}

impl FieldKind {
    pub fn name(&self) -> &'static str {
        match self {
            Self::Text(_) => "TEXT",
            Self::Tag(_) => "TAG",
            Self::Numeric => "NUMERIC",
            Self::Geo => "GEO",
            Self::GeoShape(_) => "GEOSHAPE",
            Self::Vector(_) => "VECTOR",
        }
    }
}

impl Field {
    pub fn text(&self) -> Option<&TextOptions> {
        match &self.kind {
            FieldKind::Text(options) => Some(options),
            _ => None,
        }
    }

    pub fn mask(&self) -> FieldMask {
        self.text().map_or(0, |options| options.mask)
    }

    /// The options that are a single word, in the order of FT.INFO.
    pub fn flags(&self) -> Vec<&'static str> {
        let is_case_sensitive = matches!(self.kind, FieldKind::Tag(tag) if tag.is_case_sensitive);
        let flags = [
            ("CASESENSITIVE", is_case_sensitive),
            ("SORTABLE", self.is_sortable),
            ("UNF", self.is_unnormalized),
            ("NOSTEM", self.text().is_some_and(|text| !text.is_stemmed)),
            ("NOINDEX", !self.is_indexed),
            ("WITHSUFFIXTRIE", self.has_suffix_trie),
            ("INDEXEMPTY", self.indexes_empty),
            ("INDEXMISSING", self.indexes_missing),
        ];
        names_of(flags)
    }
}

fn names_of<const N: usize>(flags: [(&'static str, bool); N]) -> Vec<&'static str> {
    flags.into_iter().filter_map(|(name, is_set)| is_set.then_some(name)).collect()
}

impl Definition {
    fn new(name: &[u8]) -> Self {
        Self {
            name: name.to_vec(),
            source: Source::Hash,
            prefixes: vec![Vec::new()],
            filter: None,
            language: Language::ENGLISH,
            score: 1.0,
            language_field: None,
            score_field: None,
            payload_field: None,
            keeps_positions: true,
            keeps_field_masks: true,
            keeps_frequencies: true,
            allows_highlights: true,
            is_wide: false,
            skips_initial_scan: false,
            indexes_all: false,
            idle_limit_ms: None,
            stop_words: StopWords::Default,
            synonyms: Synonyms::default(),
            aliases: BTreeSet::new(),
            fields: Vec::new(),
        }
    }

    pub fn field(&self, name: &[u8]) -> Option<(usize, &Field)> {
        self.fields.iter().enumerate().find(|(_, field)| field.name == name)
    }

    pub fn covers(&self, key: &[u8]) -> bool {
        self.prefixes.iter().any(|prefix| key.starts_with(prefix))
    }

    /// The TEXT fields for which `test` holds.
    pub fn mask_where(&self, test: impl Fn(&Field, &TextOptions) -> bool) -> FieldMask {
        let texts = self.fields.iter().filter_map(|field| Some((field, field.text()?)));
        texts.filter(|(field, text)| test(field, text)).fold(0, |all, (_, text)| all | text.mask)
    }

    /// The options that are a single word, in the order of FT.INFO.
    pub fn flags(&self) -> Vec<&'static str> {
        names_of([
            ("NOFREQS", !self.keeps_frequencies),
            ("NOFIELDS", !self.keeps_field_masks),
            ("NOOFFSETS", !self.keeps_positions),
            ("NOHL", !self.allows_highlights),
            ("MAXTEXTFIELDS", self.is_wide),
        ])
    }

    /// The fields that say something about a document, and are no part of its content.
    pub fn special_fields(&self) -> [(&'static str, Option<&Location>); 3] {
        [
            ("language_field", self.language_field.as_ref()),
            ("score_field", self.score_field.as_ref()),
            ("payload_field", self.payload_field.as_ref()),
        ]
    }
}
