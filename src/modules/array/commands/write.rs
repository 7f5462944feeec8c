//! Storing and removing elements by index.

use super::indexes::{IndexRange, parse_index};
use crate::commands::prelude::*;
use crate::modules::array::element::Element;
use crate::modules::array::value::{Array, LAST_INDEX};

pub fn arset(cx: &mut Context, args: &mut Args) -> Result {
    let (key, first, values) = (args.bytes()?, parse_index(args.bytes()?)?, args.rest());
    if LAST_INDEX - first < values.len() as u64 - 1 {
        return Err(err!("ERR array index overflow"));
    }
    let mut array = cx.db.edit_or_new::<Array>(key)?;
    cx.reply.integer(store_run(&mut array, first, values));
    array.commit_many("arset", values.len());
    Ok(())
}

/// Counts the indexes that were vacant. The caller has checked that the last one exists.
pub fn store_run(array: &mut Array, first: u64, values: Argv) -> usize {
    let mut added = 0;
    for (value, index) in values.iter().zip(first..) {
        added += usize::from(array.set(index, Element::new(value)));
    }
    added
}

pub fn armset(cx: &mut Context, args: &mut Args) -> Result {
    let (key, pairs) = (args.bytes()?, args.rest());
    if !pairs.len().is_multiple_of(2) {
        return Err(Error::Arity);
    }
    let indexes: Vec<_> = pairs.pairs().map(|(at, _)| parse_index(at)).collect::<Result<_>>()?;
    let mut array = cx.db.edit_or_new::<Array>(key)?;
    let mut added = 0;
    for (&index, (_, value)) in indexes.iter().zip(pairs.pairs()) {
        added += usize::from(array.set(index, Element::new(value)));
    }
    cx.reply.integer(added);
    array.commit_many("armset", indexes.len());
    Ok(())
}

pub fn ardel(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let one = |text| parse_index(text).map(|index| IndexRange { start: index, end: index });
    let ranges: Vec<_> = args.rest().iter().map(one).collect::<Result<_>>()?;
    remove(cx, key, &ranges, "ardel")
}

pub fn ardelrange(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    if !args.remaining().is_multiple_of(2) {
        return Err(Error::Arity);
    }
    let ranges: Vec<_> =
        (0..args.remaining() / 2).map(|_| IndexRange::parse(args)).collect::<Result<_>>()?;
    remove(cx, key, &ranges, "ardelrange")
}

fn remove(cx: &mut Context, key: &[u8], ranges: &[IndexRange], event: &'static str) -> Result {
    let mut removed = 0;
    if let Some(mut array) = cx.db.edit::<Array>(key)? {
        removed = ranges.iter().map(|range| array.remove(range.indexes())).sum();
        array.commit_many(event, removed);
    }
    cx.reply.integer(removed);
    Ok(())
}
