//! A hash or a JSON value, as an index and a query read it.
//!
//! This file reads values for replies and sorting. `values.rs` reads and checks them for indexing.

mod values;

use std::borrow::Cow;

pub use values::{Input, Problem, parse_place};

use super::schema::{Definition, FieldKind, Location, Source};
use super::text::Language;
use crate::clock::UnixMs;
use crate::keyspace::Entry;
use crate::modules::json::{self, Value};
use crate::number;
use crate::types::{Element, Hash};

/// From this dialect on, a JSON path gives all of its matches as an array.
pub const ALL_MATCHES_DIALECT: u8 = 3;
pub const JSON_ROOT: &[u8] = b"$";
/// The name that stands for a document's key.
pub const KEY: &[u8] = b"__key";

/// Whether a field's value is given as the list of all that its path matches.
pub fn lists_matches(definition: &Definition, dialect: u8) -> bool {
    definition.source == Source::Json && dialect >= ALL_MATCHES_DIALECT
}

#[derive(Clone, Copy)]
pub enum Content<'a> {
    Hash(&'a Hash),
    Json(Value<'a>),
}

pub struct Document<'a> {
    definition: &'a Definition,
    pub content: Content<'a>,
    /// A field whose deadline is before this is not there.
    now: UnixMs,
}

/// A value that was read from a document or from an index.
#[derive(Clone, Debug, PartialEq)]
pub enum Stored<'a> {
    Text(Cow<'a, [u8]>),
    Number(f64),
    /// JSON's null.
    Null,
    /// All the matches of a JSON path. Sorting and arithmetic use the first, and replies the text.
    Many {
        first: Box<Stored<'a>>,
        json: Vec<u8>,
    },
}

/// A name from a query, looked up in the schema once for all documents.
#[derive(Clone)]
pub struct Selector {
    pub field: Option<usize>,
    pub location: Location,
    is_numeric: bool,
    /// One plain value of such a field comes as it is, and never as a list of matches.
    pub is_sortable: bool,
}

impl Selector {
    pub fn new(definition: &Definition, name: &[u8]) -> Self {
        if let Some((number, field)) = definition.field(name) {
            let is_numeric = matches!(field.kind, FieldKind::Numeric);
            return Self {
                field: Some(number),
                location: field.path.clone(),
                is_numeric,
                is_sortable: field.is_sortable,
            };
        }
        let source = if name.starts_with(JSON_ROOT) { definition.source } else { Source::Hash };
        Self {
            field: None,
            location: Location::new(source, name),
            is_numeric: false,
            is_sortable: false,
        }
    }
}

impl<'a> Document<'a> {
    /// `None` if the key is of another type than the index reads.
    pub fn new(definition: &'a Definition, entry: &'a Entry, now: UnixMs) -> Option<Self> {
        let content = match definition.source {
            Source::Hash => Content::Hash(entry.payload()?),
            Source::Json => Content::Json(entry.payload::<json::Document>()?.root()),
        };
        Some(Self { definition, content, now })
    }

    fn hash_value(&self, hash: &'a Hash, name: &[u8]) -> Option<Element<'a>> {
        hash.field(name).filter(|field| !field.ends_before(self.now)).map(|field| field.value)
    }

    /// What a path finds. A hash has no such values.
    pub fn matches(&self, location: &Location) -> Vec<Value<'a>> {
        match (self.content, &location.json) {
            (Content::Json(root), Some(path)) => path.select(root).unwrap_or_default(),
            _ => Vec::new(),
        }
    }

    /// The first value at a place, as it is stored.
    pub fn first_at(&self, location: &Location) -> Option<Stored<'a>> {
        match self.content {
            Content::Hash(hash) => {
                Some(Stored::Text(self.hash_value(hash, &location.text)?.into()))
            }
            Content::Json(_) => self.matches(location).first().copied().map(stored),
        }
    }

    pub fn language(&self) -> Language {
        let field = self.definition.language_field.as_ref();
        match field.and_then(|location| self.first_at(location)) {
            Some(Stored::Text(name)) => Language::named(&name).unwrap_or(self.definition.language),
            _ => self.definition.language,
        }
    }

    /// The value that a query means by a name. `None` if the document has none.
    pub fn get(&self, selector: &Selector, dialect: u8) -> Option<Stored<'a>> {
        if let Content::Hash(hash) = self.content {
            let value = self.hash_value(hash, &selector.location.text)?;
            let number = if selector.is_numeric { number::parse_f64(&value) } else { None };
            return Some(number.map_or_else(|| Stored::Text(value.into()), Stored::Number));
        }
        match self.matches(&selector.location)[..] {
            [value @ (Value::String(_) | Value::Number(_))] if selector.is_sortable => {
                Some(stored(value))
            }
            ref matches => from_matches(matches, dialect),
        }
    }

    /// Every field of a hash, or the whole of a JSON value under the name `$`.
    pub fn all(&self, dialect: u8) -> Vec<(Element<'a>, Stored<'a>)> {
        match self.content {
            Content::Hash(hash) => {
                let special = self.definition.special_fields();
                let is_special =
                    |name: &[u8]| special.iter().flat_map(|it| it.1).any(|it| it.text == name);
                let fields = hash.iter().filter(|it| !it.ends_before(self.now));
                let fields = fields.filter(|field| !is_special(&field.name));
                fields.map(|field| (field.name, Stored::Text(field.value.into()))).collect()
            }
            Content::Json(root) => {
                let mut text = Vec::new();
                if dialect >= ALL_MATCHES_DIALECT {
                    json::write_list(&[root], &mut text);
                } else {
                    root.write_json(&mut text);
                }
                vec![(JSON_ROOT.into(), Stored::Text(text.into()))]
            }
        }
    }
}

fn from_matches<'a>(matches: &[Value<'a>], dialect: u8) -> Option<Stored<'a>> {
    let first = *matches.first()?;
    if dialect < ALL_MATCHES_DIALECT {
        return Some(stored(first));
    }
    let first = match first {
        Value::Array(array) => array.iter().next()?,
        _ => first,
    };
    let mut json = Vec::new();
    json::write_list(matches, &mut json);
    Some(Stored::Many { first: Box::new(stored(first)), json })
}

fn stored(value: Value) -> Stored {
    match value {
        Value::Null => Stored::Null,
        Value::Bool(truth) => Stored::Number(u8::from(truth).into()),
        Value::Number(number) => Stored::Number(number.to_f64()),
        Value::String(text) => Stored::Text(text.into()),
        Value::Array(_) | Value::Object(_) => Stored::Text(value.to_json().into()),
    }
}
