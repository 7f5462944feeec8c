//! The module's sections of INFO.

use super::info::Sizes;
use crate::engine::module::InfoSection;
use crate::engine::{Engine, Report};
use crate::modules::search::Search;
use crate::modules::search::index::Index;
use crate::modules::search::schema::{Field, FieldKind};
use crate::modules::search::settings::NEWEST_DIALECT;

pub const INFO_SECTIONS: &[InfoSection] = &[
    InfoSection { title: "search_version", write: |_, out| out.field("search_version", "8.8.0") },
    InfoSection { title: "search_indexes", write: indexes },
    InfoSection { title: "search_fields_statistics", write: fields },
    InfoSection { title: "search_memory", write: memory },
    InfoSection { title: "search_vector_index", write: vectors },
    InfoSection { title: "search_cursors", write: cursors },
    InfoSection { title: "search_garbage_collector", write: collector },
    InfoSection { title: "search_queries", write: queries },
    InfoSection { title: "search_warnings_and_errors", write: failures },
    InfoSection { title: "search_dialect_statistics", write: dialects },
    InfoSection { title: "search_runtime_configurations", write: configuration },
];

/// The settings that INFO shows, each after its name there.
const SHOWN_SETTINGS: [(&str, &str); 14] = [
    ("default_scorer", "search-default-scorer"),
    ("minimal_term_prefix", "search-min-prefix"),
    ("minimal_stem_length", "search-min-stem-len"),
    ("maximal_prefix_expansions", "search-max-prefix-expansions"),
    ("query_timeout_ms", "search-timeout"),
    ("timeout_policy", "search-on-timeout"),
    ("oom_policy", "search-on-oom"),
    ("cursor_max_idle_time", "search-cursor-max-idle"),
    ("max_doc_table_size", "search-max-doctablesize"),
    ("max_search_results", "search-max-search-results"),
    ("max_aggregate_results", "search-max-aggregate-results"),
    ("gc_scan_size", "search-gc-scan-size"),
    ("min_phonetic_term_length", "search-min-phonetic-term-len"),
    ("bm25std_tanh_factor", "search-bm25std-tanh-factor"),
];

fn all(engine: &Engine) -> impl ExactSizeIterator<Item = &Index> + Clone {
    engine.cx.modules.get::<Search>().indexes()
}

fn indexes(engine: &Engine, out: &mut Report) {
    let indexes = all(engine);
    out.field("search_number_of_indexes", indexes.len());
    let scanning = indexes.clone().filter(|index| index.is_scanning()).count();
    out.field("search_number_of_active_indexes", scanning);
    // No query is running while INFO is.
    out.field("search_number_of_active_indexes_running_queries", 0);
    out.field("search_number_of_active_indexes_indexing", scanning);
    out.field("search_total_active_write_threads", 0);
    let millis: u128 = indexes.clone().map(|index| index.indexing_time.as_millis()).sum();
    out.field("search_total_indexing_time", millis);
    out.field(
        "search_total_num_docs_in_indexes",
        indexes.map(|it| it.documents.len()).sum::<usize>(),
    );
}

const FIELD_TRAITS: [&str; 7] =
    ["Sortable", "NoIndex", "CaseSensitive", "Flat", "HNSW", "SVS_VAMANA", "SVS_VAMANA_Compressed"];

fn has_trait(field: &Field, label: &str) -> bool {
    let word = label.to_ascii_uppercase().replace('_', "-");
    match &field.kind {
        FieldKind::Vector(spec) if label.ends_with("Compressed") => spec.is_compressed(),
        FieldKind::Vector(spec) => spec.algorithm.name() == word,
        _ => field.flags().contains(&&*word),
    }
}

fn fields(engine: &Engine, out: &mut Report) {
    for label in ["Text", "Numeric", "Tag", "Geo", "Vector", "Geoshape"] {
        let pairs = all(engine).flat_map(|index| index.definition.fields.iter().zip(&index.fields));
        let found: Vec<_> =
            pairs.filter(|(it, _)| it.kind.name().eq_ignore_ascii_case(label)).collect();
        if found.is_empty() {
            continue;
        }
        let mut text = format!("{label}={}", found.len());
        for flag in FIELD_TRAITS {
            match found.iter().filter(|(field, _)| has_trait(field, flag)).count() {
                0 => {}
                count => text += &format!(",{flag}={count}"),
            }
        }
        let failures: u64 = found.iter().map(|(_, figures)| figures.failures.count).sum();
        let name = format!("search_fields_{}", label.to_ascii_lowercase());
        out.field(name, format_args!("{text},IndexErrors={failures}"));
    }
}

fn memory(engine: &Engine, out: &mut Report) {
    let sizes = all(engine).map(|index| index.counted_bytes);
    for (name, bytes) in [
        ("search_used_memory_indexes", sizes.clone().sum()),
        ("search_smallest_memory_index", sizes.clone().min().unwrap_or(0)),
        ("search_largest_memory_index", sizes.max().unwrap_or(0)),
    ] {
        out.field(name, bytes);
        out.field(format_args!("{name}_human"), bytes as f64 / f64::from(1 << 20));
    }
}

fn vectors(engine: &Engine, out: &mut Report) {
    let vectors: usize = all(engine).map(|index| Sizes::of(index).vectors).sum();
    out.field("search_used_memory_vector_index", vectors);
}

fn cursors(engine: &Engine, out: &mut Report) {
    let open = engine.cx.modules.get::<Search>().cursors.len();
    for state in ["idle", "total"] {
        out.field(format_args!("search_global_{state}_user"), open);
        out.field(format_args!("search_global_{state}_internal"), 0);
    }
}

/// A deleted document is removed at once, so there is nothing to collect.
fn collector(_: &Engine, out: &mut Report) {
    for name in [
        "bytes_collected",
        "total_cycles",
        "total_ms_run",
        "total_docs_not_collected",
        "marked_deleted_vectors",
    ] {
        out.field(format_args!("search_gc_{name}"), 0);
    }
}

fn queries(engine: &Engine, out: &mut Report) {
    let statistics = &engine.cx.modules.get::<Search>().statistics;
    out.field("search_total_queries_processed", statistics.queries);
    out.field("search_total_query_commands", statistics.commands);
    out.field("search_total_query_execution_time_ms", statistics.time.as_millis());
    out.field("search_total_active_queries", 0);
}

fn configuration(engine: &Engine, out: &mut Report) {
    let config = &engine.cx.config;
    for (name, setting) in SHOWN_SETTINGS {
        let (_, row) = config.find(setting.as_bytes()).expect("it is one of the module's settings");
        out.field(format_args!("search_{name}"), String::from_utf8_lossy(&(row.get)(config)));
    }
}

fn failures(engine: &Engine, out: &mut Report) {
    let counts = all(engine).map(|index| index.failures.count);
    out.field("search_errors_indexing_failures", counts.clone().sum::<u64>());
    out.field("search_errors_for_index_with_max_failures", counts.max().unwrap_or(0));
    let statistics = &engine.cx.modules.get::<Search>().statistics;
    out.field("search_shard_total_query_errors_syntax", statistics.syntax_errors);
    out.field("search_shard_total_query_errors_arguments", statistics.argument_errors);
    out.field("search_shard_total_query_errors_timeout", statistics.timeout_errors);
}

fn dialects(engine: &Engine, out: &mut Report) {
    let used = all(engine).fold(0, |used, index| used | index.dialects.get());
    for dialect in 1..=NEWEST_DIALECT {
        out.field(format_args!("search_dialect_{dialect}"), used >> dialect & 1);
    }
}
