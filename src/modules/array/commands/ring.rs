//! The cursor, which makes an array a log or a ring buffer.

use super::indexes::{IndexRange, parse_cursor, write_index};
use super::write::store_run;
use crate::commands::prelude::*;
use crate::modules::array::element::Element;
use crate::modules::array::value::{Array, LAST_INDEX};

pub fn arinsert(cx: &mut Context, args: &mut Args) -> Result {
    let mut array = cx.db.edit_or_new::<Array>(args.bytes()?)?;
    let (first, values) = (array.cursor, args.rest());
    let next = first.checked_add(values.len() as u64);
    let next = next.ok_or_else(|| err!("ERR insert index overflow"))?;
    store_run(&mut array, first, values);
    array.cursor = next;
    array.commit_many("arinsert", values.len());
    write_index(&mut cx.reply, next - 1);
    Ok(())
}

pub fn arring(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let size = match args.integer_or(i64::MIN..=i64::MAX, "invalid size")? {
        ..=0 => return Err(err!("ERR size must be positive")),
        size => size as u64,
    };
    let (mut edit, values) = (cx.db.edit_or_new::<Array>(key)?, args.rest());
    let array = &mut *edit;
    // A ring keeps no record of its size, so its span stands for the size that it had.
    let span = array.span();
    let has_wrapped = (1..span).contains(&array.cursor);
    if size < span || size > span && has_wrapped {
        *array = unwound(array, size);
    }
    for value in values.iter() {
        let index = array.cursor % size;
        array.set(index, Element::new(value));
        array.cursor = index + 1;
    }
    write_index(&mut cx.reply, array.cursor - 1);
    edit.commit_many("arring", values.len());
    Ok(())
}

/// The newest elements of a ring as far back as its first gap, from index 0 on and oldest first.
fn unwound(ring: &Array, most: u64) -> Array {
    let span = ring.span();
    let newest = newest_index(ring) % span;
    let going_back = (0..=newest).rev().chain((newest + 1..span).rev());
    let kept = going_back.map_while(|index| ring.get(index));
    let kept: Vec<_> = kept.take(most.try_into().unwrap_or(usize::MAX)).collect();
    let mut array = Array::default();
    for element in kept.into_iter().rev() {
        array.set(array.cursor, element);
        array.cursor += 1;
    }
    array
}

/// Where the last insertion went. With the cursor at the start, that is taken to be the end.
fn newest_index(array: &Array) -> u64 {
    if array.cursor == 0 { array.span() - 1 } else { array.cursor - 1 }
}

pub fn arnext(cx: &mut Context, args: &mut Args) -> Result {
    match cx.db.get::<Array>(args.bytes()?)?.map_or(0, |array| array.cursor) {
        cursor @ ..=LAST_INDEX => write_index(&mut cx.reply, cursor),
        _ => cx.reply.null(),
    }
    Ok(())
}

pub fn arseek(cx: &mut Context, args: &mut Args) -> Result {
    let (key, cursor) = (args.bytes()?, parse_cursor(args.bytes()?)?);
    let array = cx.db.edit::<Array>(key)?;
    cx.reply.flag(array.is_some());
    if let Some(mut array) = array {
        array.cursor = cursor;
        array.commit("arseek");
    }
    Ok(())
}

pub fn arlastitems(cx: &mut Context, args: &mut Args) -> Result {
    let (key, wanted) = (args.bytes()?, args.integer_or(i64::MIN..=i64::MAX, "invalid COUNT")?);
    if wanted <= 0 {
        cx.reply.array(0);
        return Ok(());
    }
    if args.remaining() > 1 {
        return Err(Error::Arity);
    }
    let is_newest_first = args.accept("REV");
    args.finish()?;
    let Some(array) = cx.db.get::<Array>(key)? else {
        cx.reply.array(0);
        return Ok(());
    };
    let (count, newest) = ((wanted as u64).min(array.len() as u64), newest_index(array));
    // The positions run back to index 0, and then on from the array's end.
    let recent = IndexRange { start: newest, end: newest.saturating_sub(count - 1) };
    let wrapped = count - recent.len();
    let older =
        (wrapped > 0).then(|| IndexRange { start: array.span() - 1, end: array.span() - wrapped });
    let mut ranges = [Some(recent), older];
    if !is_newest_first {
        ranges = [older, Some(recent)]
            .map(|range| range.map(|it| IndexRange { start: it.end, end: it.start }));
    }
    cx.reply.array(count as usize);
    ranges.into_iter().flatten().for_each(|range| range.write_positions(array, &mut cx.reply));
    Ok(())
}
