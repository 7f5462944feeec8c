//! MEMORY.

use super::info::process;
use crate::commands::prelude::*;
use crate::keyspace::{Database, Entry};

/// Below this much data, the process's fixed costs swamp any ratio.
const SMALL_DATASET: usize = 5 << 20;

pub fn container() -> Command {
    let per_shard =
        &["nondeterministic_output", "request_policy:all_shards", "response_policy:special"];
    let subcommands = vec![
        Command::new("memory|usage", -3, usage).flags(READONLY).key(2, RO).doc(
            "4.0.0",
            "key [SAMPLES count]",
            "Gives the bytes that a key takes. It never needs to sample.",
        ),
        Command::new("memory|stats", 2, stats).tips(per_shard).doc(
            "4.0.0",
            "",
            "Breaks down the memory in use.",
        ),
        Command::new("memory|doctor", 2, doctor).tips(per_shard).doc(
            "4.0.0",
            "",
            "Points out unusual use of memory.",
        ),
        Command::new("memory|malloc-stats", 2, malloc_stats).tips(per_shard).doc(
            "4.0.0",
            "",
            "Says that the allocator offers no statistics.",
        ),
        Command::new("memory|purge", 2, purge)
            .tips(&["request_policy:all_shards", "response_policy:all_succeeded"])
            .doc("4.0.0", "", "Frees the buffers that are kept for reuse."),
        help_command("memory|help", "4.0.0"),
    ];
    Command::container("memory", subcommands).doc("4.0.0", "", "Tells where the memory goes.")
}

/// The figures that INFO and MEMORY share.
pub struct Usage {
    pub total: usize,
    pub peak: usize,
    pub fixed: usize,
    pub dataset: usize,
    pub resident: Option<usize>,
}

impl Usage {
    pub fn of(cx: &Engine) -> Self {
        let total = cx.used_memory();
        Self {
            total,
            peak: cx.memory.peak.max(total),
            fixed: cx.fixed_memory(),
            dataset: cx.db.databases().iter().map(Database::entry_bytes).sum(),
            resident: process::resident_bytes(),
        }
    }

    pub fn overhead(&self) -> usize {
        self.total - self.dataset
    }

    pub fn percent_of_peak(&self) -> f64 {
        self.total as f64 * 100.0 / self.peak as f64
    }

    pub fn dataset_percent(&self) -> f64 {
        self.dataset as f64 * 100.0 / (self.total - self.fixed).max(1) as f64
    }
}

fn usage(cx: &mut Engine, args: &mut Args) -> Result {
    let key = args.bytes()?;
    while !args.is_empty() {
        if !args.accept("SAMPLES") || args.integer()? < 0 {
            return Err(Error::Syntax);
        }
    }
    match cx.db.peek(key) {
        Some(entry) => cx.reply.integer(entry.heap_bytes() + size_of::<Entry>()),
        None => cx.reply.null(),
    }
    Ok(())
}

fn stats(cx: &mut Engine, _: &mut Args) -> Result {
    let usage = Usage::of(cx);
    let keys: usize = cx.db.databases().iter().map(|database| database.entries().len()).sum();
    let mut sizes = vec![
        ("peak.allocated", usage.peak),
        ("total.allocated", usage.total),
        ("startup.allocated", usage.fixed),
        ("replication.backlog", cx.backlog_memory()),
        ("clients.slaves", cx.replica_memory()),
        ("clients.normal", cx.memory.client_bytes - cx.replica_memory()),
        ("overhead.total", usage.overhead()),
        ("keys.count", keys),
        ("keys.bytes-per-key", (usage.total - usage.fixed).checked_div(keys).unwrap_or(0)),
        ("dataset.bytes", usage.dataset),
    ];
    let mut ratios = vec![
        ("dataset.percentage", usage.dataset_percent()),
        ("peak.percentage", usage.percent_of_peak()),
    ];
    if let Some(resident) = usage.resident {
        sizes.push(("fragmentation.bytes", resident.saturating_sub(usage.total)));
        ratios.push(("fragmentation", resident as f64 / usage.total as f64));
    }
    // A database that has lost its keys may still hold a table.
    let in_use = || cx.db.databases().iter().enumerate().filter(|(_, it)| it.heap_bytes() > 0);
    cx.reply.map(sizes.len() + in_use().count() + ratios.len());
    sizes.into_iter().for_each(|(name, bytes)| cx.reply.field(name).integer(bytes));
    for (index, database) in in_use() {
        cx.reply.field(&format!("db.{index}")).map(2);
        cx.reply.field("overhead.hashtable.main").integer(database.entries().heap_bytes());
        cx.reply.field("overhead.hashtable.expires").integer(database.deadlines().heap_bytes());
    }
    ratios.into_iter().for_each(|(name, ratio)| cx.reply.field(name).double(ratio));
    Ok(())
}

fn doctor(cx: &mut Engine, _: &mut Args) -> Result {
    let usage = Usage::of(cx);
    let findings = [
        (
            usage.peak > usage.total * 3 / 2,
            "Use has been over 150% of what it is now. The process may still hold some of that.",
        ),
        (
            usage.resident.is_some_and(|resident| resident > usage.total * 2),
            "The process holds over twice the memory that is in use.",
        ),
        (
            cx.memory.client_bytes > cx.clients.len() * 200 * 1024,
            "Client buffers average over 200 KB. CLIENT LIST shows whose are large.",
        ),
    ];
    let found: String = findings
        .iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, text)| format!(" * {text}\n"))
        .collect();
    cx.reply.text(match found.as_str() {
        _ if usage.total < SMALL_DATASET => "This server uses too little memory for a diagnosis.\n",
        "" => "Nothing is unusual about this server's memory.\n",
        found => found,
    });
    Ok(())
}

fn malloc_stats(cx: &mut Engine, _: &mut Args) -> Result {
    cx.reply.bulk("Stats not supported for the current allocator");
    Ok(())
}

fn purge(cx: &mut Engine, _: &mut Args) -> Result {
    cx.release_memory();
    cx.reply.ok();
    Ok(())
}
