//! OBJECT: what the server knows about a key, read without counting as a use of it.

use crate::commands::prelude::*;
use crate::engine::command::Handler;
use crate::keyspace::{AccessRecord, Entry, Keyspace};

const POLICY_NOTE: &str = "Please note that when switching between policies at runtime LRU and \
    LFU data will take some time to adjust.";

pub fn command() -> Command {
    let row = |name, handler: Handler| {
        Command::new(name, 3, handler).flags(READONLY).key(2, RO).tips(VARIES)
    };
    let subcommands = vec![
        row("object|encoding", |cx, args| describe(cx, args, encoding)).doc(
            "2.2.3",
            "key",
            "Names the form in which a value is stored.",
        ),
        row("object|freq", |cx, args| describe(cx, args, frequency)).doc(
            "4.0.0",
            "key",
            "Tells how often a key is used, on a logarithmic scale.",
        ),
        row("object|idletime", |cx, args| describe(cx, args, idle_time)).doc(
            "2.2.3",
            "key",
            "Tells how many seconds ago a key was last used.",
        ),
        row("object|refcount", |cx, args| describe(cx, args, reference_count)).doc(
            "2.2.3",
            "key",
            "Counts the keys that share a value, which is always one.",
        ),
        help_command("object|help", "6.2.0"),
    ];
    Command::container("object", subcommands).doc(
        "2.2.3",
        "",
        "Looks at how keys are stored and used.",
    )
}

type Question = fn(&Keyspace, &Entry, &mut Reply) -> Result;

/// A missing key counts as a miss, but gives no `keymiss` event.
fn describe(cx: &mut Context, args: &mut Args, question: Question) -> Result {
    let key = args.bytes()?;
    if !cx.db.exists(key) {
        cx.db.stats.misses += 1;
        cx.reply.null();
        return Ok(());
    }
    cx.db.stats.hits += 1;
    question(&cx.db, cx.db.peek(key).ok_or(Error::NoSuchKey)?, &mut cx.reply)
}

fn encoding(_: &Keyspace, entry: &Entry, reply: &mut Reply) -> Result {
    reply.bulk(entry.encoding());
    Ok(())
}

fn frequency(db: &Keyspace, entry: &Entry, reply: &mut Reply) -> Result {
    if !matches!(db.access_record, AccessRecord::Frequency { .. }) {
        return Err(err!(
            "ERR An LFU maxmemory policy is not selected, access frequency not tracked. {POLICY_NOTE}"
        ));
    }
    reply.integer(db.frequency(entry));
    Ok(())
}

fn idle_time(db: &Keyspace, entry: &Entry, reply: &mut Reply) -> Result {
    if let AccessRecord::Frequency { .. } = db.access_record {
        return Err(err!(
            "ERR An LFU maxmemory policy is selected, idle time not tracked. {POLICY_NOTE}"
        ));
    }
    reply.integer(db.idle_seconds(entry));
    Ok(())
}

/// Every entry owns its value.
fn reference_count(_: &Keyspace, _: &Entry, reply: &mut Reply) -> Result {
    reply.integer(1);
    Ok(())
}
