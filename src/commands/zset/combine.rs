//! Union, intersection and difference, over sorted sets and plain sets alike.

use std::collections::HashSet;

use indexmap::IndexMap;

use super::{End, reply_members, store};
use crate::commands::counts::parse_final_limit;
use crate::commands::prelude::*;
use crate::keyspace::{Entry, Keyspace};
use crate::types::{Element, Kind, Set, SortedSet, Tuning, zset};

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("zunion", -3, zunion).flags(READONLY).counted_keys(1, RO | ACCESS).doc(
            "6.2.0",
            "numkeys key [key ...] [WEIGHTS weight [weight ...]] \
             [AGGREGATE <SUM | MIN | MAX | COUNT>] [WITHSCORES]",
            "Lists the members found in any of the keys.",
        ),
        Command::new("zunionstore", -4, zunionstore)
            .flags(WRITE | DENYOOM)
            .key(1, OW | UPDATE)
            .counted_keys(2, RO | ACCESS)
            .doc(
                "2.0.0",
                "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] \
                 [AGGREGATE <SUM | MIN | MAX | COUNT>]",
                "Saves the members found in any of the keys.",
            ),
        Command::new("zinter", -3, zinter).flags(READONLY).counted_keys(1, RO | ACCESS).doc(
            "6.2.0",
            "numkeys key [key ...] [WEIGHTS weight [weight ...]] \
             [AGGREGATE <SUM | MIN | MAX | COUNT>] [WITHSCORES]",
            "Lists the members found in all of the keys.",
        ),
        Command::new("zinterstore", -4, zinterstore)
            .flags(WRITE | DENYOOM)
            .key(1, OW | UPDATE)
            .counted_keys(2, RO | ACCESS)
            .doc(
                "2.0.0",
                "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] \
                 [AGGREGATE <SUM | MIN | MAX | COUNT>]",
                "Saves the members found in all of the keys.",
            ),
        Command::new("zintercard", -3, zintercard)
            .flags(READONLY)
            .counted_keys(1, RO | ACCESS)
            .doc(
                "7.0.0",
                "numkeys key [key ...] [LIMIT limit]",
                "Counts the members found in all of the keys.",
            ),
        Command::new("zdiff", -3, zdiff).flags(READONLY).counted_keys(1, RO | ACCESS).doc(
            "6.2.0",
            "numkeys key [key ...] [WITHSCORES]",
            "Lists the members found only in the first key.",
        ),
        Command::new("zdiffstore", -4, zdiffstore)
            .flags(WRITE | DENYOOM)
            .key(1, OW | UPDATE)
            .counted_keys(2, RO | ACCESS)
            .doc(
                "6.2.0",
                "destination numkeys key [key ...]",
                "Saves the members found only in the first key.",
            ),
    ]
}

#[derive(Clone, Copy, PartialEq)]
enum Operation {
    Union,
    Intersection,
    Difference,
}

#[derive(Clone, Copy)]
enum Aggregate {
    Sum,
    Min,
    Max,
}

impl Aggregate {
    fn apply(self, total: f64, score: f64) -> f64 {
        match self {
            Self::Sum => zero_if_nan(total + score),
            Self::Min if score < total => score,
            Self::Max if score > total => score,
            _ => total,
        }
    }
}

/// Opposite infinities add up to NaN, and so does an infinity with a weight of zero.
fn zero_if_nan(score: f64) -> f64 {
    if score.is_nan() { 0.0 } else { score }
}

/// One key. At most one of its sets is there, and a plain one scores every member 1.
#[derive(Clone, Copy)]
struct Source<'a> {
    sorted: Option<&'a SortedSet>,
    plain: Option<&'a Set>,
    weight: f64,
    /// Every member scores 1, as for AGGREGATE COUNT.
    ignores_scores: bool,
}

impl<'a> Source<'a> {
    fn new(entry: Option<&'a Entry>) -> Self {
        let (sorted, plain) = (entry.and_then(Entry::payload), entry.and_then(Entry::payload));
        Self { sorted, plain, weight: 1.0, ignores_scores: false }
    }

    fn len(&self) -> usize {
        self.sorted.map_or(0, SortedSet::len) + self.plain.map_or(0, Set::len)
    }

    fn weigh(&self, score: f64) -> f64 {
        if self.ignores_scores { self.weight } else { score * self.weight }
    }

    fn weighted_score(&self, member: &[u8]) -> Option<f64> {
        match self.sorted {
            Some(sorted) => Some(self.weigh(sorted.score(member)?)),
            None => self.plain?.contains(member).then_some(self.weight),
        }
    }

    fn weighted_members(self) -> impl Iterator<Item = (Element<'a>, f64)> {
        let sorted = self.sorted.into_iter().flat_map(SortedSet::iter);
        let plain = self.plain.into_iter().flat_map(Set::iter);
        sorted
            .chain(plain.map(|member| (member, 1.0)))
            .map(move |(member, score)| (member, zero_if_nan(self.weigh(score))))
    }
}

fn zunion(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Operation::Union, "zunion")
}

fn zinter(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Operation::Intersection, "zinter")
}

fn zdiff(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Operation::Difference, "zdiff")
}

fn zunionstore(cx: &mut Context, args: &mut Args) -> Result {
    save(cx, args, Operation::Union, "zunionstore")
}

fn zinterstore(cx: &mut Context, args: &mut Args) -> Result {
    save(cx, args, Operation::Intersection, "zinterstore")
}

fn zdiffstore(cx: &mut Context, args: &mut Args) -> Result {
    save(cx, args, Operation::Difference, "zdiffstore")
}

fn zintercard(cx: &mut Context, args: &mut Args) -> Result {
    let mut sources = open_sources(&mut cx.db, args, "zintercard")?;
    let limit = parse_final_limit(args)?;
    cx.reply.integer(intersection(&mut sources, Aggregate::Sum).take(limit).count());
    Ok(())
}

fn list(cx: &mut Context, args: &mut Args, operation: Operation, name: &str) -> Result {
    let mut sources = open_sources(&mut cx.db, args, name)?;
    let (aggregate, with_scores) = parse_options(args, &mut sources, operation, true)?;
    let members = combine(&mut sources, operation, aggregate, &cx.tuning);
    let members = members.iter().copied();
    reply_members(&mut cx.reply, members, End::Low, with_scores);
    Ok(())
}

fn save(cx: &mut Context, args: &mut Args, operation: Operation, name: &'static str) -> Result {
    let destination = args.bytes()?;
    let mut sources = open_sources(&mut cx.db, args, name)?;
    let (aggregate, _) = parse_options(args, &mut sources, operation, false)?;
    let members = combine(&mut sources, operation, aggregate, &cx.tuning);
    let set = SortedSet::from_sorted(&members, &cx.tuning);
    store(cx, destination, set, name);
    Ok(())
}

/// Reads `numkeys key [key ...]`. There is at least one.
fn open_sources<'a>(db: &'a mut Keyspace, args: &mut Args, name: &str) -> Result<Vec<Source<'a>>> {
    let keys = match args.integer()? {
        count @ 1.. => args.take(count as usize)?,
        _ => return Err(err!("ERR at least 1 input key is needed for '{name}' command")),
    };
    let entries = db.lookup_all(keys.iter(), |kind| matches!(kind, Kind::Set | Kind::SortedSet))?;
    Ok(entries.into_iter().map(Source::new).collect())
}

/// Gives the sources their weights, and returns the aggregate and whether to show scores.
fn parse_options(
    args: &mut Args,
    sources: &mut [Source],
    operation: Operation,
    may_show_scores: bool,
) -> Result<(Aggregate, bool)> {
    let (mut aggregate, mut with_scores) = (Aggregate::Sum, false);
    let merges_scores = operation != Operation::Difference;
    while let Some(option) = args.keyword() {
        match &*option {
            b"WEIGHTS" if merges_scores => {
                for (weight, source) in args.take(sources.len())?.iter().zip(&mut *sources) {
                    source.weight = number::parse_f64(weight)
                        .ok_or_else(|| err!("ERR weight value is not a float"))?;
                }
            }
            b"AGGREGATE" if merges_scores => {
                let name = args.keyword().ok_or(Error::Syntax)?;
                aggregate = match &*name {
                    b"SUM" | b"COUNT" => Aggregate::Sum,
                    b"MIN" => Aggregate::Min,
                    b"MAX" => Aggregate::Max,
                    _ => return Err(Error::Syntax),
                };
                sources.iter_mut().for_each(|source| source.ignores_scores = &*name == b"COUNT");
            }
            b"WITHSCORES" if may_show_scores => with_scores = true,
            _ => return Err(Error::Syntax),
        }
    }
    Ok((aggregate, with_scores))
}

/// The result, in a sorted set's order.
fn combine<'a>(
    sources: &mut [Source<'a>],
    operation: Operation,
    aggregate: Aggregate,
    tuning: &Tuning,
) -> Vec<(Element<'a>, f64)> {
    let mut members = Vec::new();
    match operation {
        Operation::Union => members.extend(union(sources, aggregate, tuning)),
        Operation::Intersection => intersection(sources, aggregate).for_each(|it| members.push(it)),
        Operation::Difference => members = difference(sources[0], &sources[1..], tuning),
    }
    zset::sort(&mut members);
    members
}

fn union<'a>(
    sources: &mut [Source<'a>],
    aggregate: Aggregate,
    tuning: &Tuning,
) -> impl Iterator<Item = (Element<'a>, f64)> + use<'a> {
    // The order of additions shows in a sum's last digits. Redis starts with the smallest set.
    sources.sort_by_key(Source::len);
    let expected = sources.iter().rev().take(2).map(Source::len).sum();
    let mut totals = IndexMap::with_capacity_and_hasher(expected, tuning.new_hasher());
    sources.iter().flat_map(|source| source.weighted_members()).for_each(|(member, score)| {
        let merge = |total: &mut f64| *total = aggregate.apply(*total, score);
        totals.entry(member).and_modify(merge).or_insert(score);
    });
    totals.into_iter()
}

fn intersection<'a>(
    sources: &mut [Source<'a>],
    aggregate: Aggregate,
) -> impl Iterator<Item = (Element<'a>, f64)> {
    sources.sort_by_key(Source::len);
    let others = &sources[1..];
    sources[0].weighted_members().filter_map(move |(member, score)| {
        let merge =
            |total, other: &Source| Some(aggregate.apply(total, other.weighted_score(&member)?));
        Some((member, others.iter().try_fold(score, merge)?))
    })
}

fn difference<'a>(
    first: Source<'a>,
    others: &[Source<'a>],
    tuning: &Tuning,
) -> Vec<(Element<'a>, f64)> {
    let members = first.weighted_members();
    // Asking each of many small sets about every member would be quadratic.
    let probing_cost = first.len().saturating_mul(others.len()) / 2;
    let gathering_cost = first.len() + others.iter().map(Source::len).sum::<usize>();
    if probing_cost > gathering_cost {
        let mut unwanted = HashSet::with_hasher(tuning.new_hasher());
        unwanted.extend(others.iter().flat_map(|other| other.weighted_members()).map(|it| it.0));
        return members.filter(|(member, _)| !unwanted.contains(member)).collect();
    }
    let is_unwanted =
        |member: &[u8]| others.iter().any(|other| other.weighted_score(member).is_some());
    members.filter(|(member, _)| !is_unwanted(member)).collect()
}
