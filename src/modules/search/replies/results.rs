//! One page of FT.SEARCH's results.

use super::highlight::{Marker, Summary, Tags};
use super::label;
use crate::engine::wire_text;
use crate::keyspace::Keyspace;
use crate::modules::json::Value;
use crate::modules::search::document::{Document, JSON_ROOT, KEY, Selector, Stored, lists_matches};
use crate::modules::search::execution::{Distances, Explanation, Ranked, Reasons};
use crate::modules::search::index::Index;
use crate::modules::search::schema::Source;
use crate::modules::search::{DocId, decimal};
use crate::resp::{Protocol, Reply};

/// What each result shows.
#[derive(Default)]
pub struct Layout<'a> {
    pub omits_content: bool,
    pub has_scores: bool,
    pub explains_scores: bool,
    pub has_payloads: bool,
    pub has_sort_keys: bool,
    /// FORMAT EXPAND: JSON comes as maps and arrays, and not as text.
    pub expands_json: bool,
    /// With none, all of the document is shown.
    pub returned: Vec<Returned<'a>>,
    pub highlights: Vec<Marking<'a, Tags<'a>>>,
    pub summaries: Vec<Marking<'a, Summary<'a>>>,
}

pub struct Returned<'a> {
    pub name: &'a [u8],
    pub path: &'a [u8],
}

/// One HIGHLIGHT or SUMMARIZE. With no fields it is for all of them.
pub struct Marking<'a, T> {
    pub fields: Vec<&'a [u8]>,
    pub how: T,
}

impl<'a> Layout<'a> {
    pub fn marks_text(&self) -> bool {
        !self.highlights.is_empty() || !self.summaries.is_empty()
    }

    pub fn marked_fields(&self) -> impl Iterator<Item = &'a [u8]> {
        let highlighted = self.highlights.iter().flat_map(|marking| &marking.fields);
        highlighted.chain(self.summaries.iter().flat_map(|marking| &marking.fields)).copied()
    }

    /// Once any field is named, those that are not are left as they are.
    fn marking_of<'m, T>(&self, markings: &'m [Marking<T>], name: &[u8]) -> Option<&'m T> {
        let is_marked =
            self.marked_fields().next().is_none() || self.marked_fields().any(|it| it == name);
        let named = markings.iter().rfind(|marking| marking.fields.contains(&name));
        let general = markings.iter().rfind(|marking| marking.fields.is_empty());
        named.or(general.filter(|_| is_marked)).map(|marking| &marking.how)
    }
}

pub struct Page<'a> {
    pub index: &'a Index,
    pub space: &'a Keyspace,
    pub layout: &'a Layout<'a>,
    pub dialect: u8,
    pub total: usize,
    pub ranked: &'a [Ranked<'a>],
    /// One for each result, if the layout needs them.
    pub reasons: &'a [Reasons<'a>],
    pub distances: &'a Distances,
    pub sorted_by: Option<&'a [u8]>,
    pub warnings: &'a [&'static str],
}

/// A field that is asked for by name.
struct Column<'a> {
    name: &'a [u8],
    origin: Origin,
}

enum Origin {
    Key,
    Distance(usize),
    Document(Selector),
}

impl Page<'_> {
    pub fn write(&self, reply: &mut Reply) {
        let (layout, columns) = (self.layout, self.columns());
        let parts = [
            true,
            layout.has_scores,
            layout.has_payloads,
            layout.has_sort_keys,
            !layout.omits_content,
        ];
        let part_count = parts.into_iter().filter(|is_shown| *is_shown).count();
        if reply.protocol() == Protocol::Resp2 {
            reply.array(1 + self.ranked.len() * part_count);
            reply.integer(self.total);
            for place in 0..self.ranked.len() {
                self.write_result(reply, place, &columns);
            }
            return;
        }
        reply.map(5);
        reply.status("attributes");
        reply.array(0);
        reply.status("total_results");
        reply.integer(self.total);
        reply.status("format");
        reply.status(if layout.expands_json { "EXPAND" } else { "STRING" });
        reply.status("results");
        reply.array(self.ranked.len());
        for place in 0..self.ranked.len() {
            reply.map(part_count + 1);
            self.write_result(reply, place, &columns);
            reply.status("values");
            reply.array(0);
        }
        reply.status("warning");
        reply.array(self.warnings.len());
        self.warnings.iter().for_each(|warning| reply.status(warning));
    }

    /// Distances come first, then what the results are sorted by, and then the rest.
    fn columns(&self) -> Vec<Column<'_>> {
        let column = |name, path: &[u8]| {
            let origin = match self.distances.iter().position(|(known, _)| known == path) {
                Some(number) => Origin::Distance(number),
                None if path == KEY => Origin::Key,
                None => Origin::Document(self.index.selector(path)),
            };
            Column { name, origin }
        };
        let leading = self.distances.iter().map(|(name, _)| &name[..]).chain(self.sorted_by);
        let mut columns: Vec<_> = match &self.layout.returned[..] {
            [] => leading.map(|name| column(name, name)).collect(),
            returned => {
                let mut columns: Vec<_> =
                    returned.iter().map(|it| column(it.name, it.path)).collect();
                let rank = |name| leading.clone().position(|it| it == name).unwrap_or(usize::MAX);
                columns.sort_by_key(|column| rank(column.name));
                columns
            }
        };
        let mut seen = std::collections::BTreeSet::new();
        columns.retain(|column| seen.insert(column.name));
        columns
    }

    fn write_result(&self, reply: &mut Reply, place: usize, columns: &[Column]) {
        let (layout, Ranked { hit, key }) = (self.layout, &self.ranked[place]);
        let doc = self.index.documents.by_id.get(hit.doc).expect("a result is a document");
        label(reply, "id");
        reply.bulk(doc.key());
        if layout.has_scores {
            label(reply, "score");
            match self.reasons.get(place).and_then(|it| it.explanation.as_ref()) {
                Some(explanation) => {
                    reply.array(2);
                    reply.double(hit.score);
                    write_explanation(reply, explanation);
                }
                None => reply.double(hit.score),
            }
        }
        if layout.has_payloads {
            label(reply, "payload");
            reply.bulk_or_null(doc.details().payload);
        }
        if layout.has_sort_keys {
            label(reply, "sortkey");
            reply.bulk_or_null(key.as_ref().and_then(sort_key_text));
        }
        if !layout.omits_content {
            label(reply, "extra_attributes");
            let start = reply.mark();
            let document = self.index.open(self.space, hit.doc);
            let len = document.map_or(0, |it| self.write_content(reply, place, &it, columns));
            reply.insert_header(start, |header| header.map(len));
        }
    }

    /// Says how many fields it wrote.
    fn write_content(
        &self,
        reply: &mut Reply,
        place: usize,
        document: &Document,
        columns: &[Column],
    ) -> usize {
        let (layout, doc) = (self.layout, self.ranked[place].hit.doc);
        let marker = layout.marks_text().then(|| {
            Marker::new(&self.index.definition, document.language(), &self.reasons[place].terms)
        });
        let write = |reply: &mut Reply, name: &[u8], field: Option<usize>, value: &Stored| {
            reply.bulk(name);
            let (Some(marker), Stored::Text(text)) = (&marker, value) else {
                return write_value(reply, value);
            };
            let summary = layout.marking_of(&layout.summaries, name);
            let field = field.map(|number| &self.index.definition.fields[number]);
            reply.bulk(marker.mark(
                field,
                text,
                layout.marking_of(&layout.highlights, name),
                summary,
            ));
        };
        let (shows_all, mut len) = (layout.returned.is_empty(), 0);
        let mut written = Vec::new();
        for Column { name, origin } in columns {
            let (field, value) = match origin {
                Origin::Key => (None, self.index.key_of(doc).map(|key| Stored::Text(key.into()))),
                Origin::Distance(number) => {
                    (None, self.distances[*number].1.get(&doc).copied().map(Stored::Number))
                }
                Origin::Document(selector) if layout.expands_json => {
                    len += write_matches(reply, name, &document.matches(&selector.location));
                    continue;
                }
                Origin::Document(selector) => {
                    (selector.field, self.value_of(doc, document, name, selector))
                }
            };
            match value {
                Some(Stored::Number(distance)) if layout.expands_json => {
                    reply.bulk(name);
                    reply.double(distance);
                }
                Some(value) => write(reply, name, field, &value),
                None => continue,
            }
            written.push(*name);
            len += 1;
        }
        if !shows_all {
            return len;
        }
        if layout.expands_json {
            let root = document.matches(&self.index.selector(JSON_ROOT).location);
            return len + write_matches(reply, JSON_ROOT, &root);
        }
        for (name, value) in document.all(self.dialect) {
            let name = &*name;
            if !written.contains(&name) {
                let fields = &self.index.definition.fields;
                let field =
                    marker.as_ref().and_then(|_| fields.iter().position(|it| it.path.text == name));
                write(reply, name, field, &value);
                len += 1;
            }
        }
        len
    }

    fn value_of<'d>(
        &'d self,
        doc: DocId,
        document: &Document<'d>,
        name: &[u8],
        selector: &Selector,
    ) -> Option<Stored<'d>> {
        let definition = &self.index.definition;
        // A whole hash is shown as it was written, also the field that it was sorted by.
        if self.layout.returned.is_empty()
            && definition.source == Source::Hash
            && selector.location.text == name
        {
            return document.first_at(&selector.location);
        }
        // Unless it is asked for, what the results were sorted by is shown as the index has it.
        let lists_matches = lists_matches(definition, self.dialect);
        if self.layout.returned.is_empty() && selector.is_sortable && !lists_matches {
            return self.index.sort_value(doc, selector.field?);
        }
        document.get(selector, self.dialect)
    }
}

fn write_value(reply: &mut Reply, value: &Stored) {
    match value {
        Stored::Text(text) => reply.bulk(text),
        Stored::Number(number) => reply.bulk(decimal::shown(*number)),
        Stored::Null => reply.null(),
        Stored::Many { json, .. } => reply.bulk(json),
    }
}

/// Says how many fields it wrote: one or none.
fn write_matches(reply: &mut Reply, name: &[u8], matches: &[Value]) -> usize {
    if matches.is_empty() {
        return 0;
    }
    reply.bulk(name);
    reply.array(matches.len());
    matches.iter().for_each(|value| write_expanded(reply, *value));
    1
}

pub fn write_expanded(reply: &mut Reply, value: Value) {
    match value {
        Value::Null => reply.null(),
        Value::Bool(truth) => reply.boolean(truth),
        Value::Number(number) => match number.to_i64() {
            Some(integer) => reply.integer(integer),
            None => reply.double(number.to_f64()),
        },
        Value::String(text) => reply.bulk(text),
        Value::Array(array) => {
            reply.array(array.len());
            array.iter().for_each(|item| write_expanded(reply, item));
        }
        Value::Object(object) => {
            reply.map(object.len());
            for (name, member) in object.iter() {
                reply.bulk(name);
                write_expanded(reply, member);
            }
        }
    }
}

pub fn sort_key_text(key: &Stored) -> Option<Vec<u8>> {
    match key {
        Stored::Text(text) => Some([b"$", &text[..]].concat()),
        Stored::Number(number) => Some(format!("#{}", decimal::general(*number, 17)).into()),
        Stored::Many { first, .. } => sort_key_text(first),
        Stored::Null => None,
    }
}

fn write_explanation(reply: &mut Reply, Explanation { text, parts }: &Explanation) {
    if parts.is_empty() {
        return super::name(reply, &wire_text(text));
    }
    reply.array(2);
    reply.status(text);
    reply.array(parts.len());
    parts.iter().for_each(|part| write_explanation(reply, part));
}
