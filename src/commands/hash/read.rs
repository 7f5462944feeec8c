//! The commands that read a hash's names and values.

use super::view::View;
use crate::commands::prelude::*;
use crate::commands::sampling::{Pool, Sample, reply_with_one};
use crate::commands::scan::{ScanOptions, Scanned, parse_cursor, reply_page};
use crate::types::Hash;
use crate::types::hash::Field;

pub fn commands() -> Vec<Command> {
    let quick = |name, arity, handler| Command::new(name, arity, handler).flags(READONLY | FAST);
    let slow = |name, arity, handler, tips| {
        Command::new(name, arity, handler).flags(READONLY).key(1, RO | ACCESS).tips(tips)
    };
    vec![
        quick("hget", 3, hget).key(1, RO | ACCESS).doc("2.0.0", "key field", "Reads one field."),
        quick("hmget", -3, hmget).key(1, RO | ACCESS).doc(
            "2.0.0",
            "key field [field ...]",
            "Reads several fields, with a null for each missing one.",
        ),
        quick("hexists", 3, hexists).key(1, RO).doc("2.0.0", "key field", "Tests for a field."),
        quick("hlen", 2, hlen).key(1, RO).doc("2.0.0", "key", "Counts a hash's fields."),
        quick("hstrlen", 3, hstrlen).key(1, RO).doc(
            "3.2.0",
            "key field",
            "Measures a field's value in bytes.",
        ),
        slow("hgetall", 2, hgetall, UNORDERED).doc("2.0.0", "key", "Reads a whole hash."),
        slow("hkeys", 2, hkeys, UNORDERED).doc("2.0.0", "key", "Lists a hash's field names."),
        slow("hvals", 2, hvals, UNORDERED).doc("2.0.0", "key", "Lists a hash's values."),
        slow("hrandfield", -2, hrandfield, &["nondeterministic_output"]).doc(
            "6.2.0",
            "key [count [WITHVALUES]]",
            "Picks fields at random. A negative count allows repeats.",
        ),
        slow("hscan", -3, hscan, VARIES).doc(
            "2.8.0",
            "key cursor [MATCH pattern] [COUNT count] [NOVALUES]",
            "Walks a hash a page at a time.",
        ),
    ]
}

fn hget(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.bulk_or_null(View::read(&mut cx.db, args.bytes()?, args.bytes()?)?);
    Ok(())
}

fn hmget(cx: &mut Context, args: &mut Args) -> Result {
    let (key, names) = (args.bytes()?, args.rest());
    let hash = View::open_at(&mut cx.db, key, names.iter())?;
    cx.reply.array(names.len());
    names.iter().for_each(|name| cx.reply.bulk_or_null(hash.and_then(|hash| hash.value(name))));
    Ok(())
}

fn hexists(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.flag(View::read(&mut cx.db, args.bytes()?, args.bytes()?)?.is_some());
    Ok(())
}

/// Counts the due fields too, as Redis does, and so takes constant time.
fn hlen(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.integer(cx.db.get(args.bytes()?)?.map_or(0, Hash::len));
    Ok(())
}

fn hstrlen(cx: &mut Context, args: &mut Args) -> Result {
    let value = View::read(&mut cx.db, args.bytes()?, args.bytes()?)?;
    cx.reply.integer(value.map_or(0, |value| value.len()));
    Ok(())
}

fn hgetall(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Reply::map, |reply, field| {
        reply.bulk(field.name);
        reply.bulk(field.value);
    })
}

fn hkeys(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Reply::array, |reply, field| reply.bulk(field.name))
}

fn hvals(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Reply::array, |reply, field| reply.bulk(field.value))
}

fn list(
    cx: &mut Context,
    args: &mut Args,
    header: fn(&mut Reply, usize),
    write: impl Fn(&mut Reply, Field),
) -> Result {
    let hash = View::open(&mut cx.db, args.bytes()?)?;
    header(&mut cx.reply, hash.map_or(0, View::size));
    hash.into_iter().flat_map(View::fields).for_each(|field| write(&mut cx.reply, field));
    Ok(())
}

fn hrandfield(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    if args.is_empty() {
        reply_with_one(View::open_swept(&mut cx.db, key)?, &mut cx.reply, &mut cx.rng);
        return Ok(());
    }
    let sample = Sample::parse(cx, args, Some("WITHVALUES"))?;
    sample.reply(View::open_swept(&mut cx.db, key)?, &mut cx.reply, &mut cx.rng)
}

fn hscan(cx: &mut Context, args: &mut Args) -> Result {
    let (key, cursor) = (args.bytes()?, parse_cursor(args.bytes()?)?);
    let Some(hash) = View::open(&mut cx.db, key)? else {
        reply_page(&mut cx.reply, |_| (0, 0));
        return Ok(());
    };
    let options = ScanOptions::parse(args, Scanned::Hash)?;
    let width = if options.without_values { 1 } else { 2 };
    reply_page(&mut cx.reply, |reply| {
        let mut written = 0;
        let cursor = hash.scan(cursor, options.count, |field| {
            if options.matches(&field.name) {
                [field.name, field.value][..width].iter().for_each(|part| reply.bulk(part));
                written += width;
            }
        });
        (cursor, written)
    });
    Ok(())
}
