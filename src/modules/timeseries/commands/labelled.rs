//! Reading all the series whose labels match a filter.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::query::Query;
use super::{Found, refusal, replies};
use crate::commands::prelude::*;
use crate::config::Named;
use crate::keyspace::Keyspace;
use crate::modules::timeseries::Sample;
use crate::modules::timeseries::aggregation::{Accumulator, Aggregator};
use crate::modules::timeseries::compaction::series_at;
use crate::modules::timeseries::index::{Key, LabelIndex};
use crate::modules::timeseries::labels::{Labels, Matcher};
use crate::modules::timeseries::series::named;
use crate::resp::Protocol;

const MOST_SELECTED_LABELS: usize = 50;
/// Any of these ends the list after SELECTED_LABELS.
const CLAUSES: [&str; 9] = [
    "WITHLABELS",
    "AGGREGATION",
    "LIMIT",
    "GROUPBY",
    "REDUCE",
    "FILTER",
    "FILTER_BY_VALUE",
    "FILTER_BY_TS",
    "COUNT",
];

/// Which labels a reply shows.
enum Shown<'a> {
    All,
    Selected(Vec<&'a [u8]>),
}

impl<'a> Shown<'a> {
    fn parse(args: &Args<'a>) -> Result<Self> {
        let mut list = match (args.after("WITHLABELS"), args.after("SELECTED_LABELS")) {
            (None, None) => return Ok(Self::Selected(Vec::new())),
            (Some(_), None) => return Ok(Self::All),
            (None, Some(list)) => list,
            _ => return Err(refusal("cannot accept WITHLABELS and SELECT_LABELS together")),
        };
        let is_name =
            |word: &&[u8]| !CLAUSES.iter().any(|it| word.eq_ignore_ascii_case(it.as_bytes()));
        let names: Vec<_> = list.rest().iter().take_while(is_name).collect();
        match names.len() {
            0 => Err(refusal("SELECT_LABELS should have at least 1 parameter")),
            1..=MOST_SELECTED_LABELS => Ok(Self::Selected(names)),
            _ => Err(refusal("reached max size for SELECT_LABELS")),
        }
    }

    fn write(&self, reply: &mut Reply, labels: &Labels) {
        let all = || labels.iter().map(|(name, value)| (name, Some(value)));
        let Self::Selected(names) = self else { return replies::labels(reply, all()) };
        let selected = names.iter().map(|&wanted| {
            all().find(|(name, _)| name.eq_ignore_ascii_case(wanted)).unwrap_or((wanted, None))
        });
        replies::labels(reply, selected);
    }
}

fn parse_filter(words: Argv<'_>) -> Result<Vec<Matcher<'_>>> {
    let matchers: Option<Vec<_>> = words.iter().map(Matcher::parse).collect();
    let matchers = matchers.ok_or_else(|| refusal("failed parsing labels"))?;
    if matchers.iter().all(|matcher| matcher.required_values().is_none()) {
        return Err(refusal("please provide at least one matcher"));
    }
    Ok(matchers)
}

fn find(cx: &Context, matchers: &[Matcher]) -> Vec<Key> {
    let mut keys = cx.modules.get::<LabelIndex>().find(cx.db.selected(), matchers);
    keys.retain(|key| cx.db.peek(key).is_some());
    keys
}

/// The matching keys, each counted as read. The user must be allowed to read them all.
fn find_readable(engine: &mut Engine, matchers: &[Matcher]) -> Result<Vec<Key>> {
    let keys = find(&engine.cx, matchers);
    if !keys.iter().all(|key| engine.may_read_key(key)) {
        return Err(err!(
            "NOPERM TSDB: current user doesn't have read permission to one or more keys that \
             match the specified filter"
        ));
    }
    keys.iter().for_each(|key| _ = engine.cx.db.lookup(key));
    Ok(keys)
}

fn open_all<'a>(space: &'a Keyspace, keys: &'a [Key]) -> Vec<Found<'a>> {
    keys.iter().filter_map(|key| Some((space, &key[..], series_at(space, key)?))).collect()
}

pub fn query_index(engine: &mut Engine, args: &mut Args) -> Result {
    let keys = find(&engine.cx, &parse_filter(args.rest())?);
    engine.cx.reply.set(keys.len());
    keys.iter().for_each(|key| engine.cx.reply.bulk(key));
    Ok(())
}

pub fn get(engine: &mut Engine, args: &mut Args) -> Result {
    let mut filter = args.after("FILTER").ok_or(Error::Arity)?;
    let (shown, wants_open_bucket) = (Shown::parse(args)?, args.after("LATEST").is_some());
    let keys = find_readable(engine, &parse_filter(filter.rest())?)?;
    let (all, reply) = (open_all(&engine.cx.db, &keys), &mut engine.cx.reply);
    reply.entry_map(all.len());
    for found @ (_, key, series) in all {
        replies::keyed_list(reply, key, 2, 2);
        shown.write(reply, &series.labels);
        replies::latest(reply, found, wants_open_bucket);
    }
    Ok(())
}

struct Grouping<'a> {
    label: &'a [u8],
    reducer: Aggregator,
}

fn parse_grouping<'a>(mut clause: Args<'a>, query: &Query) -> Result<Grouping<'a>> {
    let reducer = clause.after("REDUCE").filter(|_| clause.remaining() == 3).ok_or(Error::Arity)?;
    let needs_order = [Aggregator::First, Aggregator::Last, Aggregator::TimeWeightedMean];
    let reducer = reducer.peek().and_then(named).filter(|reducer| !needs_order.contains(reducer));
    let reducer = reducer.ok_or_else(|| refusal("Invalid reducer type"))?;
    if query.aggregation.as_ref().is_some_and(|it| it.aggregators.len() > 1) {
        return Err(refusal("GROUPBY is not allowed when multiple aggregators are specified"));
    }
    Ok(Grouping { label: clause.bytes()?, reducer })
}

pub fn range<const IS_REVERSED: bool>(engine: &mut Engine, args: &mut Args) -> Result {
    let mut query = Query::parse(args, IS_REVERSED)?;
    let mut filter = args.after("FILTER").ok_or_else(|| refusal("missing FILTER argument"))?;
    let (shown, group_by) = (Shown::parse(args)?, args.after("GROUPBY"));
    let grouping_words = group_by.as_ref().map_or(0, |rest| 1 + rest.remaining());
    let Some(count) = filter.remaining().checked_sub(grouping_words) else {
        return Err(refusal("GROUPBY should always come after filter"));
    };
    if count == 0 {
        return Err(refusal("missing labels for filter argument"));
    }
    let matchers = parse_filter(filter.take(count)?)?;
    let grouping = group_by.map(|clause| parse_grouping(clause, &query)).transpose()?;
    let keys = find_readable(engine, &matchers)?;
    let (all, reply) = (open_all(&engine.cx.db, &keys), &mut engine.cx.reply);
    if let Some(grouping) = grouping {
        return write_groups(reply, all, &grouping, &shown, query);
    }
    reply.entry_map(all.len());
    for found @ (_, key, series) in all {
        replies::keyed_list(reply, key, 2, 3);
        shown.write(reply, &series.labels);
        let aggregators = query.aggregation.as_ref().map_or(&[][..], |it| &it.aggregators);
        write_detail(reply, "aggregators", aggregators.iter().map(|it| it.name()));
        query.reply(reply, found)?;
    }
    Ok(())
}

/// A map of one list, which only RESP3 has.
fn write_detail(
    reply: &mut Reply,
    name: &str,
    items: impl ExactSizeIterator<Item = impl AsRef<[u8]>>,
) {
    if reply.protocol() == Protocol::Resp3 {
        reply.map(1);
        reply.field(name).bulks(items);
    }
}

fn write_groups(
    reply: &mut Reply,
    all: Vec<Found>,
    &Grouping { label, reducer }: &Grouping,
    shown: &Shown,
    mut query: Query,
) -> Result {
    let mut groups: BTreeMap<&[u8], Vec<Found>> = BTreeMap::new();
    for found @ (_, _, series) in all {
        if let Some(value) = series.labels.get(label) {
            groups.entry(value).or_default().push(found);
        }
    }
    // Each series is read whole and forwards. The order and the count apply to the groups' rows.
    let is_reversed = std::mem::take(&mut query.is_reversed);
    let most_rows = std::mem::replace(&mut query.most_rows, u64::MAX);
    reply.entry_map(groups.len());
    for (value, members) in groups {
        let keys: Vec<&[u8]> = members.iter().map(|&(_, key, _)| key).collect();
        let sources = keys.join(&b',');
        let labels: [(&[u8], &[u8]); 3] = [
            (label, value),
            (b"__reducer__", reducer.name().as_bytes()),
            (b"__source__", &sources),
        ];
        let has_details = reply.protocol() == Protocol::Resp3 && matches!(shown, Shown::All);
        replies::keyed_list(reply, &[label, value].join(&b'='), 2, 4);
        shown.write(reply, &Labels::new(labels.into_iter().take(if has_details { 1 } else { 3 })));
        write_detail(reply, "reducers", [reducer.name()].iter());
        write_detail(reply, "sources", keys.iter());

        let mut samples = Vec::new();
        for found in members {
            query.run(found, |time, values| samples.push(Sample { time, value: values[0] }))?;
        }
        if is_reversed {
            samples.sort_by_key(|sample| Reverse(sample.time));
        } else {
            samples.sort_by_key(|sample| sample.time);
        }
        let rows = samples.chunk_by(|one, other| one.time == other.time).take(most_rows as usize);
        reply.array(rows.clone().count());
        for simultaneous in rows {
            let mut accumulator = Accumulator::new(reducer);
            accumulator.add(simultaneous);
            let has_result = accumulator.count > 0 || reducer.counts();
            let value = if has_result { accumulator.result() } else { f64::NAN };
            replies::row(reply, simultaneous[0].time, &[value]);
        }
    }
    Ok(())
}
