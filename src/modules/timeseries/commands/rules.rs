//! Creating and deleting compaction rules.

use super::query::parse_aggregators;
use super::{edit, existing, parse_time, refusal};
use crate::commands::prelude::*;
use crate::keyspace::Keyspace;
use crate::modules::timeseries::aggregation::Grid;
use crate::modules::timeseries::compaction::{self, Rule, series_at};
use crate::modules::timeseries::series::Series;

/// Whether a series is the source of a rule, and whether it is the destination of one.
fn roles(space: &mut Keyspace, key: &[u8]) -> Result<(bool, bool)> {
    edit(space, key)?;
    let series: &Series = existing(Ok(series_at(space, key)))?;
    let is_source = series.rules.iter().any(|rule| compaction::is_linked(space, key, rule));
    Ok((is_source, compaction::rule_for(space, key, series).is_some()))
}

pub fn create(cx: &mut Context, args: &mut Args) -> Result {
    if !matches!(args.remaining(), 5 | 6) {
        return Err(Error::Arity);
    }
    let has_alignment = args.remaining() == 6;
    let (source, destination) = (args.bytes()?, args.bytes()?);
    let mut clause = args.after("AGGREGATION").ok_or(Error::Arity)?;
    let (aggregators, duration) = parse_aggregators(&mut clause)?;
    let alignment = if has_alignment { clause.peek().and_then(parse_time) } else { Some(0) };
    let alignment = alignment.ok_or_else(|| refusal("Couldn't parse alignTimestamp"))?;
    let [aggregator] = aggregators[..] else {
        return Err(refusal("CREATERULE requires exactly one aggregation type"));
    };
    if source == destination {
        return Err(refusal("the source key and destination key should be different"));
    }
    if let (_, true) = roles(&mut cx.db, source)? {
        return Err(refusal("the source key already has a source rule"));
    }
    match roles(&mut cx.db, destination)? {
        (true, _) => return Err(refusal("the destination key already has a dst rule")),
        (_, true) => return Err(refusal("the destination key already has a src rule")),
        _ => {}
    }
    compaction::drop_broken_links(&mut cx.db, source);
    compaction::drop_broken_links(&mut cx.db, destination);
    let mut series = edit(&mut cx.db, source)?;
    series.rules.reserve_exact(1);
    series.rules.push(Rule::new(destination, aggregator, Grid { duration, alignment }));
    series.commit("ts.createrule:src");
    let mut series = edit(&mut cx.db, destination)?;
    series.source = Some(source.into());
    series.commit("ts.createrule:dest");
    cx.reply.ok();
    Ok(())
}

pub fn delete(cx: &mut Context, args: &mut Args) -> Result {
    let (source, destination) = (args.bytes()?, args.bytes()?);
    let is_its_rule = |rule: &Rule| *rule.destination == *destination;
    let has_rule = edit(&mut cx.db, source)?.rules.iter().any(is_its_rule);
    let is_named = |series: &Series| series.source.as_deref() == Some(source);
    if !has_rule || !series_at(&cx.db, destination).is_some_and(is_named) {
        return Err(refusal("compaction rule does not exist"));
    }
    let mut series = edit(&mut cx.db, source)?;
    series.rules.retain(|rule| !is_its_rule(rule));
    series.commit("ts.deleterule:src");
    let mut series = edit(&mut cx.db, destination)?;
    series.source = None;
    series.commit("ts.deleterule:dest");
    cx.reply.ok();
    Ok(())
}
