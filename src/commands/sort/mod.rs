//! SORT and SORT_RO.

mod elements;
mod options;
mod order;
mod pattern;

use super::prelude::*;
use crate::engine::command::{Begin, Find};
use crate::keyspace::{Entry, Value};
use crate::types::{List, Stored};
use elements::{Elements, copy};
use options::{Options, find_keys};
use pattern::Pattern;

pub fn family() -> Family {
    let sorter = |name, handler| {
        Command::on_engine(name, -2, handler)
            .acl(Category::SET | Category::SORTEDSET | Category::LIST | Category::DANGEROUS)
            .key(1, RO | ACCESS)
            .key_spec(Begin::Unknown, Find::Unknown, RO | ACCESS)
    };
    let commands = vec![
        sorter("sort", |engine, args| sort(engine, args, true))
            .flags(WRITE | DENYOOM)
            .key_spec(Begin::Unknown, Find::Unknown, OW | UPDATE)
            .key_finder(find_keys)
            .doc(
                "1.0.0",
                "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
                 [ASC | DESC] [ALPHA] [STORE destination]",
                "Orders a list, set or sorted set, by its elements or by keys named after them.",
            ),
        sorter("sort_ro", |engine, args| sort(engine, args, false))
            .flags(READONLY)
            .key_finder(|_| vec![(1, RO | ACCESS)])
            .doc(
                "7.0.0",
                "key [BY pattern] [LIMIT offset count] [GET pattern [GET pattern ...]] \
                 [ASC | DESC] [ALPHA]",
                "Like SORT without STORE, so that a replica can run it.",
            ),
    ];
    Family { group: "generic", category: Category::empty(), commands }
}

fn sort(engine: &mut Engine, args: &mut Args, may_store: bool) -> Result {
    let (key, mut options) = (args.bytes()?, Options::parse(engine, args, may_store)?);
    let is_replicated = options.destination.is_some() || engine.is_in_script();
    let entry = engine.cx.db.lookup(key);
    let value = entry.map(Entry::value);
    // A set has no order of its own, and a replica must reach the same result.
    if matches!((value, options.by), (Some(Value::Set(_)), Pattern::Nothing)) && is_replicated {
        (options.by, options.alpha) = (Pattern::Element, true);
    }
    let chosen = if matches!(options.by, Pattern::Nothing) {
        let len = entry.and_then(Entry::collection).map_or(0, Collection::len);
        copy(value, options.window(len), options.descending)?
    } else {
        let all = copy(value, 0..usize::MAX, false)?;
        if options.alpha {
            order::by_text(&mut engine.cx.db, &all, &options)
        } else {
            order::by_number(&mut engine.cx.db, &all, &options)?
        }
    };

    let (total, mut scratch) = (chosen.len() * options.get.len(), Vec::new());
    let wanted =
        chosen.iter().flat_map(|element| options.get.iter().map(move |get| (element, get)));
    let Some(destination) = options.destination else {
        engine.cx.reply.array(total);
        wanted.for_each(|(element, get)| {
            engine.cx.reply.bulk_or_null(get.read(&mut engine.cx.db, element, &mut scratch))
        });
        return Ok(());
    };
    let mut values = Elements::default();
    wanted.for_each(|(element, get)| {
        values.push(&get.read(&mut engine.cx.db, element, &mut scratch).unwrap_or_default())
    });
    let mut list = List::default();
    list.extend(&values.iter().map(Stored::of).collect::<Vec<_>>(), &engine.cx.tuning);
    engine.cx.db.store(destination, list, EventClass::LIST, "sortstore");
    // Every value counts as a change here, and the store has counted one.
    engine.cx.db.changes += total.saturating_sub(1) as u64;
    engine.cx.reply.integer(total);
    Ok(())
}
