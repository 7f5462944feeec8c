//! The reply of FT.INFO.

use super::{Map, name};
use crate::engine::wire_text;
use crate::keyspace::Keyspace;
use crate::modules::search::Search;
use crate::modules::search::index::{Failures, FieldIndex, Index, Store};
use crate::modules::search::schema::{Definition, Field, FieldKind};
use crate::modules::search::settings::NEWEST_DIALECT;
use crate::modules::search::text::{Language, StopWords};
use crate::resp::{Protocol, Reply};

const BYTES_PER_MB: f64 = (1 << 20) as f64;

/// Redis's collector reports these. Here a document is removed at once, and none runs.
const COLLECTOR_FIGURES: [&str; 7] = [
    "bytes_collected",
    "total_ms_run",
    "total_cycles",
    "average_cycle_time_ms",
    "last_run_time_ms",
    "gc_numeric_trees_missed",
    "gc_blocks_denied",
];

pub fn write_info(reply: &mut Reply, search: &Search, index: &Index, space: &Keyspace) {
    let definition = &*index.definition;
    Map::write(reply, |info| {
        name(info.key("index_name"), &definition.name);
        write_flags(info.key("index_options"), &definition.flags());
        Map::write(info.key("index_definition"), |map| write_definition(map, definition));
        info.key("attributes").array(definition.fields.len());
        definition.fields.iter().for_each(|field| write_field(info.reply, field));
        write_sizes(info, index);
        info.key("hash_indexing_failures").integer(index.failures.count);
        info.key("total_indexing_time").double(index.indexing_time.as_micros() as f64 / 1e3);
        info.key("indexing").flag(index.is_scanning());
        info.key("percent_indexed").double(index.progress(space));
        info.key("number_of_uses").integer(index.uses);
        info.key("cleaning").integer(search.dropped_count());
        Map::write(info.key("gc_stats"), |map| {
            COLLECTOR_FIGURES.iter().for_each(|it| map.key(it).double(0.0))
        });
        Map::write(info.key("cursor_stats"), |map| {
            let (all, own) = (search.cursors.len(), search.cursors.count_of(index));
            map.key("global_idle").integer(all);
            map.key("global_total").integer(all);
            map.key("index_capacity").integer(search.settings.cursor_limit);
            map.key("index_total").integer(own);
        });
        if let StopWords::Custom(words) = &definition.stop_words {
            info.key("stopwords_list").bulks(words);
        }
        Map::write(info.key("dialect_stats"), |map| {
            for dialect in 1..=NEWEST_DIALECT {
                map.key(&format!("dialect_{dialect}")).integer(index.dialects.get() >> dialect & 1);
            }
        });
        Map::write(info.key("Index Errors"), |map| {
            write_failures(map, &index.failures);
            map.key("background indexing status").status("OK");
        });
        info.key("field statistics").array(index.fields.len());
        for (field, figures) in definition.fields.iter().zip(&index.fields) {
            Map::write(info.reply, |map| {
                write_names(map, field);
                Map::write(map.key("Index Errors"), |map| write_failures(map, &figures.failures));
                if let Store::Vectors(vectors) = &figures.store {
                    map.key("memory").integer(vectors.heap_bytes());
                }
            });
        }
    });
}

fn write_flags(reply: &mut Reply, flags: &[&str]) {
    reply.array(flags.len());
    flags.iter().for_each(|flag| reply.status(flag));
}

fn write_definition(map: &mut Map, definition: &Definition) {
    map.key("key_type").status(definition.source.name());
    map.key("prefixes").array(definition.prefixes.len());
    definition.prefixes.iter().for_each(|prefix| name(map.reply, prefix));
    if let Some(filter) = &definition.filter {
        name(map.key("filter"), &filter.text);
    }
    if definition.language != Language::ENGLISH {
        map.key("default_language").status(definition.language.name());
    }
    for (label, location) in definition.special_fields() {
        if label == "score_field" && definition.score != 0.0 {
            map.key("default_score").double(definition.score);
        }
        if let Some(location) = location {
            name(map.key(label), &location.text);
        }
    }
    map.key("indexes_all").status(definition.indexes_all.to_string());
}

fn write_names(map: &mut Map, field: &Field) {
    name(map.key("identifier"), &field.path.text);
    name(map.key("attribute"), &field.name);
}

/// In RESP2 the flags follow the pairs in one flat list.
fn write_field(reply: &mut Reply, field: &Field) {
    let start = reply.mark();
    let mut map = Map { reply, len: 0 };
    write_names(&mut map, field);
    map.key("type").status(field.kind.name());
    match &field.kind {
        FieldKind::Text(text) => map.key("WEIGHT").double(text.weight),
        FieldKind::Tag(tag) => name(map.key("SEPARATOR"), tag.separator.as_slice()),
        FieldKind::GeoShape(coordinates) => map.key("coord_system").status(coordinates.name()),
        FieldKind::Vector(spec) => map.len += spec.write_info(map.reply),
        FieldKind::Numeric | FieldKind::Geo => {}
    }
    let (flags, pairs) = (field.flags(), map.len);
    if map.reply.protocol() == Protocol::Resp3 {
        write_flags(map.key("flags"), &flags);
        reply.insert_header(start, |header| header.map(pairs + 1));
    } else {
        flags.iter().for_each(|flag| reply.status(flag));
        reply.insert_header(start, |header| header.array(2 * pairs + flags.len()));
    }
}

/// What the structures of an index add up to.
#[derive(Default)]
pub struct Sizes {
    records: usize,
    blocks: usize,
    postings: usize,
    tags: usize,
    shapes: usize,
    pub vectors: usize,
}

impl Sizes {
    pub fn of(index: &Index) -> Self {
        let words = &index.words;
        let (records, blocks, postings) =
            (words.posting_count, words.tally.blocks, words.tally.bytes);
        let mut sizes = Self { records, blocks, postings, ..Self::default() };
        for field in &index.fields {
            sizes.records += field.missing.len();
            match &field.store {
                Store::Words => {}
                Store::Tags(tags) => {
                    sizes.records += tags.posting_count;
                    sizes.blocks += tags.tally.blocks;
                    sizes.postings += tags.tally.bytes;
                    sizes.tags += tags.term_bytes();
                }
                Store::Numbers(numbers) => {
                    sizes.records += numbers.value_count;
                    sizes.postings += numbers.heap_bytes();
                }
                Store::Shapes(shapes) => sizes.shapes += shapes.heap_bytes(),
                Store::Vectors(vectors) => sizes.vectors += vectors.heap_bytes(),
            }
        }
        sizes
    }
}

fn write_sizes(info: &mut Map, index: &Index) {
    let (documents, sizes) = (&index.documents, Sizes::of(index));
    let positions = documents.position_count as usize;
    info.key("num_docs").integer(documents.len());
    info.key("max_doc_id").integer(documents.last_id);
    info.key("num_terms").integer(index.words.len());
    info.key("num_records").integer(sizes.records);
    let megabytes =
        |info: &mut Map, label, bytes: usize| info.key(label).double(bytes as f64 / BYTES_PER_MB);
    megabytes(info, "inverted_sz_mb", sizes.postings);
    megabytes(info, "vector_index_sz_mb", sizes.vectors);
    info.key("total_inverted_index_blocks").integer(sizes.blocks);
    megabytes(info, "offset_vectors_sz_mb", documents.position_bytes as usize);
    megabytes(info, "doc_table_size_mb", documents.table_bytes());
    megabytes(
        info,
        "sortable_values_size_mb",
        index.fields.iter().map(FieldIndex::sort_bytes).sum(),
    );
    megabytes(info, "key_table_size_mb", documents.key_bytes());
    megabytes(info, "tag_overhead_sz_mb", sizes.tags);
    megabytes(info, "text_overhead_sz_mb", index.words.term_bytes());
    megabytes(info, "total_index_memory_sz_mb", index.heap_bytes());
    megabytes(info, "geoshapes_sz_mb", sizes.shapes);
    for (label, part, whole) in [
        ("records_per_doc_avg", sizes.records, documents.len()),
        ("bytes_per_record_avg", sizes.postings, sizes.records),
        ("offsets_per_term_avg", positions, sizes.records),
        ("offset_bits_per_record_avg", 8 * documents.position_bytes as usize, positions),
    ] {
        info.key(label).double((part as f32 / whole as f32).into());
    }
}

fn write_failures(map: &mut Map, failures: &Failures) {
    let (problem, key) =
        failures.last.as_ref().map_or(("N/A", &b"N/A"[..]), |(problem, key)| (problem, key));
    map.key("indexing failures").integer(failures.count);
    name(map.key("last indexing error"), &wire_text(problem));
    map.key("last indexing error key").bulk(key);
}
