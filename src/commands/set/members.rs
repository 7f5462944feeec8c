//! The commands that add, remove, test and list members.

use super::reply_with_set;
use crate::commands::prelude::*;
use crate::commands::scan::{ScanOptions, Scanned, parse_cursor, reply_page};
use crate::types::Set;

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("sadd", -3, sadd).flags(WRITE | DENYOOM | FAST).key(1, RW | INSERT).doc(
            "1.0.0",
            "key member [member ...]",
            "Puts members in a set, and counts those that are new.",
        ),
        Command::new("srem", -3, srem).flags(WRITE | FAST).key(1, RW | DELETE).doc(
            "1.0.0",
            "key member [member ...]",
            "Takes members out of a set. The key goes with the last one.",
        ),
        Command::new("smove", 4, smove)
            .flags(WRITE | FAST)
            .key(1, RW | ACCESS | DELETE)
            .key(2, RW | INSERT)
            .doc("1.0.0", "source destination member", "Hands a member over to a second set."),
        Command::new("scard", 2, scard).flags(READONLY | FAST).key(1, RO).doc(
            "1.0.0",
            "key",
            "Counts a set's members.",
        ),
        Command::new("sismember", 3, sismember).flags(READONLY | FAST).key(1, RO).doc(
            "1.0.0",
            "key member",
            "Tests for a member.",
        ),
        Command::new("smismember", -3, smismember).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "6.2.0",
            "key member [member ...]",
            "Tests for each of several members.",
        ),
        Command::new("smembers", 2, smembers)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .tips(UNORDERED)
            .doc("1.0.0", "key", "Reads a whole set."),
        Command::new("sscan", -3, sscan).flags(READONLY).key(1, RO | ACCESS).tips(VARIES).doc(
            "2.8.0",
            "key cursor [MATCH pattern] [COUNT count]",
            "Walks a set a page at a time.",
        ),
    ]
}

fn sadd(cx: &mut Context, args: &mut Args) -> Result {
    let (key, members) = (args.bytes()?, args.rest());
    let mut edit = cx.db.edit_or_new::<Set>(key)?;
    let set = &mut *edit;
    set.reserve(&members[0], members.len(), &cx.tuning);
    let added = members.iter().filter(|member| set.insert(member, &cx.tuning)).count();
    edit.commit_many("sadd", added);
    cx.reply.integer(added);
    Ok(())
}

fn srem(cx: &mut Context, args: &mut Args) -> Result {
    let mut removed = 0;
    if let Some(mut set) = cx.db.edit::<Set>(args.bytes()?)? {
        removed = args.rest().iter().filter(|member| set.remove(member)).count();
        set.commit_many("srem", removed);
    }
    cx.reply.integer(removed);
    Ok(())
}

fn smove(cx: &mut Context, args: &mut Args) -> Result {
    let (source, destination, member) = (args.bytes()?, args.bytes()?, args.bytes()?);
    // A destination of the wrong type is an error only if the source exists.
    let destination_check = cx.db.edit::<Set>(destination).map(drop);
    let Some(mut from) = cx.db.edit::<Set>(source)? else {
        cx.reply.flag(false);
        return Ok(());
    };
    destination_check?;
    let is_member = from.contains(member);
    cx.reply.flag(is_member);
    if !is_member || source == destination {
        return Ok(());
    }
    from.remove(member);
    from.commit("srem");

    let mut to = cx.db.edit_or_new::<Set>(destination)?;
    if to.is_new() {
        to.reserve(member, 1, &cx.tuning);
    }
    if to.insert(member, &cx.tuning) {
        to.commit("sadd");
    }
    Ok(())
}

fn scard(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.integer(cx.db.get(args.bytes()?)?.map_or(0, Set::len));
    Ok(())
}

fn sismember(cx: &mut Context, args: &mut Args) -> Result {
    let (key, member) = (args.bytes()?, args.bytes()?);
    cx.reply.flag(cx.db.get::<Set>(key)?.is_some_and(|set| set.contains(member)));
    Ok(())
}

fn smismember(cx: &mut Context, args: &mut Args) -> Result {
    let set = cx.db.get::<Set>(args.bytes()?)?;
    cx.reply.array(args.remaining());
    for member in args.rest().iter() {
        cx.reply.flag(set.is_some_and(|set| set.contains(member)));
    }
    Ok(())
}

fn smembers(cx: &mut Context, args: &mut Args) -> Result {
    reply_with_set(&mut cx.reply, cx.db.get(args.bytes()?)?.unwrap_or(&Set::default()));
    Ok(())
}

fn sscan(cx: &mut Context, args: &mut Args) -> Result {
    let (key, cursor) = (args.bytes()?, parse_cursor(args.bytes()?)?);
    let Some(set) = cx.db.get::<Set>(key)? else {
        reply_page(&mut cx.reply, |_| (0, 0));
        return Ok(());
    };
    let options = ScanOptions::parse(args, Scanned::Members)?;
    reply_page(&mut cx.reply, |reply| {
        let mut written = 0;
        let cursor = set.scan(cursor, options.count, |member| {
            if options.matches(member) {
                reply.bulk(member);
                written += 1;
            }
        });
        (cursor, written)
    });
    Ok(())
}
