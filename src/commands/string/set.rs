//! Storing whole strings.

use super::comparison::Comparison;
use super::options::{Condition, Dialect, Options, Ttl};
use crate::commands::keys::deadline::TimeForm;
use crate::commands::prelude::*;
use crate::engine::command::{Begin, Find};
use crate::keyspace::Slot;
use crate::resp::Request;

const ALL_SHARDS_SUCCEED: &[&str] =
    &["request_policy:multi_shard", "response_policy:all_succeeded"];

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("set", -3, set)
            .flags(WRITE | DENYOOM)
            .key(1, RW | ACCESS | UPDATE | VARIABLE_FLAGS)
            .key_finder(find_set_key)
            .doc(
                "1.0.0",
                "key value [NX | XX | IFEQ ifeq-value | IFNE ifne-value | IFDEQ ifdeq-digest | \
                    IFDNE ifdne-digest] [GET] [EX seconds | PX milliseconds | \
                    EXAT unix-time-seconds | PXAT unix-time-milliseconds | KEEPTTL]",
                "Stores a string over whatever the key held.",
            ),
        Command::new("setnx", 3, setnx).flags(WRITE | DENYOOM | FAST).key(1, OW | INSERT).doc(
            "1.0.0",
            "key value",
            "Stores a string if the key does not exist.",
        ),
        Command::new("setex", 4, |cx, args| setex(cx, args, TimeForm::Seconds))
            .flags(WRITE | DENYOOM)
            .key(1, OW | UPDATE)
            .doc("2.0.0", "key seconds value", "Stores a string with a TTL in seconds."),
        Command::new("psetex", 4, |cx, args| setex(cx, args, TimeForm::Millis))
            .flags(WRITE | DENYOOM)
            .key(1, OW | UPDATE)
            .doc("2.6.0", "key milliseconds value", "Stores a string with a TTL in milliseconds."),
        Command::new("getset", 3, getset)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | ACCESS | UPDATE)
            .doc("1.0.0", "key value", "Stores a string and answers with the one it replaced."),
        Command::new("mset", -3, mset)
            .flags(WRITE | DENYOOM)
            .keys(1, -1, 2, OW | UPDATE)
            .tips(ALL_SHARDS_SUCCEED)
            .doc("1.0.1", "key value [key value ...]", "Stores several strings at once."),
        Command::new("msetnx", -3, msetnx).flags(WRITE | DENYOOM).keys(1, -1, 2, OW | INSERT).doc(
            "1.0.1",
            "key value [key value ...]",
            "Stores several strings if none of the keys exists.",
        ),
        Command::new("msetex", -4, msetex)
            .flags(WRITE | DENYOOM)
            .key_spec(Begin::Index(1), Find::Counted { step: 2 }, OW | UPDATE)
            .tips(ALL_SHARDS_SUCCEED)
            .doc(
                "8.4.0",
                "numkeys key value [key value ...] [NX | XX] [EX seconds | PX milliseconds | \
                    EXAT unix-time-seconds | PXAT unix-time-milliseconds | KEEPTTL]",
                "Stores several strings with one deadline, all or none.",
            ),
    ]
}

/// SET reveals the old value only with GET, so only then does it need leave to read.
fn find_set_key(argv: Argv) -> Vec<(usize, KeyFlags)> {
    let options = argv.skip(3);
    if options.iter().any(|option| option.eq_ignore_ascii_case(b"GET")) {
        return vec![(1, RW | ACCESS | UPDATE)];
    }
    let compares = options.iter().any(Comparison::is_keyword);
    vec![(1, if compares { RW | UPDATE } else { OW | UPDATE })]
}

fn set(cx: &mut Context, args: &mut Args) -> Result {
    let (key, value) = (args.bytes()?, args.bytes()?);
    if !args.is_empty() {
        return set_with_options(cx, key, value, &Options::parse(args, Dialect::Set)?);
    }
    store(cx.db.write(key), value, Ttl::Clear);
    cx.reply.ok();
    Ok(())
}

fn set_with_options(cx: &mut Context, key: &[u8], value: &[u8], options: &Options) -> Result {
    let ttl = options.ttl(cx.db.now)?.unwrap_or(Ttl::Clear);
    let is_past = matches!(ttl, Ttl::At(deadline) if cx.db.is_past(deadline));
    let slot = if options.get { cx.db.read_and_write(key) } else { cx.db.write(key) };
    let mut allowed = match options.condition {
        None => true,
        Some(Condition::Absent) => !slot.exists(),
        Some(Condition::Present) => slot.exists(),
    };
    if allowed && let Some((comparison, operand)) = options.comparison {
        allowed = comparison.holds(slot.string()?, operand)?;
    }
    match (options.get, allowed) {
        (true, _) => cx.reply.bulk_or_null(slot.string()?),
        (false, true) => cx.reply.ok(),
        (false, false) => cx.reply.null(),
    }
    if !allowed {
        return Ok(());
    }
    if is_past {
        drop(slot);
        delete_as_expired(cx, key);
        return Ok(());
    }
    store(slot, value, ttl);
    // Older replicas know no comparison. None needs GET, or may count time from its own now.
    let compares = options.comparison.is_some();
    if compares || options.get || matches!(ttl, Ttl::At(_)) && !options.has_pxat() {
        cx.propagation.send_instead(|request| plain_set(request, key, value, ttl));
    }
    Ok(())
}

/// What becomes of a key that is written with a deadline in the past.
pub fn delete_as_expired(cx: &mut Context, key: &[u8]) {
    cx.db.stats.expired_keys += 1;
    if cx.db.write(key).delete() {
        cx.propagation.send_removal_instead(key, cx.config.lazyfree_lazy_expire);
    }
}

fn setnx(cx: &mut Context, args: &mut Args) -> Result {
    let (slot, value) = (cx.db.write(args.bytes()?), args.bytes()?);
    cx.reply.flag(!slot.exists());
    if !slot.exists() {
        store(slot, value, Ttl::Clear);
    }
    Ok(())
}

fn setex(cx: &mut Context, args: &mut Args, form: TimeForm) -> Result {
    let (key, amount, value) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let ttl = Ttl::At(form.positive_deadline(amount, cx.db.now)?);
    store(cx.db.write(key), value, ttl);
    cx.propagation.send_instead(|request| plain_set(request, key, value, ttl));
    cx.reply.ok();
    Ok(())
}

fn getset(cx: &mut Context, args: &mut Args) -> Result {
    let (key, value) = (args.bytes()?, args.bytes()?);
    let slot = cx.db.read_and_write(key);
    cx.reply.bulk_or_null(slot.string()?);
    store(slot, value, Ttl::Clear);
    cx.propagation.send_instead(|request| plain_set(request, key, value, Ttl::Clear));
    Ok(())
}

fn mset(cx: &mut Context, args: &mut Args) -> Result {
    store_all(cx, remaining_pairs(args)?, None, Ttl::Clear);
    cx.reply.ok();
    Ok(())
}

fn msetnx(cx: &mut Context, args: &mut Args) -> Result {
    let stored = store_all(cx, remaining_pairs(args)?, Some(Condition::Absent), Ttl::Clear);
    cx.reply.flag(stored);
    Ok(())
}

fn msetex(cx: &mut Context, args: &mut Args) -> Result {
    let (pairs, options) = (counted_pairs(args)?, Options::parse(args, Dialect::Msetex)?);
    let ttl = options.ttl(cx.db.now)?.unwrap_or(Ttl::Clear);
    let stored = store_all(cx, pairs, options.condition, ttl);
    if stored {
        // As SETs, which older servers can replay too.
        for (key, value) in pairs.pairs() {
            cx.propagation.send_instead(|request| plain_set(request, key, value, ttl));
        }
    }
    cx.reply.flag(stored);
    Ok(())
}

fn remaining_pairs<'a>(args: &mut Args<'a>) -> Result<Argv<'a>> {
    Some(args.rest()).filter(|rest| rest.len().is_multiple_of(2)).ok_or(Error::Arity)
}

fn counted_pairs<'a>(args: &mut Args<'a>) -> Result<Argv<'a>> {
    let count = args.integer_or(1..=i32::MAX.into(), "invalid numkeys value")?;
    args.take(2 * count as usize).map_err(|_| err!("ERR wrong number of key-value pairs"))
}

/// Stores every pair, or none if any key's presence goes against `condition`. Says which.
fn store_all(cx: &mut Context, pairs: Argv, condition: Option<Condition>, ttl: Ttl) -> bool {
    cx.db.prefetch(pairs.iter().step_by(2).skip(1));
    let allowed = condition.is_none_or(|condition| {
        pairs.pairs().all(|(key, _)| cx.db.exists(key) == (condition == Condition::Present))
    });
    if !allowed {
        return false;
    }
    for (key, value) in pairs.pairs() {
        let mut slot = cx.db.write(key);
        if let Ttl::At(deadline) = ttl {
            // Redis raises these in the other order than for SET.
            slot.set_string(value, Some(deadline));
            slot.announce(EventClass::GENERIC, "expire");
            slot.commit(EventClass::STRING, "set");
        } else {
            store(slot, value, ttl);
        }
    }
    true
}

#[inline(always)]
fn store(mut slot: Slot, value: &[u8], ttl: Ttl) {
    if let Ttl::At(deadline) = ttl {
        slot.set_string(value, Some(deadline));
        slot.announce(EventClass::STRING, "set");
        slot.commit(EventClass::GENERIC, "expire");
    } else {
        slot.set_string(value, if ttl == Ttl::Keep { slot.deadline() } else { None });
        slot.commit(EventClass::STRING, "set");
    }
}

/// Writes the SET that has the same effect whenever and wherever it is replayed.
pub fn plain_set(request: &mut Request, key: &[u8], value: &[u8], ttl: Ttl) {
    request.extend([b"SET", key, value]);
    match ttl {
        Ttl::Clear => {}
        Ttl::Keep => request.push(b"KEEPTTL"),
        Ttl::At(deadline) => {
            request.push(b"PXAT");
            request.push_integer(deadline);
        }
    }
}
