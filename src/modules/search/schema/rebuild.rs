//! A definition as the commands that make it again.

use super::parse::is_field_option;
use super::{Definition, Field, FieldKind};
use crate::modules::search::text::StopWords;
use crate::number::DoubleText;
use crate::resp::Request;

impl Definition {
    /// They must run before the keys are written.
    pub fn commands(&self) -> Vec<Request> {
        let name = &self.name[..];
        let (mut commands, mut request) = (Vec::new(), self.creation());
        for (number, field) in self.fields.iter().enumerate() {
            // A path such as `weight` would be read as an option of the field before it.
            if number > 0 && is_field_option(&field.path.text) {
                commands.push(request);
                request = [b"FT.ALTER", name, b"SCHEMA", b"ADD"].into_iter().collect();
            }
            push_field(field, &mut request);
        }
        commands.push(request);
        for (word, groups) in self.synonyms.iter() {
            for group in groups {
                let words = [b"FT.SYNUPDATE", name, &group[..], b"SKIPINITIALSCAN", word];
                commands.push(words.into_iter().collect());
            }
        }
        for alias in &self.aliases {
            commands.push([b"FT.ALIASADD", &alias[..], name].into_iter().collect());
        }
        commands
    }

    /// FT.CREATE, up to its first field.
    fn creation(&self) -> Request {
        let mut request: Request = [&b"FT.CREATE"[..], &self.name].into_iter().collect();
        request.extend(["ON", self.source.name(), "LANGUAGE", self.language.name(), "PREFIX"]);
        request.push_integer(self.prefixes.len());
        request.extend(&self.prefixes);
        request.extend([b"SCORE", DoubleText::new(self.score).as_bytes()]);
        if let Some(filter) = &self.filter {
            request.extend([b"FILTER", &filter.text[..]]);
        }
        for (option, location) in self.special_fields() {
            if let Some(location) = location {
                request.extend([option.as_bytes(), &location.text]);
            }
        }
        if let Some(ms) = self.idle_limit_ms {
            request.push(b"TEMPORARY");
            request.push_integer(ms / 1000);
        }
        if let StopWords::Custom(words) = &self.stop_words {
            request.push(b"STOPWORDS");
            request.push_integer(words.len());
            request.extend(words);
        }
        if self.indexes_all {
            request.extend(["INDEXALL", "ENABLE"]);
        }
        request.extend(self.flags());
        request.push(b"SCHEMA");
        request
    }
}

fn push_field(field: &Field, request: &mut Request) {
    request.extend([&field.path.text[..], b"AS", &field.name, field.kind.name().as_bytes()]);
    match &field.kind {
        FieldKind::Text(text) => {
            request.extend([b"WEIGHT", DoubleText::new(text.weight).as_bytes()]);
            if text.is_phonetic {
                request.extend(["PHONETIC", "dm:en"]);
            }
        }
        FieldKind::Tag(tag) => {
            if let Some(separator) = tag.separator {
                request.extend([&b"SEPARATOR"[..], &[separator]]);
            }
        }
        FieldKind::GeoShape(coordinates) => request.push(coordinates.name().as_bytes()),
        FieldKind::Vector(spec) => request.extend(spec.words()),
        FieldKind::Numeric | FieldKind::Geo => {}
    }
    // The options of a field's type must come before those that every type has.
    let mut flags = field.flags();
    flags.sort_by_key(|flag| matches!(*flag, "SORTABLE" | "UNF" | "NOINDEX"));
    request.extend(flags);
}
