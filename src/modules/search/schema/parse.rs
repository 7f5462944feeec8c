//! Reads the arguments of FT.CREATE and FT.ALTER.

use std::rc::Rc;

use super::{
    Coordinates, Definition, Field, FieldKind, FieldMask, Filter, Location, Source, TagOptions,
    TextOptions,
};
use crate::engine::{Args, Result, err, is_any, shown};
use crate::modules::search::expression::Expression;
use crate::modules::search::text::{Language, StopWords};
use crate::modules::search::vector::VectorSpec;
use crate::modules::search::{arguments, errors};
use crate::number;

pub const MOST_FIELDS: usize = 1024;
const MOST_NARROW_TEXT_FIELDS: u32 = 32;
const PHONETIC_MATCHERS: [&str; 4] = ["dm:en", "dm:fr", "dm:pt", "dm:es"];

/// Takes the arguments after the index's name.
pub fn parse(name: &[u8], args: &mut Args) -> Result<Definition> {
    let mut definition = Definition::new(name);
    let [mut language_field, mut score_field, mut payload_field] = [None; 3];
    loop {
        let keyword = args.keyword().ok_or_else(|| errors::parse_args("No schema found"))?;
        match &*keyword {
            b"SCHEMA" => break,
            b"LANGUAGE_FIELD" => language_field = Some(arguments::word(args, "LANGUAGE_FIELD")?),
            b"SCORE_FIELD" => score_field = Some(arguments::word(args, "SCORE_FIELD")?),
            b"PAYLOAD_FIELD" => payload_field = Some(arguments::word(args, "PAYLOAD_FIELD")?),
            option if parse_option(&mut definition, option, args)? => {}
            _ => {
                let word = shown(keyword.original);
                return Err(err!("SEARCH_ARG_UNRECOGNIZED Unknown argument `{word}`"));
            }
        }
    }
    if definition.is_wide && !definition.keeps_field_masks {
        return Err(errors::invalid("MAXTEXTFIELDS cannot be used with NOFIELDS"));
    }
    let source = definition.source;
    let locate = |text: Option<&[u8]>| text.map(|text| Location::new(source, text));
    definition.language_field = locate(language_field);
    definition.score_field = locate(score_field);
    definition.payload_field = locate(payload_field);
    add_fields(&mut definition, args)?;
    Ok(definition)
}

/// Says whether the word is an option.
fn parse_option(definition: &mut Definition, option: &[u8], args: &mut Args) -> Result<bool> {
    match option {
        b"ON" => definition.source = parse_source(arguments::word(args, "ON")?)?,
        b"PREFIX" => {
            let prefixes = arguments::list(args, "PREFIX")?;
            if !prefixes.is_empty() {
                definition.prefixes = prefixes.iter().map(<[u8]>::to_vec).collect();
            }
        }
        b"FILTER" => definition.filter = Some(parse_filter(arguments::word(args, "FILTER")?)?),
        b"LANGUAGE" => {
            let language = Language::named(arguments::word(args, "LANGUAGE")?);
            definition.language = language.ok_or_else(|| errors::add_args("Invalid language"))?;
        }
        b"SCORE" => {
            let score = number::parse_f64(arguments::word(args, "SCORE")?);
            let score = score.filter(|score| (0.0..=1.0).contains(score));
            definition.score = score.ok_or_else(|| errors::add_args("Invalid score"))?;
        }
        b"STOPWORDS" => {
            definition.stop_words = StopWords::of(arguments::list(args, "STOPWORDS")?.iter());
        }
        b"TEMPORARY" => {
            let seconds = arguments::integer(args, "TEMPORARY")?;
            definition.idle_limit_ms = (seconds != -1).then(|| seconds.max(0).saturating_mul(1000));
        }
        b"INDEXALL" => {
            definition.indexes_all = args.accept("ENABLE");
            if !definition.indexes_all && !args.accept("DISABLE") {
                return Err(errors::add_args(
                    "Invalid argument for `INDEXALL`, use ENABLE/DISABLE",
                ));
            }
        }
        b"NOOFFSETS" => (definition.keeps_positions, definition.allows_highlights) = (false, false),
        b"NOHL" => definition.allows_highlights = false,
        b"NOFIELDS" => definition.keeps_field_masks = false,
        b"NOFREQS" => definition.keeps_frequencies = false,
        b"MAXTEXTFIELDS" => definition.is_wide = true,
        b"SKIPINITIALSCAN" => definition.skips_initial_scan = true,
        // Older clients still send these, and Redis passes over them.
        b"ASYNC" | b"NOSCOREIDX" => {}
        _ => return Ok(false),
    }
    Ok(true)
}

pub fn parse_source(word: &[u8]) -> Result<Source> {
    let is_named = |source: &Source| word.eq_ignore_ascii_case(source.name().as_bytes());
    let source = [Source::Hash, Source::Json].into_iter().find(is_named);
    source.ok_or_else(|| errors::add_args(format_args!("Invalid rule type: {}", shown(word))))
}

pub fn parse_filter(text: &[u8]) -> Result<Filter> {
    let expression = Expression::parse(text)?;
    Ok(Filter { text: text.to_vec(), expression: Rc::new(expression) })
}

/// An error may leave some of the fields added.
pub fn add_fields(definition: &mut Definition, args: &mut Args) -> Result {
    if args.is_empty() {
        return Err(errors::parse_args("Fields arguments are missing"));
    }
    let is_first_time = definition.fields.is_empty();
    while let Some(path) = args.optional() {
        let mut name = path;
        if args.accept("AS") {
            name = args.optional().ok_or_else(|| errors::parse_args("AS requires an argument"))?;
        }
        check_room(definition, name)?;
        let field = parse_field(definition.source, name, path, args)?;
        if definition.source == Source::Json && field.text().is_some() && field.path.json.is_none()
        {
            let [path, name, index] = [path, name, &definition.name].map(shown);
            return Err(err!(
                "SEARCH_PATH_BAD Invalid JSONPath '{path}' in attribute '{name}' in index '{index}'"
            ));
        }
        push_field(definition, field, is_first_time)?;
    }
    Ok(())
}

pub fn check_room(definition: &Definition, name: &[u8]) -> Result {
    if definition.fields.len() == MOST_FIELDS {
        return Err(errors::limit(format_args!("Schema is limited to {MOST_FIELDS} fields")));
    }
    if definition.field(name).is_some() {
        return Err(errors::invalid(format_args!("Duplicate field in schema - {}", shown(name))));
    }
    Ok(())
}

/// Gives a TEXT field the next free bit. Only a new index may become wide by its number of fields.
pub fn push_field(definition: &mut Definition, mut field: Field, may_widen: bool) -> Result {
    if field.is_indexed
        && let FieldKind::Text(text) = &mut field.kind
    {
        let bit = definition.mask_where(|_, _| true).count_ones();
        if bit == FieldMask::BITS {
            return Err(errors::limit(format_args!("Schema is limited to {bit} TEXT fields")));
        }
        if bit >= MOST_NARROW_TEXT_FIELDS && definition.keeps_field_masks {
            if !may_widen && !definition.is_wide {
                return Err(errors::limit(
                    "Cannot add more fields. Declare index with wide fields to allow adding \
                     unlimited fields",
                ));
            }
            definition.is_wide = true;
        }
        text.mask = 1 << bit;
    }
    definition.fields.push(field);
    Ok(())
}

/// Whether `parse_field` may take the word as one more option, where the next field could begin.
pub fn is_field_option(word: &[u8]) -> bool {
    let of_types = ["WEIGHT", "NOSTEM", "PHONETIC", "SEPARATOR", "CASESENSITIVE", "WITHSUFFIXTRIE"];
    is_any(word, &of_types)
        || is_any(word, &["INDEXEMPTY", "INDEXMISSING", "SORTABLE", "UNF", "NOINDEX"])
}

fn parse_field(source: Source, name: &[u8], path: &[u8], args: &mut Args) -> Result<Field> {
    let label = shown(name);
    let Some(keyword) = args.keyword() else {
        return Err(errors::parse_args(format_args!("Field `{label}` does not have a type")));
    };
    let kind = match &*keyword {
        b"TEXT" => FieldKind::Text(TextOptions {
            mask: 0,
            weight: 1.0,
            is_stemmed: true,
            is_phonetic: false,
        }),
        b"TAG" => FieldKind::Tag(TagOptions {
            separator: (source == Source::Hash).then_some(b','),
            is_case_sensitive: false,
        }),
        b"NUMERIC" => FieldKind::Numeric,
        b"GEO" => FieldKind::Geo,
        b"GEOSHAPE" if args.accept("FLAT") => FieldKind::GeoShape(Coordinates::Flat),
        b"GEOSHAPE" => {
            args.accept("SPHERICAL");
            FieldKind::GeoShape(Coordinates::Spherical)
        }
        b"VECTOR" => FieldKind::Vector(VectorSpec::parse(args)?),
        _ => {
            return Err(errors::parse_args(format_args!("Invalid field type for field `{label}`")));
        }
    };
    let mut field = Field {
        name: name.to_vec(),
        path: Location::new(source, path),
        kind,
        is_sortable: false,
        is_unnormalized: false,
        is_indexed: true,
        indexes_empty: false,
        indexes_missing: false,
        has_suffix_trie: false,
    };
    while parse_type_option(&mut field, args)? {}
    while !matches!(field.kind, FieldKind::Vector(_)) {
        if args.accept("SORTABLE") {
            field.is_sortable = true;
            field.is_unnormalized = args.accept("UNF") || matches!(field.kind, FieldKind::Numeric);
        } else if args.accept("NOINDEX") {
            field.is_indexed = false;
        } else {
            break;
        }
    }
    let keeps_case = matches!(field.kind, FieldKind::Tag(tag) if tag.is_case_sensitive);
    field.is_unnormalized |= field.is_sortable && (keeps_case || source == Source::Json);
    if field.indexes_missing && !field.is_indexed {
        return Err(errors::parse_args(format_args!(
            "'Field cannot be defined with both `NOINDEX` and `INDEXMISSING` `{label}` '"
        )));
    }
    Ok(field)
}

/// Takes one of the options that come before SORTABLE, and says whether there was one.
fn parse_type_option(field: &mut Field, args: &mut Args) -> Result<bool> {
    let holds_words = matches!(field.kind, FieldKind::Text(_) | FieldKind::Tag(_));
    let needs_value = |name| errors::parse_args(format_args!("{name} requires an argument"));
    match &mut field.kind {
        _ if args.accept("INDEXMISSING") => field.indexes_missing = true,
        _ if holds_words && args.accept("INDEXEMPTY") => field.indexes_empty = true,
        _ if holds_words && args.accept("WITHSUFFIXTRIE") => field.has_suffix_trie = true,
        FieldKind::Text(text) if args.accept("NOSTEM") => text.is_stemmed = false,
        FieldKind::Text(text) if args.accept("WEIGHT") => {
            text.weight = arguments::double(args, "weight")?;
        }
        FieldKind::Text(text) if args.accept("PHONETIC") => {
            let matcher = args.optional().ok_or_else(|| needs_value("PHONETIC"))?;
            if !PHONETIC_MATCHERS.iter().any(|known| known.as_bytes() == matcher) {
                return Err(errors::invalid(
                    "Matcher Format: <2 chars algorithm>:<2 chars language>. Support algorithms: \
                     double metaphone (dm). Supported languages: English (en), French (fr), \
                     Portuguese (pt) and Spanish (es)",
                ));
            }
            text.is_phonetic = true;
        }
        FieldKind::Tag(tag) if args.accept("CASESENSITIVE") => tag.is_case_sensitive = true,
        FieldKind::Tag(tag) if args.accept("SEPARATOR") => {
            let word = args.optional().ok_or_else(|| needs_value("SEPARATOR"))?;
            let &[separator] = word else {
                return Err(errors::parse_args(format_args!(
                    "Tag separator must be a single character. Got `{}`",
                    shown(word)
                )));
            };
            tag.separator = Some(separator);
        }
        _ => return Ok(false),
    }
    Ok(true)
}
