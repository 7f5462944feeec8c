//! Reading whole strings, and deleting them or changing their deadlines on the way.

use super::comparison::{self, Comparison};
use super::options::{Dialect, Options, Ttl};
use crate::commands::keys::deadline::Conditions;
use crate::commands::keys::expire::{clear_deadline, set_deadline};
use crate::commands::prelude::*;
use crate::keyspace::Entry;

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("get", 2, get).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "1.0.0",
            "key",
            "Reads a string.",
        ),
        Command::new("mget", -2, mget)
            .flags(READONLY | FAST)
            .keys(1, -1, 1, RO | ACCESS)
            .tips(&["request_policy:multi_shard"])
            .doc(
                "1.0.0",
                "key [key ...]",
                "Reads several strings, with null for a key that holds no string.",
            ),
        Command::new("getex", -2, getex).flags(WRITE | FAST).key(1, RW | ACCESS | UPDATE).doc(
            "6.2.0",
            "key [EX seconds | PX milliseconds | EXAT unix-time-seconds | \
                PXAT unix-time-milliseconds | PERSIST]",
            "Reads a string and changes its deadline.",
        ),
        Command::new("getdel", 2, getdel).flags(WRITE | FAST).key(1, RW | ACCESS | DELETE).doc(
            "6.2.0",
            "key",
            "Reads a string and removes its key.",
        ),
        Command::new("digest", 2, digest).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "8.4.0",
            "key",
            "Hashes a string with XXH3, for SET or DELEX to compare.",
        ),
        Command::new("delex", -2, delex)
            .flags(WRITE | FAST)
            .key(1, RW | DELETE | VARIABLE_FLAGS)
            .key_finder(find_delex_key)
            .doc(
                "8.4.0",
                "key [IFEQ ifeq-value | IFNE ifne-value | IFDEQ ifdeq-digest | IFDNE ifdne-digest]",
                "Removes a key, optionally only if its value or digest meets a condition.",
            ),
        Command::new("delifeq", 3, delifeq)
            .only_in_valkey()
            .flags(WRITE | FAST)
            .key(1, RM | DELETE)
            .doc("9.0.0", "key value", "Removes a key only if it holds the given string."),
    ]
}

fn get(cx: &mut Context, args: &mut Args) -> Result {
    // A script reads its replies back, so only a client's own GET can share the string.
    let may_share = !cx.is_nested();
    let Some(entry) = cx.db.lookup(args.bytes()?) else {
        cx.reply.null();
        return Ok(());
    };
    match entry.payload().filter(|_| may_share) {
        Some(buffer) => cx.reply.shared_bulk(buffer),
        None => cx.reply.bulk(entry.string().ok_or(Error::WrongType)?),
    }
    Ok(())
}

fn mget(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.array(args.remaining());
    let keys = args.rest();
    cx.db.prefetch(keys.iter().skip(1));
    for key in keys.iter() {
        cx.reply.bulk_or_null(cx.db.lookup(key).and_then(Entry::string));
    }
    Ok(())
}

fn getex(cx: &mut Context, args: &mut Args) -> Result {
    let (key, options) = (args.bytes()?, Options::parse(args, Dialect::Getex)?);
    let value = cx.db.get_string(key)?;
    cx.reply.bulk_or_null(value);
    // A missing key is answered even if the time is invalid.
    if value.is_none() {
        return Ok(());
    }
    match options.ttl(cx.db.now)? {
        Some(Ttl::At(deadline)) => {
            set_deadline(cx, key, deadline, Conditions::empty());
        }
        Some(Ttl::Clear) if clear_deadline(cx, key) => {
            cx.propagation.send_instead(|request| request.extend([b"PERSIST", key]));
        }
        _ => {}
    }
    Ok(())
}

fn getdel(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let slot = cx.db.read_and_write(key);
    cx.reply.bulk_or_null(slot.string()?);
    if slot.delete() {
        cx.propagation.send_instead(|request| request.extend([b"DEL", key]));
    }
    Ok(())
}

fn digest(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.bulk_or_null(cx.db.get_string(args.bytes()?)?.map(comparison::digest));
    Ok(())
}

/// Only a comparison reads the value.
fn find_delex_key(argv: Argv) -> Vec<(usize, KeyFlags)> {
    let compares = argv.skip(2).iter().any(Comparison::is_keyword);
    vec![(1, if compares { RW | DELETE } else { RM | DELETE })]
}

fn delex(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    if !matches!(args.remaining(), 0 | 2) {
        return Err(Error::Arity);
    }
    let slot = if args.is_empty() { cx.db.write(key) } else { cx.db.read_and_write(key) };
    let mut deletes = slot.exists();
    if deletes && let Some(keyword) = args.keyword() {
        let stored = slot.string();
        let stored = stored
            .map_err(|_| err!("ERR Key should be of string type if conditions are specified"))?;
        let comparison = Comparison::from_keyword(&keyword)
            .ok_or_else(|| err!("ERR Invalid condition. Use IFEQ, IFNE, IFDEQ, or IFDNE"))?;
        deletes = comparison.holds(stored, args.bytes()?)?;
    }
    if deletes {
        slot.delete();
        cx.propagation.send_removal_instead(key, false);
    }
    cx.reply.flag(deletes);
    Ok(())
}

fn delifeq(cx: &mut Context, args: &mut Args) -> Result {
    let (key, expected) = (args.bytes()?, args.bytes()?);
    let slot = cx.db.write(key);
    let deleted = slot.string()? == Some(expected) && slot.delete();
    if deleted {
        cx.propagation.send_instead(|request| request.extend([b"DEL", key]));
    }
    cx.reply.flag(deleted);
    Ok(())
}
