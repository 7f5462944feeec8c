//! MEMORY.

use crate::commands::prelude::*;
use crate::keyspace::Entry;

/// Below this much data, the process's fixed costs swamp any ratio.
const SMALL_DATASET: usize = 5 << 20;

pub fn container() -> Command {
    let per_shard =
        &["nondeterministic_output", "request_policy:all_shards", "response_policy:special"];
    let subcommands = vec![
        Command::on_engine("memory|usage", -3, usage).flags(READONLY).key(2, RO).doc(
            "4.0.0",
            "key [SAMPLES count]",
            "Gives the bytes that a key takes. It never needs to sample.",
        ),
        Command::on_engine("memory|stats", 2, stats).tips(per_shard).doc(
            "4.0.0",
            "",
            "Breaks down the memory in use.",
        ),
        Command::on_engine("memory|doctor", 2, doctor).tips(per_shard).doc(
            "4.0.0",
            "",
            "Points out unusual use of memory.",
        ),
        Command::on_engine("memory|malloc-stats", 2, malloc_stats).tips(per_shard).doc(
            "4.0.0",
            "",
            "Says that the allocator offers no statistics.",
        ),
        Command::on_engine("memory|purge", 2, purge)
            .tips(&["request_policy:all_shards", "response_policy:all_succeeded"])
            .doc("4.0.0", "", "Frees spare buffers, and gives unused memory back to the system."),
        help_command("memory|help", "4.0.0"),
    ];
    Command::container("memory", subcommands).doc("4.0.0", "", "Tells where the memory goes.")
}

fn usage(engine: &mut Engine, args: &mut Args) -> Result {
    let key = args.bytes()?;
    while !args.is_empty() {
        if !args.accept("SAMPLES") || args.integer()? < 0 {
            return Err(Error::Syntax);
        }
    }
    match engine.cx.db.peek(key) {
        Some(entry) => engine.cx.reply.integer(entry.heap_bytes() + size_of::<Entry>()),
        None => engine.cx.reply.null(),
    }
    Ok(())
}

fn stats(engine: &mut Engine, _: &mut Args) -> Result {
    let usage = engine.measure_memory();
    let keys: usize =
        engine.cx.db.databases().iter().map(|database| database.entries().len()).sum();
    let mut sizes = vec![
        ("peak.allocated", usage.peak),
        ("total.allocated", usage.total),
        ("startup.allocated", usage.fixed),
        ("replication.backlog", usage.backlog),
        ("clients.slaves", usage.replicas),
        ("clients.normal", usage.clients),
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
    let in_use =
        || engine.cx.db.databases().iter().enumerate().filter(|(_, it)| it.heap_bytes() > 0);
    let reply = &mut engine.cx.reply;
    reply.map(sizes.len() + in_use().count() + ratios.len());
    sizes.into_iter().for_each(|(name, bytes)| reply.field(name).integer(bytes));
    for (index, database) in in_use() {
        reply.field(&format!("db.{index}")).map(2);
        reply.field("overhead.hashtable.main").integer(database.entries().heap_bytes());
        reply.field("overhead.hashtable.expires").integer(database.deadlines().heap_bytes());
    }
    ratios.into_iter().for_each(|(name, ratio)| reply.field(name).double(ratio));
    Ok(())
}

fn doctor(engine: &mut Engine, _: &mut Args) -> Result {
    let usage = engine.measure_memory();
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
            usage.clients + usage.replicas > usage.client_count * 200 * 1024,
            "Client buffers average over 200 KB. CLIENT LIST shows whose are large.",
        ),
    ];
    let found: String = findings
        .iter()
        .filter(|(holds, _)| *holds)
        .map(|(_, text)| format!(" * {text}\n"))
        .collect();
    engine.cx.reply.text(match found.as_str() {
        _ if usage.total < SMALL_DATASET => "This server uses too little memory for a diagnosis.\n",
        "" => "Nothing is unusual about this server's memory.\n",
        found => found,
    });
    Ok(())
}

fn malloc_stats(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.bulk("Stats not supported for the current allocator");
    Ok(())
}

fn purge(engine: &mut Engine, _: &mut Args) -> Result {
    engine.release_memory();
    engine.cx.reply.ok();
    Ok(())
}
