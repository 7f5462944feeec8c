//! The INFO sections that describe the data.

use super::Report;
use crate::engine::{Engine, Print};
use crate::types::Kind;

pub(super) fn keyspace(engine: &Engine, out: &mut Report) {
    for (index, database) in engine.cx.db.databases().iter().enumerate() {
        let (keys, expires) = (database.entries().len(), database.deadlines().len());
        let mean_ttl =
            database.deadlines().mean().map_or(0, |at| at.saturating_sub(engine.cx.db.now).max(0));
        let hashes = database.element_deadlines().len();
        if keys > 0 {
            let figures =
                format!("keys={keys},expires={expires},avg_ttl={mean_ttl},subexpiry={hashes}");
            out.field(("db", index), figures);
        }
    }
}

pub(super) fn keysizes(engine: &Engine, out: &mut Report) {
    let databases = engine.cx.db.databases().iter().enumerate();
    for (index, database) in databases.filter(|(_, it)| !it.entries().is_empty()) {
        for (kind, name) in [
            (Kind::String, "strings_sizes"),
            (Kind::List, "lists_items"),
            (Kind::Set, "sets_items"),
            (Kind::SortedSet, "zsets_items"),
            (Kind::Hash, "hashes_items"),
        ] {
            let mut bins = String::new();
            for (size, count) in database.sizes().of(kind) {
                (abbreviate(size), "=").print(&mut bins);
                (count, ",").print(&mut bins);
            }
            if let Some(bins) = bins.strip_suffix(',') {
                out.field(format_args!("db{index}_distrib_{name}"), bins);
            }
        }
    }
}

/// 1024 as `1K`, and so on.
fn abbreviate(size: u64) -> impl Print {
    let power = size.max(1).ilog2() as usize / 10;
    (size >> (10 * power), ["", "K", "M", "G", "T", "P", "E"][power])
}
