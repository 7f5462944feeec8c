//! A definition in the layout of Redis's `ft_index0`.

use super::parse::{check_room, parse_filter, parse_source, push_field};
use super::{Coordinates, Definition, Field, FieldKind, Location, TagOptions, TextOptions};
use crate::modules::search::text::{Language, StopWords};
use crate::modules::search::vector::VectorSpec;
use crate::types::{ValueReader, ValueWriter};

type Loaded<T> = Result<T, String>;

const NEWEST_VERSION: u16 = 26;
const OLDEST_VERSION: u16 = 18;
/// That of Search 2.10, which later versions also read.
const USUAL_VERSION: u16 = 23;
const INDEXALL_VERSION: u16 = 24;
const VECTOR_SIZE_VERSION: u16 = 20;

mod index_flag {
    pub const POSITIONS: u64 = 0x1;
    pub const FIELD_MASKS: u64 = 0x2;
    pub const STOP_WORDS: u64 = 0x8;
    pub const FREQUENCIES: u64 = 0x10;
    pub const HIGHLIGHTS: u64 = 0x40;
    pub const WIDE: u64 = 0x80;
    pub const SYNONYMS: u64 = 0x100;
    pub const TEMPORARY: u64 = 0x200;
    pub const PHONETIC: u64 = 0x400;
    pub const SKIPS_SCAN: u64 = 0x1000;
    pub const RENAMED_FIELD: u64 = 0x4000;
    pub const VECTORS: u64 = 0x8000;
    pub const SUFFIX_TRIE: u64 = 0x1_0000;
    pub const UNORDERED: u64 = 0x2_0000;
    pub const SHAPES: u64 = 0x4_0000;
    pub const REFUSES_EMPTY: u64 = 0x8_0000;
}

mod field_flag {
    pub const SORTABLE: u64 = 0x1;
    pub const NO_STEM: u64 = 0x2;
    pub const NO_INDEX: u64 = 0x4;
    pub const PHONETIC: u64 = 0x8;
    pub const UNNORMALIZED: u64 = 0x20;
    pub const SUFFIX_TRIE: u64 = 0x40;
    pub const UNORDERED: u64 = 0x80;
    pub const EMPTY: u64 = 0x100;
    pub const MISSING: u64 = 0x200;
}

const TEXT: u64 = 0x1;
const NUMERIC: u64 = 0x2;
const GEO: u64 = 0x4;
const TAG: u64 = 0x8;
const VECTOR: u64 = 0x10;
const SHAPE: u64 = 0x20;

const TAG_IS_CASE_SENSITIVE: u64 = 0x1;
const TAG_IS_TRIMMED: u64 = 0x2 | 0x4;

/// Saves text with the NUL that C ends it with.
pub fn save_text(out: &mut dyn ValueWriter, text: &[u8]) {
    out.string(&[text, b"\0"].concat());
}

pub fn load_text(input: &mut dyn ValueReader) -> Loaded<Vec<u8>> {
    let mut text = input.string()?;
    text.pop_if(|last| *last == 0);
    Ok(text)
}

fn save_optional(out: &mut dyn ValueWriter, text: Option<&Vec<u8>>) {
    out.unsigned(text.is_some().into());
    if let Some(text) = text {
        save_text(out, text);
    }
}

fn load_optional(input: &mut dyn ValueReader) -> Loaded<Option<Vec<u8>>> {
    (input.unsigned()? != 0).then(|| load_text(input)).transpose()
}

fn save_texts<'a>(out: &mut dyn ValueWriter, texts: impl ExactSizeIterator<Item = &'a Vec<u8>>) {
    out.unsigned(texts.len() as u64);
    texts.for_each(|text| save_text(out, text));
}

fn load_texts(input: &mut dyn ValueReader) -> Loaded<Vec<Vec<u8>>> {
    (0..input.unsigned()?).map(|_| load_text(input)).collect()
}

fn pack(flags: &[(u64, bool)]) -> u64 {
    flags.iter().filter(|(_, is_set)| *is_set).map(|(bit, _)| bit).sum()
}

impl Definition {
    /// The oldest version that can hold the definition.
    pub fn encoding_version(&self) -> u16 {
        let of_vectors = self.fields.iter().filter_map(|field| match &field.kind {
            FieldKind::Vector(spec) => Some(spec.encoding_version()),
            _ => None,
        });
        of_vectors.fold(if self.indexes_all { INDEXALL_VERSION } else { USUAL_VERSION }, u16::max)
    }

    pub fn save(&self, out: &mut dyn ValueWriter, version: u16) {
        save_text(out, &self.name);
        out.unsigned(self.packed_flags());
        out.unsigned(self.fields.len() as u64);
        let mut sortables = 0..;
        for field in &self.fields {
            save_field(
                out,
                field,
                version,
                if field.is_sortable { sortables.next() } else { None },
            );
        }
        save_text(out, self.source.name().as_bytes());
        save_texts(out, self.prefixes.iter());
        save_optional(out, self.filter.as_ref().map(|filter| &filter.text));
        for (_, location) in self.special_fields() {
            save_optional(out, location.map(|location| &location.text));
        }
        out.double(self.score);
        out.unsigned(self.language.number());
        if version >= INDEXALL_VERSION {
            out.unsigned(self.indexes_all.into());
        }
        if let StopWords::Custom(words) = &self.stop_words {
            out.unsigned(words.len() as u64);
            words.iter().for_each(|word| out.string(word));
        }
        if !self.synonyms.is_empty() {
            out.unsigned(self.synonyms.iter().len() as u64);
            for (word, groups) in self.synonyms.iter() {
                save_text(out, word);
                save_texts(out, groups.iter());
            }
        }
        out.signed(self.idle_limit_ms.unwrap_or(-1));
        save_texts(out, self.aliases.iter());
    }

    /// Redis does not work out again what follows from the fields, so that is saved too.
    fn packed_flags(&self) -> u64 {
        use index_flag::*;
        let any = |test: fn(&Field) -> bool| self.fields.iter().any(test);
        pack(&[
            (POSITIONS, self.keeps_positions),
            (FIELD_MASKS, self.keeps_field_masks),
            (STOP_WORDS, matches!(self.stop_words, StopWords::Custom(_))),
            (FREQUENCIES, self.keeps_frequencies),
            (HIGHLIGHTS, self.allows_highlights),
            (WIDE, self.is_wide),
            (SYNONYMS, !self.synonyms.is_empty()),
            (TEMPORARY, self.idle_limit_ms.is_some()),
            (PHONETIC, any(|field| field.text().is_some_and(|text| text.is_phonetic))),
            (SKIPS_SCAN, self.skips_initial_scan),
            (RENAMED_FIELD, any(|field| field.name != field.path.text)),
            (VECTORS, any(|field| matches!(field.kind, FieldKind::Vector(_)))),
            (SUFFIX_TRIE, any(|field| field.has_suffix_trie && field.text().is_some())),
            (UNORDERED, any(|field| field.text().is_some() && !field.path.is_ordered())),
            (SHAPES, any(|field| matches!(field.kind, FieldKind::GeoShape(_)))),
            (REFUSES_EMPTY, any(|field| !field.indexes_empty)),
        ])
    }

    pub fn load(input: &mut dyn ValueReader, version: u16) -> Loaded<Self> {
        use index_flag::*;
        if !(OLDEST_VERSION..=NEWEST_VERSION).contains(&version) {
            return Err(format!("a search index has the unknown encoding version {version}"));
        }
        let damaged = |error| format!("a search index is damaged: {error}");
        let mut definition = Self::new(&load_text(input)?);
        let flags = input.unsigned()?;
        let has = |bit| flags & bit != 0;
        definition.keeps_positions = has(POSITIONS);
        definition.keeps_field_masks = has(FIELD_MASKS);
        definition.keeps_frequencies = has(FREQUENCIES);
        definition.allows_highlights = has(HIGHLIGHTS);
        definition.is_wide = has(WIDE);
        definition.skips_initial_scan = has(SKIPS_SCAN);
        let fields: Vec<_> =
            (0..input.unsigned()?).map(|_| load_field(input, version)).collect::<Loaded<_>>()?;
        let source = parse_source(&load_text(input)?).map_err(damaged)?;
        definition.source = source;
        for mut field in fields {
            field.path = Location::new(source, &field.path.text);
            check_room(&definition, &field.name).map_err(damaged)?;
            push_field(&mut definition, field, true).map_err(damaged)?;
        }
        definition.prefixes = load_texts(input)?;
        let filter = load_optional(input)?.map(|text| parse_filter(&text));
        definition.filter = filter.transpose().map_err(damaged)?;
        let Self { language_field, score_field, payload_field, .. } = &mut definition;
        for location in [language_field, score_field, payload_field] {
            *location = load_optional(input)?.map(|text| Location::new(source, &text));
        }
        definition.score = input.double()?;
        let language = Language::numbered(input.unsigned()?);
        definition.language = language.ok_or("a search index has an unknown language")?;
        definition.indexes_all = version >= INDEXALL_VERSION && input.unsigned()? != 0;
        if has(STOP_WORDS) {
            let words = (0..input.unsigned()?).map(|_| input.string()).collect::<Loaded<_>>()?;
            definition.stop_words = StopWords::Custom(words);
        }
        let synonym_count = if has(SYNONYMS) { input.unsigned()? } else { 0 };
        for _ in 0..synonym_count {
            let word = load_text(input)?;
            load_texts(input)?.iter().for_each(|group| definition.synonyms.add(group, &word));
        }
        let idle_limit_ms = input.signed()?.max(0);
        definition.idle_limit_ms = has(TEMPORARY).then_some(idle_limit_ms);
        definition.aliases = load_texts(input)?.into_iter().collect();
        Ok(definition)
    }
}

fn save_field(
    out: &mut dyn ValueWriter,
    field: &Field,
    version: u16,
    sortable_number: Option<i64>,
) {
    use field_flag::*;
    save_text(out, &field.name);
    save_optional(out, Some(&field.path.text).filter(|path| **path != field.name));
    out.unsigned(match field.kind {
        FieldKind::Text(_) => TEXT,
        FieldKind::Tag(_) => TAG,
        FieldKind::Numeric => NUMERIC,
        FieldKind::Geo => GEO,
        FieldKind::GeoShape(_) => SHAPE,
        FieldKind::Vector(_) => VECTOR,
    });
    out.unsigned(pack(&[
        (SORTABLE, field.is_sortable),
        (NO_STEM, field.text().is_some_and(|text| !text.is_stemmed)),
        (NO_INDEX, !field.is_indexed),
        (PHONETIC, field.text().is_some_and(|text| text.is_phonetic)),
        (UNNORMALIZED, field.is_unnormalized),
        (SUFFIX_TRIE, field.has_suffix_trie),
        (UNORDERED, field.text().is_some() && !field.path.is_ordered()),
        (EMPTY, field.indexes_empty),
        (MISSING, field.indexes_missing),
    ]));
    out.signed(sortable_number.unwrap_or(-1));
    match &field.kind {
        FieldKind::Text(text) => {
            let bit = if text.mask == 0 { u16::MAX.into() } else { text.mask.trailing_zeros() };
            out.unsigned(bit.into());
            out.double(text.weight);
        }
        FieldKind::Tag(tag) => {
            out.unsigned(TAG_IS_TRIMMED | pack(&[(TAG_IS_CASE_SENSITIVE, tag.is_case_sensitive)]));
            out.string(&[tag.separator.unwrap_or(0)]);
        }
        FieldKind::Vector(spec) => {
            out.unsigned(spec.blob_len() as u64);
            spec.save(out, version, field.path.json.as_ref().is_some_and(|it| !it.is_single()));
        }
        FieldKind::GeoShape(coordinates) => {
            out.unsigned((*coordinates == Coordinates::Spherical).into());
        }
        FieldKind::Numeric | FieldKind::Geo => {}
    }
}

/// The field's path is not yet parsed, since the type of the keys is saved after it.
fn load_field(input: &mut dyn ValueReader, version: u16) -> Loaded<Field> {
    use field_flag::*;
    let name = load_text(input)?;
    let path = load_optional(input)?.unwrap_or_else(|| name.clone());
    let (kind, flags, _sortable_number) = (input.unsigned()?, input.unsigned()?, input.signed()?);
    let has = |bit| flags & bit != 0;
    let kind = match kind {
        TEXT => {
            let (_bit, weight) = (input.unsigned()?, input.double()?);
            let (is_stemmed, is_phonetic) = (!has(NO_STEM), has(PHONETIC));
            FieldKind::Text(TextOptions { mask: 0, weight, is_stemmed, is_phonetic })
        }
        TAG => FieldKind::Tag(TagOptions {
            is_case_sensitive: input.unsigned()? & TAG_IS_CASE_SENSITIVE != 0,
            separator: input.string()?.first().copied().filter(|&byte| byte != 0),
        }),
        NUMERIC => FieldKind::Numeric,
        GEO => FieldKind::Geo,
        VECTOR => {
            if version >= VECTOR_SIZE_VERSION {
                input.unsigned()?;
            }
            FieldKind::Vector(VectorSpec::load(input, version)?)
        }
        SHAPE if version >= USUAL_VERSION && input.unsigned()? != 0 => {
            FieldKind::GeoShape(Coordinates::Spherical)
        }
        SHAPE => FieldKind::GeoShape(Coordinates::Flat),
        _ => return Err(format!("a search index has a field of the unknown type {kind}")),
    };
    Ok(Field {
        name,
        path: Location { text: path, json: None },
        kind,
        is_sortable: has(SORTABLE),
        is_unnormalized: has(UNNORMALIZED),
        is_indexed: !has(NO_INDEX),
        indexes_empty: has(EMPTY),
        indexes_missing: has(MISSING),
        has_suffix_trie: has(SUFFIX_TRIE),
    })
}
