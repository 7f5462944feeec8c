//! Reading one series.

use super::query::Query;
use super::{open, refusal, replies};
use crate::commands::prelude::*;
use crate::config::Named;
use crate::modules::timeseries::series::Series;
use crate::modules::timeseries::{Time, compaction};

pub fn range<const IS_REVERSED: bool>(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let (space, series) = open(&mut cx.db, key)?;
    Query::parse(args, IS_REVERSED)?.reply(&mut cx.reply, (space, key, series))
}

pub fn get(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining() > 2 {
        return Err(Error::Arity);
    }
    let key = args.bytes()?;
    let (space, series) = open(&mut cx.db, key)?;
    let wants_open_bucket = args.accept("LATEST");
    args.finish().map_err(|_| refusal("wrong 3rd argument"))?;
    replies::latest(&mut cx.reply, (space, key, series), wants_open_bucket);
    Ok(())
}

/// Unlike most maps, these have statuses for names.
fn field<'a>(reply: &'a mut Reply, name: &str) -> &'a mut Reply {
    reply.status(name);
    reply
}

pub fn info(cx: &mut Context, args: &mut Args) -> Result {
    if args.remaining() > 2 {
        return Err(Error::Arity);
    }
    let (key, is_debug, reply) = (args.bytes()?, args.accept("DEBUG"), &mut cx.reply);
    let (space, series) = open(&mut cx.db, key)?;
    let (samples, horizon, mut outdated) = (&series.samples, series.horizon(), 0);
    let mut first = samples.chunks()[0].first();
    if horizon > 0 {
        samples.for_each((0, horizon - 1), |_| outdated += 1);
        first = samples.find((horizon, Time::MAX), false, |_| true).unwrap_or_default();
    }
    reply.map(if is_debug { 16 } else { 14 });
    field(reply, "totalSamples").integer(samples.len() - outdated);
    field(reply, "memoryUsage").integer(size_of::<Series>() + series.heap_bytes());
    field(reply, "firstTimestamp").integer(first.time);
    field(reply, "lastTimestamp").integer(series.last_time());
    field(reply, "retentionTime").integer(series.retention);
    field(reply, "chunkCount").integer(samples.chunks().len());
    field(reply, "chunkSize").integer(samples.chunk_size);
    field(reply, "chunkType").status(replies::encoding_name(series));
    field(reply, "duplicatePolicy");
    match series.policy {
        Some(policy) => reply.status(policy.name()),
        None => reply.null(),
    }
    replies::labels(
        field(reply, "labels"),
        series.labels.iter().map(|(name, it)| (name, Some(it))),
    );
    let source = compaction::rule_for(space, key, series).and(series.source.as_ref());
    field(reply, "sourceKey").bulk_or_null(source);
    let rules = series.rules.iter().filter(|rule| compaction::is_linked(space, key, rule));
    field(reply, "rules").entry_map(rules.clone().count());
    for rule in rules {
        replies::keyed_list(reply, &rule.destination, 3, 3);
        reply.integer(rule.grid.duration);
        reply.status(rule.accumulator.aggregator.name().to_uppercase());
        reply.integer(rule.grid.alignment);
    }
    field(reply, "ignoreMaxTimeDiff").integer(series.tolerance.time as i64);
    field(reply, "ignoreMaxValDiff").double(series.tolerance.value);
    if is_debug {
        field(reply, "keySelfName").bulk(key);
        describe_chunks(field(reply, "Chunks"), series);
    }
    Ok(())
}

fn describe_chunks(reply: &mut Reply, series: &Series) {
    reply.array(series.samples.chunks().len());
    for chunk in series.samples.chunks() {
        let (start, end, bytes_per_sample) = match chunk.len() {
            0 => (-1, -1, 0.0),
            len => (
                chunk.first().time as i64,
                chunk.last().time as i64,
                chunk.size() as f32 / len as f32,
            ),
        };
        reply.map(5);
        field(reply, "startTimestamp").integer(start);
        field(reply, "endTimestamp").integer(end);
        field(reply, "samples").integer(chunk.len());
        field(reply, "size").integer(chunk.size());
        field(reply, "bytesPerSample").double(bytes_per_sample.into());
    }
}
