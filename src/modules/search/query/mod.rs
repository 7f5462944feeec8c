//! The query language: from text to a tree, and from a tree to the text of FT.EXPLAIN.
//!
//! Start at [`compile`]. The `lexer` cuts the text into tokens. The `parser` builds a tree of
//! [`Node`]s from them, with `clauses` for what follows `@field` and `attributes` for what follows
//! `=>`. Then `expand` adds each word's stem, sound and synonyms.

mod attributes;
mod clauses;
mod expand;
mod explain;
mod lexer;
mod options;
mod parser;
mod ranges;

pub use explain::explain;
pub use options::QueryOptions;
pub use ranges::{Circle, Interval};

use super::errors;
use super::index::Relation;
use super::schema::{ALL_FIELDS, Definition, FieldMask};
use super::text::pattern::Shape;
use crate::engine::{Result, err, shown};

/// How many terms a query may have once its words and patterns are expanded.
const MOST_TERMS: usize = 500_000;

pub fn check_term_count(count: usize) -> Result {
    if count > MOST_TERMS {
        return Err(errors::limit(format_args!(
            "A query may expand to at most {MOST_TERMS} terms"
        )));
    }
    Ok(())
}

pub struct Node {
    pub kind: Kind,
    /// The TEXT fields in which its words must stand.
    pub fields: FieldMask,
    pub weight: f64,
    /// How many other words may lie among its children. -1 allows any number.
    pub slop: Option<i64>,
    pub is_in_order: Option<bool>,
    pub is_phonetic: Option<bool>,
}

/// Where a word of the tree came from.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    Typed,
    /// It is expanded like a typed word, and as a tag it may be empty in any field.
    Param,
    /// It is looked up as it stands, with no stem or synonym.
    Verbatim,
    Expansion,
}

pub enum Kind {
    Nothing,
    Everything,
    Word(Vec<u8>, Origin),
    Pattern(Shape, Vec<u8>),
    /// A word and how many edits may change it.
    Fuzzy(Vec<u8>, u8),
    /// An intersection.
    All(Vec<Node>),
    Phrase(Vec<Node>),
    /// A union.
    Any(Vec<Node>),
    Not(Box<Node>),
    /// It matches every document, and adds to the score of those that its child matches.
    Optional(Box<Node>),
    // Fields are kept by name, since in dialect 1 one of another type is no error.
    Tags(Vec<u8>, Vec<Node>),
    Interval(Vec<u8>, Interval),
    Circle(Vec<u8>, Circle),
    /// The shape is well-known text.
    Shape(Vec<u8>, Relation, Vec<u8>),
    Missing(Vec<u8>),
    Keys(Vec<Vec<u8>>),
    Vector(Box<VectorQuery>),
}

pub struct VectorQuery {
    pub field: Vec<u8>,
    pub reach: Reach,
    pub blob: Vec<u8>,
    /// The parameter that the blob came from.
    pub blob_name: Vec<u8>,
    /// Such as EF_RUNTIME.
    pub settings: Vec<(Vec<u8>, Vec<u8>)>,
    pub distance_name: Option<Vec<u8>>,
    /// The nearest are chosen from what this matches.
    pub filter: Option<Node>,
}

#[derive(Clone, Copy)]
pub enum Reach {
    Nearest(usize),
    Radius(f64),
}

impl VectorQuery {
    /// The name under which results carry their distance.
    pub fn yielded_name(&self) -> Option<Vec<u8>> {
        match (&self.distance_name, self.reach) {
            (None, Reach::Nearest(_)) => Some([b"__", &self.field[..], b"_score"].concat()),
            (name, _) => name.clone(),
        }
    }
}

impl From<Kind> for Node {
    fn from(kind: Kind) -> Self {
        let fields = ALL_FIELDS;
        Self { kind, fields, weight: 1.0, slop: None, is_in_order: None, is_phonetic: None }
    }
}

impl Node {
    pub fn children(&self) -> &[Self] {
        match &self.kind {
            Kind::All(nodes) | Kind::Phrase(nodes) | Kind::Any(nodes) | Kind::Tags(_, nodes) => {
                nodes
            }
            Kind::Not(node) | Kind::Optional(node) => std::slice::from_ref(node),
            Kind::Vector(query) => query.filter.as_slice(),
            _ => &[],
        }
    }

    /// Leaves out tags, which are not words.
    fn children_mut(&mut self) -> &mut [Self] {
        match &mut self.kind {
            Kind::All(nodes) | Kind::Phrase(nodes) | Kind::Any(nodes) => nodes,
            Kind::Not(node) | Kind::Optional(node) => std::slice::from_mut(node),
            Kind::Vector(query) => query.filter.as_mut_slice(),
            _ => &mut [],
        }
    }

    fn restrict_to(&mut self, fields: FieldMask) {
        self.fields &= fields;
        self.children_mut().iter_mut().for_each(|child| child.restrict_to(fields));
    }

    /// Adds a condition. A KNN query takes it into its filter, so that it still gives K results.
    fn narrow(&mut self, condition: Kind) {
        match &mut self.kind {
            Kind::Vector(query) if matches!(query.reach, Reach::Nearest(_)) => {
                match &mut query.filter {
                    Some(filter) => filter.narrow(condition),
                    None => query.filter = Some(condition.into()),
                }
            }
            Kind::All(children) => children.insert(0, condition.into()),
            _ => {
                let node = std::mem::replace(self, Kind::Nothing.into());
                self.kind = Kind::All(vec![condition.into(), node]);
            }
        }
    }
}

/// The tree as it was typed.
pub fn parse(text: &[u8], definition: &Definition, options: &QueryOptions) -> Result<Node> {
    parser::Parser::new(text, definition, options)?.parse()
}

/// The tree that is run: with stems, sounds and synonyms, and with the filters among the options.
pub fn compile(text: &[u8], definition: &Definition, options: &QueryOptions) -> Result<Node> {
    let mut root = parse(text, definition, options)?;
    for (field, interval) in &options.intervals {
        root.narrow(Kind::Interval(field.clone(), *interval));
    }
    for (field, circle) in &options.circles {
        root.narrow(Kind::Circle(field.clone(), *circle));
    }
    if let Some(keys) = &options.keys {
        root.narrow(Kind::Keys(keys.clone()));
    }
    check(&root, definition, options)?;
    if !options.is_verbatim {
        expand::expand(&mut root, definition, options.language.unwrap_or(definition.language))?;
    }
    Ok(root)
}

/// Refuses what the index cannot answer.
fn check(node: &Node, definition: &Definition, options: &QueryOptions) -> Result {
    let is_empty_tag = |tag: &Node| match &tag.kind {
        Kind::Word(word, origin) => word.is_empty() && *origin != Origin::Param,
        _ => false,
    };
    let lacks_empty = match &node.kind {
        Kind::Tags(name, tags) => {
            let allows_empty = definition.field(name).is_none_or(|(_, field)| field.indexes_empty);
            return refuse_empty_if(!allows_empty && tags.iter().any(is_empty_tag));
        }
        Kind::Interval(name, Interval { low, high, .. }) if low > high => {
            return Err(errors::syntax(format_args!(
                "Invalid numeric range (min > max): @{}:[{low:.6} {high:.6}]",
                shown(name)
            )));
        }
        Kind::Word(word, _) if word.is_empty() && node.fields != ALL_FIELDS => {
            node.fields & definition.mask_where(|field, _| field.indexes_empty) == 0
        }
        _ => false,
    };
    refuse_empty_if(lacks_empty)?;
    let needs_order = definition.keeps_positions
        && matches!(node.kind, Kind::All(_) | Kind::Phrase(_))
        && (node.slop.or(options.slop).is_some_and(|slop| slop >= 0)
            || node.is_in_order.is_some()
            || options.is_in_order);
    let mut named = definition.fields.iter().filter(|field| field.mask() & node.fields != 0);
    if needs_order && let Some(field) = named.find(|field| !field.path.is_ordered()) {
        return Err(err!(
            "SEARCH_ORDER_OPTION_BAD slop/inorder are not supported for field with undefined \
             ordering `{}`",
            shown(&field.name)
        ));
    }
    node.children().iter().try_for_each(|child| check(child, definition, options))
}

fn refuse_empty_if(is_refused: bool) -> Result {
    if is_refused {
        return Err(errors::syntax(
            "Use `INDEXEMPTY` in field creation in order to index and query for empty strings",
        ));
    }
    Ok(())
}
