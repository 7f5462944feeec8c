//! Setting, reading and removing a key's deadline.

use super::deadline::Conditions;
use super::deadline::TimeForm::{self, Millis, Seconds, UnixMillis, UnixSeconds};
use crate::clock::UnixMs;
use crate::commands::prelude::*;
use crate::engine::command::Handler;

pub fn commands() -> Vec<Command> {
    let setter = |name, handler: Handler| {
        Command::new(name, -3, handler).flags(WRITE | FAST).key(1, RW | UPDATE)
    };
    let getter = |name, handler: Handler| {
        Command::new(name, 2, handler).flags(READONLY | FAST).key(1, RO | ACCESS)
    };
    vec![
        setter("expire", |cx, args| expire(cx, args, Seconds)).doc(
            "1.0.0",
            "key seconds [NX | XX | GT | LT]",
            "Gives a key some seconds to live.",
        ),
        setter("pexpire", |cx, args| expire(cx, args, Millis)).doc(
            "2.6.0",
            "key milliseconds [NX | XX | GT | LT]",
            "Gives a key some milliseconds to live.",
        ),
        setter("expireat", |cx, args| expire(cx, args, UnixSeconds)).doc(
            "1.2.0",
            "key unix-time-seconds [NX | XX | GT | LT]",
            "Gives a key a deadline, in Unix seconds.",
        ),
        setter("pexpireat", |cx, args| expire(cx, args, UnixMillis)).doc(
            "2.6.0",
            "key unix-time-milliseconds [NX | XX | GT | LT]",
            "Gives a key a deadline, in Unix milliseconds.",
        ),
        getter("ttl", |cx, args| ttl(cx, args, Seconds)).tips(VARIES).doc(
            "1.0.0",
            "key",
            "Tells how many seconds a key has left.",
        ),
        getter("pttl", |cx, args| ttl(cx, args, Millis)).tips(VARIES).doc(
            "2.6.0",
            "key",
            "Tells how many milliseconds a key has left.",
        ),
        getter("expiretime", |cx, args| ttl(cx, args, UnixSeconds)).doc(
            "7.0.0",
            "key",
            "Tells a key's deadline, in Unix seconds.",
        ),
        getter("pexpiretime", |cx, args| ttl(cx, args, UnixMillis)).doc(
            "7.0.0",
            "key",
            "Tells a key's deadline, in Unix milliseconds.",
        ),
        Command::new("persist", 2, persist).flags(WRITE | FAST).key(1, RW | UPDATE).doc(
            "2.2.0",
            "key",
            "Lets a key live with no deadline.",
        ),
    ]
}

fn expire(cx: &mut Context, args: &mut Args, form: TimeForm) -> Result {
    let (key, amount) = (args.bytes()?, args.bytes()?);
    let conditions = parse_conditions(args)?;
    let deadline = form.deadline(number::parse_i64(amount).ok_or(Error::NotInteger)?, cx.db.now)?;
    let changed = set_deadline(cx, key, deadline, conditions);
    cx.reply.flag(changed);
    Ok(())
}

fn parse_conditions(args: &mut Args) -> Result<Conditions> {
    let mut conditions = Conditions::empty();
    while let Some(option) = args.keyword() {
        conditions |= Conditions::from_keyword(&option)
            .ok_or_else(|| err!("ERR Unsupported option {}", shown(option.original)))?;
    }
    if conditions.contains(Conditions::NX) && conditions != Conditions::NX {
        return Err(err!("ERR NX and XX, GT or LT options at the same time are not compatible"));
    }
    if conditions.contains(Conditions::GT | Conditions::LT) {
        return Err(err!("ERR GT and LT options at the same time are not compatible"));
    }
    Ok(conditions)
}

/// Gives a key its deadline, or deletes it if that has passed. Says whether it did either.
pub fn set_deadline(
    cx: &mut Context,
    key: &[u8],
    deadline: UnixMs,
    conditions: Conditions,
) -> bool {
    let is_past = cx.db.is_past(deadline);
    let mut slot = cx.db.write(key);
    if !slot.exists() || !conditions.allow(slot.deadline(), deadline) {
        return false;
    }
    if is_past {
        slot.delete();
        cx.propagation.send_removal_instead(key, cx.config.lazyfree_lazy_expire);
    } else {
        slot.set_deadline(Some(deadline));
        slot.commit(EventClass::GENERIC, "expire");
        cx.propagation.send_instead(|request| {
            request.extend([b"PEXPIREAT", key]);
            request.push_integer(deadline);
        });
    }
    true
}

fn ttl(cx: &mut Context, args: &mut Args, form: TimeForm) -> Result {
    match cx.db.inspect(args.bytes()?).map(|entry| entry.deadline()) {
        None => cx.reply.integer(-2),
        Some(None) => cx.reply.integer(-1),
        Some(Some(deadline)) => cx.reply.integer(form.amount(deadline, cx.db.now)),
    }
    Ok(())
}

fn persist(cx: &mut Context, args: &mut Args) -> Result {
    let changed = clear_deadline(cx, args.bytes()?);
    cx.reply.flag(changed);
    Ok(())
}

/// Says whether the key had a deadline.
pub fn clear_deadline(cx: &mut Context, key: &[u8]) -> bool {
    let mut slot = cx.db.write(key);
    let had_one = slot.deadline().is_some();
    if had_one {
        slot.set_deadline(None);
        slot.commit(EventClass::GENERIC, "persist");
    }
    had_one
}
