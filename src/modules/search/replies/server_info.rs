//! The module's sections of INFO.

use super::info::Sizes;
use crate::engine::module::InfoSection;
use crate::engine::{Engine, Report};
use crate::modules::search::Search;
use crate::modules::search::index::Index;
use crate::modules::search::settings::NEWEST_DIALECT;

pub const INFO_SECTIONS: &[InfoSection] = &[
    InfoSection { title: "search_version", write: |_, out| out.field("search_version", "8.8.0") },
    InfoSection { title: "search_indexes", write: indexes },
    InfoSection { title: "search_fields_statistics", write: fields },
    InfoSection { title: "search_memory", write: memory },
    InfoSection { title: "search_warnings_and_errors", write: failures },
    InfoSection { title: "search_dialect_statistics", write: dialects },
];

fn all(engine: &Engine) -> impl ExactSizeIterator<Item = &Index> + Clone {
    engine.cx.modules.get::<Search>().indexes()
}

fn indexes(engine: &Engine, out: &mut Report) {
    let indexes = all(engine);
    out.field("search_number_of_indexes", indexes.len());
    let scanning = indexes.clone().filter(|index| index.is_scanning()).count();
    out.field("search_number_of_active_indexes_indexing", scanning);
    let millis: u128 = indexes.clone().map(|index| index.indexing_time.as_millis()).sum();
    out.field("search_total_indexing_time", millis);
    out.field(
        "search_total_num_docs_in_indexes",
        indexes.map(|it| it.documents.len()).sum::<usize>(),
    );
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
        for flag in ["Sortable", "NoIndex", "CaseSensitive"] {
            let wanted = flag.to_ascii_uppercase();
            match found.iter().filter(|(field, _)| field.flags().contains(&&*wanted)).count() {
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
    let vectors: usize = all(engine).map(|index| Sizes::of(index).vectors).sum();
    out.field("search_used_memory_vector_index", vectors);
}

fn failures(engine: &Engine, out: &mut Report) {
    let counts = all(engine).map(|index| index.failures.count);
    out.field("search_errors_indexing_failures", counts.clone().sum::<u64>());
    out.field("search_errors_for_index_with_max_failures", counts.max().unwrap_or(0));
}

fn dialects(engine: &Engine, out: &mut Report) {
    let used = all(engine).fold(0, |used, index| used | index.dialects.get());
    for dialect in 1..=NEWEST_DIALECT {
        out.field(format_args!("search_dialect_{dialect}"), used >> dialect & 1);
    }
}
