//! Reading elements by index.

use super::indexes::{IndexRange, parse_index, parse_limit, write_index};
use crate::commands::prelude::*;
use crate::modules::array::element::Element;
use crate::modules::array::value::Array;

/// A vacant position costs nothing to keep, so a reply of them needs a bound of its own.
const MOST_POSITIONS: u64 = 1_000_000;

pub fn arget(cx: &mut Context, args: &mut Args) -> Result {
    let array = cx.db.get::<Array>(args.bytes()?)?;
    let index = parse_index(args.bytes()?)?;
    Element::write(array.and_then(|array| array.get(index)), &mut cx.reply);
    Ok(())
}

pub fn armget(cx: &mut Context, args: &mut Args) -> Result {
    let array = cx.db.get::<Array>(args.bytes()?)?;
    let indexes: Vec<_> = args.rest().iter().map(parse_index).collect::<Result<_>>()?;
    cx.reply.array(indexes.len());
    for index in indexes {
        Element::write(array.and_then(|array| array.get(index)), &mut cx.reply);
    }
    Ok(())
}

pub fn argetrange(cx: &mut Context, args: &mut Args) -> Result {
    let (key, range) = (args.bytes()?, IndexRange::parse(args)?);
    let array = cx.db.get::<Array>(key)?;
    if range.len() > MOST_POSITIONS {
        return Err(err!("ERR range exceeds maximum of {MOST_POSITIONS} items"));
    }
    cx.reply.array(range.len() as usize);
    match array {
        Some(array) => range.write_positions(array, &mut cx.reply),
        None => (0..range.len()).for_each(|_| cx.reply.null()),
    }
    Ok(())
}

pub fn arscan(cx: &mut Context, args: &mut Args) -> Result {
    let (key, range) = (args.bytes()?, IndexRange::parse(args)?);
    let limit = match args.remaining() {
        0 => usize::MAX,
        2 if args.accept("LIMIT") => parse_limit(args)?,
        2 => return Err(Error::Syntax),
        _ => return Err(Error::Arity),
    };
    let array = cx.db.get::<Array>(key)?;
    write_found(&mut cx.reply, array.iter().flat_map(|array| range.over(array)).take(limit), true);
    Ok(())
}

/// Writes a list of indexes, or of pairs of an index and its element.
pub fn write_found<'a>(
    reply: &mut Reply,
    found: impl Iterator<Item = (u64, Element<'a>)>,
    with_values: bool,
) {
    let (mark, mut count) = (reply.mark(), 0);
    for (index, element) in found {
        if with_values {
            reply.array(2);
            write_index(reply, index);
            Element::write(Some(element), reply);
        } else {
            write_index(reply, index);
        }
        count += 1;
    }
    reply.insert_header(mark, |reply| reply.array(count));
}

pub fn arlen(cx: &mut Context, args: &mut Args) -> Result {
    let span = cx.db.get::<Array>(args.bytes()?)?.map_or(0, Array::span);
    write_index(&mut cx.reply, span);
    Ok(())
}

pub fn arcount(cx: &mut Context, args: &mut Args) -> Result {
    let count = cx.db.get::<Array>(args.bytes()?)?.map_or(0, Array::len);
    cx.reply.integer(count);
    Ok(())
}
