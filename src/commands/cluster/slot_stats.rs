//! CLUSTER SLOT-STATS: what each slot holds, and the work that it has caused.

use super::parse_slot;
use crate::commands::prelude::*;
use crate::config::SlotMetrics;
use crate::engine::cluster::SLOT_COUNT;

const DEFAULT_LIMIT: usize = 16;

/// Each figure, and what `cluster-slot-stats-enabled` must name for it to be shown.
const METRICS: [(&str, SlotMetrics); 5] = [
    ("key-count", SlotMetrics::empty()),
    ("memory-bytes", SlotMetrics::MEM),
    ("cpu-usec", SlotMetrics::CPU),
    ("network-bytes-in", SlotMetrics::NET),
    ("network-bytes-out", SlotMetrics::NET),
];

pub fn slot_stats(engine: &mut Engine, args: &mut Args) -> Result {
    let enabled = engine.cx.config.cluster_slot_stats;
    let shown: Vec<_> = (0..METRICS.len()).filter(|&it| enabled.contains(METRICS[it].1)).collect();
    let (layout, me) = engine.cluster_layout();
    let is_served = |slot: &u16| layout.owner(*slot) == Some(layout.nodes[me].shard);
    let (slots, figures): (Vec<u16>, _) = if args.remaining() == 3 && args.accept("SLOTSRANGE") {
        let (start, end) = (parse_slot(args.bytes()?)?, parse_slot(args.bytes()?)?);
        if start > end {
            return Err(err!(
                "ERR Start slot number {start} is greater than end slot number {end}"
            ));
        }
        ((start..=end).filter(is_served).collect(), figures(engine))
    } else if args.accept("ORDERBY") {
        let metric = shown.iter().copied().find(|&it| args.accept(METRICS[it].0));
        let metric = metric.ok_or_else(|| err!("ERR Unrecognized sort metric for ORDERBY."))?;
        let ((limit, ascends), figures) = (parse_order(args)?, figures(engine));
        let mut slots: Vec<_> = (0..SLOT_COUNT).filter(is_served).collect();
        let figure = |slot: &u16| figures[usize::from(*slot)][metric];
        slots.sort_by_key(|slot| if ascends { figure(slot) } else { u64::MAX - figure(slot) });
        slots.truncate(limit);
        (slots, figures)
    } else {
        return Err(Error::SubcommandSyntax);
    };
    let reply = &mut engine.cx.reply;
    reply.array(slots.len());
    for slot in slots {
        reply.array(2);
        reply.integer(slot);
        reply.map(shown.len());
        for &metric in &shown {
            reply.field(METRICS[metric].0).integer(figures[usize::from(slot)][metric]);
        }
    }
    Ok(())
}

/// The limit, and whether the lowest come first.
fn parse_order(args: &mut Args) -> Result<(usize, bool)> {
    let (mut limit, mut ascends) = (None, None);
    while let Some(option) = args.keyword() {
        let is_repeated = match &*option {
            b"LIMIT" => {
                let why = "Limit has to lie in between 1 and 16384 (maximum number of slots).";
                limit.replace(args.integer_or(1..=SLOT_COUNT.into(), why)? as usize).is_some()
            }
            b"ASC" | b"DESC" => ascends.replace(&*option == b"ASC").is_some(),
            _ => return Err(Error::Syntax),
        };
        if is_repeated {
            return Err(err!("ERR Multiple filters of the same type are disallowed."));
        }
    }
    Ok((limit.unwrap_or(DEFAULT_LIMIT), ascends.unwrap_or(false)))
}

/// By slot, in the order of [`METRICS`].
fn figures(engine: &Engine) -> Vec<[u64; METRICS.len()]> {
    let mut figures = vec![[0; METRICS.len()]; SLOT_COUNT.into()];
    for (slot, row) in (0..).zip(&mut figures) {
        let cost = engine.cost_of_slot(slot);
        *row = [0, 0, cost.nanos / 1000, cost.bytes_in, cost.bytes_out];
    }
    for (slot, contents) in engine.cx.db.database().filled_slots() {
        let [keys, bytes, ..] = &mut figures[usize::from(slot)];
        (*keys, *bytes) = (contents.keys as u64, contents.bytes as u64);
    }
    figures
}
