//! Storing and removing elements by index.

use super::element::Element;
use super::indexes::{Walk, parse_index};
use super::value::{Array, LAST_INDEX};
use crate::commands::prelude::*;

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
    let run = values.iter().zip(first..);
    run.filter(|(value, index)| array.set(*index, Element::new(value))).count()
}

pub fn armset(cx: &mut Context, args: &mut Args) -> Result {
    let (key, pairs) = (args.bytes()?, args.rest());
    if !pairs.len().is_multiple_of(2) {
        return Err(Error::Arity);
    }
    let indexes: Vec<_> = pairs.pairs().map(|(at, _)| parse_index(at)).collect::<Result<_>>()?;
    let mut array = cx.db.edit_or_new::<Array>(key)?;
    let elements = indexes.iter().zip(pairs.pairs().map(|(_, value)| Element::new(value)));
    cx.reply.integer(elements.filter(|(index, element)| array.set(**index, *element)).count());
    array.commit_many("armset", indexes.len());
    Ok(())
}

pub fn ardel(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let one = |text| parse_index(text).map(|index| Walk { start: index, end: index });
    let walks: Vec<_> = args.rest().iter().map(one).collect::<Result<_>>()?;
    remove(cx, key, &walks, "ardel")
}

pub fn ardelrange(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    if !args.remaining().is_multiple_of(2) {
        return Err(Error::Arity);
    }
    let walks: Vec<_> =
        (0..args.remaining() / 2).map(|_| Walk::parse(args)).collect::<Result<_>>()?;
    remove(cx, key, &walks, "ardelrange")
}

fn remove(cx: &mut Context, key: &[u8], walks: &[Walk], event: &'static str) -> Result {
    let mut removed = 0;
    if let Some(mut array) = cx.db.edit::<Array>(key)? {
        removed = walks.iter().map(|walk| array.remove(walk.indexes())).sum();
        array.commit_many(event, removed);
    }
    cx.reply.integer(removed);
    Ok(())
}
