//! Intersection, union and difference.

use std::collections::HashSet;

use super::reply_with_set;
use crate::commands::counts::{parse_final_limit, parse_key_count};
use crate::commands::prelude::*;
use crate::engine::command::Handler;
use crate::keyspace::Keyspace;
use crate::types::Element;
use crate::types::{Kind, Set, Tuning};

/// The operands in the request's order, with `None` for a missing key.
type Operands<'a> = Vec<Option<&'a Set>>;
type Operation = for<'a> fn(Operands<'a>, &Tuning) -> Outcome<'a>;

enum Outcome<'a> {
    Set(Set),
    /// Distinct members, for a set that starts out empty.
    Members(Vec<Element<'a>>),
}

impl Outcome<'_> {
    fn into_set(self, tuning: &Tuning) -> Set {
        match self {
            Self::Set(set) => set,
            Self::Members(members) => Set::default().with_distinct(&members, tuning),
        }
    }
}

pub fn commands() -> Vec<Command> {
    let reading = |name, handler: Handler, summary| {
        let command = Command::new(name, -2, handler).flags(READONLY).keys(1, -1, 1, RO | ACCESS);
        command.tips(UNORDERED).doc("1.0.0", "key [key ...]", summary)
    };
    let storing = |name, handler: Handler, summary| {
        let command = Command::new(name, -3, handler).flags(WRITE | DENYOOM).key(1, OW | UPDATE);
        command.keys(2, -1, 1, RO | ACCESS).doc("1.0.0", "destination key [key ...]", summary)
    };
    vec![
        reading("sinter", sinter, "Lists the members that all of the sets share."),
        reading(
            "sunion",
            |cx, args| show(cx, args, union),
            "Lists the members found in any of the sets.",
        ),
        reading(
            "sdiff",
            |cx, args| show(cx, args, difference),
            "Lists the members that only the first set has.",
        ),
        storing(
            "sinterstore",
            |cx, args| store(cx, args, intersection, "sinterstore"),
            "Saves the result of SINTER under a key.",
        ),
        storing(
            "sunionstore",
            |cx, args| store(cx, args, union, "sunionstore"),
            "Saves the result of SUNION under a key.",
        ),
        storing(
            "sdiffstore",
            |cx, args| store(cx, args, difference, "sdiffstore"),
            "Saves the result of SDIFF under a key.",
        ),
        Command::new("sintercard", -3, sintercard)
            .flags(READONLY)
            .counted_keys(1, RO | ACCESS)
            .doc(
                "7.0.0",
                "numkeys key [key ...] [LIMIT limit]",
                "Counts the members that all of the sets share, up to a limit.",
            ),
    ]
}

fn sinter(cx: &mut Context, args: &mut Args) -> Result {
    let sets = smallest_first(operands(&mut cx.db, args.rest())?);
    let start = cx.reply.mark();
    let count = shared_members(&sets).inspect(|member| cx.reply.bulk(member)).count();
    cx.reply.insert_header(start, |reply| reply.set(count));
    Ok(())
}

fn sintercard(cx: &mut Context, args: &mut Args) -> Result {
    let key_count = parse_key_count(args)?;
    let keys = args.take(key_count);
    let keys = keys.map_err(|_| err!("ERR Number of keys can't be greater than number of args"))?;
    let limit = parse_final_limit(args)?;
    let sets = smallest_first(operands(&mut cx.db, keys)?);
    cx.reply.integer(shared_members(&sets).take(limit).count());
    Ok(())
}

fn show(cx: &mut Context, args: &mut Args, operation: Operation) -> Result {
    match operation(operands(&mut cx.db, args.rest())?, &cx.tuning) {
        // Only a small set's order has to be Redis's, so a large one need not be built.
        Outcome::Members(members) if members.len() > cx.tuning.largest_small_set() => {
            cx.reply.set(members.len());
            members.iter().for_each(|member| cx.reply.bulk(member));
        }
        outcome => reply_with_set(&mut cx.reply, &outcome.into_set(&cx.tuning)),
    }
    Ok(())
}

fn store(cx: &mut Context, args: &mut Args, operation: Operation, event: &'static str) -> Result {
    let destination = args.bytes()?;
    let result = operation(operands(&mut cx.db, args.rest())?, &cx.tuning).into_set(&cx.tuning);
    cx.reply.integer(result.len());
    cx.db.store(destination, result, EventClass::SET, event);
    Ok(())
}

fn operands<'a>(db: &'a mut Keyspace, keys: Argv) -> Result<Operands<'a>> {
    let entries = db.lookup_all(keys.iter(), |kind| kind == Kind::Set)?;
    Ok(entries.into_iter().map(|entry| entry?.payload()).collect())
}

/// Orders the sets for an intersection. A missing one leaves nothing to intersect.
fn smallest_first(operands: Operands<'_>) -> Vec<&Set> {
    let mut sets = operands.into_iter().collect::<Option<Vec<_>>>().unwrap_or_default();
    sets.sort_by_key(|set| set.len());
    sets
}

fn shared_members<'a>(sets: &'a [&Set]) -> impl Iterator<Item = Element<'a>> {
    sets.first().into_iter().flat_map(|smallest| smallest.shared_with(&sets[1..]))
}

fn intersection<'a>(operands: Operands<'a>, tuning: &Tuning) -> Outcome<'a> {
    let sets = smallest_first(operands);
    let mut members = Vec::new();
    shared_members(&sets).for_each(|member| members.push(member));
    // The form decides the order that clients see, so it is chosen as Redis chooses it.
    let is_numeric = sets.first().is_some_and(|smallest| smallest.is_numeric())
        || members.len() <= tuning.intset_entries
            && members.iter().all(|member| number::parse_i64(member).is_some());
    let empty = if is_numeric { Set::default() } else { Set::packed() };
    Outcome::Set(empty.with_distinct(&members, tuning))
}

fn union<'a>(operands: Operands<'a>, tuning: &Tuning) -> Outcome<'a> {
    if let Some(integers) = Set::all_integers(operands.iter().flatten().copied()) {
        return if integers.len() <= tuning.intset_entries {
            Outcome::Set(Set::of_sorted_integers(&integers))
        } else {
            Outcome::Members(integers.into_iter().map(Element::from).collect())
        };
    }
    let largest = operands.iter().flatten().map(|set| set.len()).max().unwrap_or(0);
    let mut seen = HashSet::with_capacity_and_hasher(2 * largest, tuning.new_hasher());
    let mut members = Vec::with_capacity(largest);
    for set in operands.into_iter().flatten() {
        set.for_each(|member| {
            if seen.insert(member) {
                members.push(member);
            }
        });
    }
    Outcome::Members(members)
}

fn difference<'a>(operands: Operands<'a>, tuning: &Tuning) -> Outcome<'a> {
    let mut kept = Vec::new();
    let mut others: Vec<_> = operands[1..].iter().copied().flatten().collect();
    let is_cancelled = |first: &Set| others.iter().any(|&other| std::ptr::eq(other, first));
    let Some(first) = operands[0].filter(|first| !is_cancelled(first)) else {
        return Outcome::Members(kept);
    };
    // Probing often stops early, so it counts for half.
    let probing_cost = first.len().saturating_mul(others.len() + 1) / 2;
    let removing_cost = first.len() + others.iter().map(|other| other.len()).sum::<usize>();
    if probing_cost <= removing_cost {
        others.sort_by_key(|other| std::cmp::Reverse(other.len()));
        first.for_each(|member| {
            if !others.iter().any(|set| set.contains(&member)) {
                kept.push(member);
            }
        });
        return Outcome::Members(kept);
    }
    let mut result = Set::default().with(first.iter(), tuning);
    for other in others {
        other.for_each(|member| _ = result.remove(&member));
    }
    Outcome::Set(result)
}
