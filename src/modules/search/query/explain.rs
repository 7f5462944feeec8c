//! Prints a query's tree for FT.EXPLAIN.

use super::{Kind, Node, Origin, Reach, VectorQuery};
use crate::engine::{shown, wire_text};
use crate::modules::search::decimal::general;
use crate::modules::search::index::Index;
use crate::modules::search::schema::{ALL_FIELDS, FieldKind};
use crate::modules::search::text::lowercase;
use crate::modules::search::text::pattern::Shape;

/// How many digits C's `%g` prints.
const DIGITS: usize = 6;

pub fn explain(root: &Node, index: &Index) -> Vec<u8> {
    let mut printer = Printer { index, out: String::new(), folds_case: false };
    printer.node(root, 0);
    wire_text(&printer.out)
}

struct Printer<'a> {
    index: &'a Index,
    out: String,
    /// Among the tags of a field that is not case sensitive.
    folds_case: bool,
}

impl Printer<'_> {
    fn node(&mut self, node: &Node, depth: usize) {
        let indent = "  ".repeat(depth);
        self.out += &indent;
        let has_no_words =
            matches!(node.kind, Kind::Interval(..) | Kind::Circle(..) | Kind::Keys(_));
        if node.fields != ALL_FIELDS && !has_no_words {
            let fields = self.index.definition.fields.iter();
            let named = fields.filter(|field| field.mask() & node.fields != 0);
            let names: Vec<_> = named.map(|field| shown(&field.name)).collect();
            self.out +=
                &format!("@{}:", if names.is_empty() { "NULL".into() } else { names.join("|") });
        }
        self.out += &self.head(node);
        if let Kind::Tags(name, _) = &node.kind {
            let kind = self.index.definition.field(name).map(|(_, field)| &field.kind);
            self.folds_case = !matches!(kind, Some(FieldKind::Tag(tag)) if tag.is_case_sensitive);
        }
        if !node.children().is_empty() || matches!(node.kind, Kind::Phrase(_)) {
            self.out += "{\n";
            node.children().iter().for_each(|child| self.node(child, depth + 1));
            self.out.extend([&indent, "}"]);
        }
        match &node.kind {
            Kind::Tags(..) => self.folds_case = false,
            Kind::Vector(query) => self.vector(query),
            _ => {}
        }
        self.attributes(node);
        self.out += "\n";
    }

    /// All that comes before a node's children.
    fn head(&self, node: &Node) -> String {
        let text = |text: &[u8]| {
            let text = if self.folds_case { lowercase(text) } else { text.into() };
            shown(&text).into_owned()
        };
        match &node.kind {
            Kind::Nothing => "<empty>".into(),
            Kind::Everything => "<WILDCARD>".into(),
            Kind::Word(word, _) if word.is_empty() => "\"\"".into(),
            Kind::Word(word, Origin::Expansion) => format!("{}(expanded)", text(word)),
            Kind::Word(word, _) => text(word),
            Kind::Pattern(Shape::Prefix, word) => format!("PREFIX{{{}*}}", text(word)),
            Kind::Pattern(Shape::Suffix, word) => format!("SUFFIX{{*{}}}", text(word)),
            Kind::Pattern(Shape::Infix, word) => format!("INFIX{{*{}*}}", text(word)),
            Kind::Pattern(Shape::Wildcard, word) => format!("WILDCARD{{{}}}", text(word)),
            Kind::Fuzzy(word, _) => format!("FUZZY{{{}}}", text(word)),
            Kind::All(_) => "INTERSECT ".into(),
            Kind::Phrase(_) => "EXACT ".into(),
            Kind::Any(_) => "UNION ".into(),
            Kind::Not(_) => "NOT".into(),
            Kind::Optional(_) => "OPTIONAL".into(),
            Kind::Vector(_) => "VECTOR ".into(),
            Kind::Tags(field, _) => format!("TAG:@{} ", shown(field)),
            Kind::Interval(field, range) => {
                let sign = |is_included| if is_included { "<=" } else { "<" };
                let (below, above, field) =
                    (sign(range.has_low), sign(range.has_high), shown(field));
                format!("NUMERIC {{{:.6} {below} @{field} {above} {:.6}}}", range.low, range.high)
            }
            Kind::Circle(field, circle) => {
                let (field, centre, radius, unit) =
                    (shown(field), circle.centre, circle.radius, circle.unit);
                let (longitude, latitude) = (centre.longitude, centre.latitude);
                format!("GEO {field}:{{{longitude:.6},{latitude:.6} --> {radius:.6} {unit}}}")
            }
            Kind::Shape(_, relation, shape) => {
                format!("GEOSHAPE{{{} {}}}", *relation as u8, shown(shape))
            }
            Kind::Missing(field) => format!("ISMISSING{{{}}}", shown(field)),
            Kind::Keys(keys) => {
                let known = keys.iter().filter_map(|key| self.index.documents.find(key));
                format!("IDS {{{}}}", known.map(|it| format!("{},", it.id)).collect::<String>())
            }
        }
    }

    fn vector(&mut self, query: &VectorQuery) {
        self.out += if query.filter.is_some() { " => {" } else { "{" };
        self.out += &match query.reach {
            Reach::Nearest(count) => format!("K={count} nearest vectors to"),
            Reach::Radius(radius) => {
                format!("Vectors that are within {} distance radius from", general(radius, DIGITS))
            }
        };
        let (blob, field) = (shown(&query.blob_name), shown(&query.field));
        self.out += &format!(" `${blob}` in vector index associated with field @{field}");
        for (name, value) in &query.settings {
            self.out += &format!(", {} = {}", shown(name), shown(value));
        }
        if let Some(name) = query.yielded_name() {
            self.out += &format!(", yields distance as `{}`", shown(&name));
        }
        self.out += "}";
    }

    fn attributes(&mut self, node: &Node) {
        let slop = node.slop.filter(|slop| *slop >= 0);
        let is_in_order = node.is_in_order == Some(true);
        let mut parts = Vec::new();
        if node.weight != 1.0 {
            parts.push(format!("$weight: {};", general(node.weight, DIGITS)));
        }
        if matches!(node.kind, Kind::Word(..)) {
            self.out.extend(parts.first().map(|weight| format!(" => {{{weight}}}")));
            return;
        }
        parts.extend(slop.map(|slop| format!("$slop: {slop};")));
        if is_in_order || slop.is_some() {
            parts.push(format!("$inorder: {is_in_order};"));
        }
        if !parts.is_empty() {
            self.out += &format!(" => {{ {} }}", parts.join(" "));
        }
    }
}
