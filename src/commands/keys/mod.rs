//! Commands that work on a key of any type.

pub(super) mod deadline;
pub(super) mod expire;
mod object;
mod search;
mod transfer;

use super::prelude::*;

const SUMMED_OVER_SHARDS: &[&str] = &["request_policy:multi_shard", "response_policy:agg_sum"];

pub fn family() -> Family {
    let mut commands = vec![
        Command::new("del", -2, del)
            .flags(WRITE)
            .keys(1, -1, 1, RM | DELETE)
            .tips(SUMMED_OVER_SHARDS)
            .doc("1.0.0", "key [key ...]", "Removes keys and counts those that existed."),
        // Either command leaves a large value to the reclaimer.
        Command::new("unlink", -2, del)
            .flags(WRITE | FAST)
            .keys(1, -1, 1, RM | DELETE)
            .tips(SUMMED_OVER_SHARDS)
            .doc("4.0.0", "key [key ...]", "Removes keys, freeing large values in the background."),
        Command::new("exists", -2, exists)
            .flags(READONLY | FAST)
            .keys(1, -1, 1, RO)
            .tips(SUMMED_OVER_SHARDS)
            .doc("1.0.0", "key [key ...]", "Counts how many of the given keys are present."),
        Command::new("touch", -2, touch)
            .flags(READONLY | FAST)
            .keys(1, -1, 1, RO)
            .tips(SUMMED_OVER_SHARDS)
            .doc("3.2.1", "key [key ...]", "Marks keys as just used and counts those present."),
        Command::new("type", 2, type_of).flags(READONLY | FAST).key(1, RO).doc(
            "1.0.0",
            "key",
            "Names the kind of value that a key holds.",
        ),
        object::command(),
    ];
    commands.extend(expire::commands());
    commands.extend(search::commands());
    commands.extend(transfer::commands());
    Family { group: "generic", category: Category::KEYSPACE, commands }
}

/// The engine has seen to the first key.
#[inline]
fn prefetched_keys<'a>(cx: &Context, args: &mut Args<'a>) -> Argv<'a> {
    let keys = args.rest();
    if keys.len() > 2 {
        cx.db.prefetch(keys.iter().skip(1));
    }
    keys
}

fn del(cx: &mut Context, args: &mut Args) -> Result {
    let keys = prefetched_keys(cx, args);
    cx.reply.integer(keys.iter().filter(|key| cx.db.write(key).delete()).count());
    Ok(())
}

fn exists(cx: &mut Context, args: &mut Args) -> Result {
    let keys = prefetched_keys(cx, args);
    cx.reply.integer(keys.iter().filter(|key| cx.db.inspect(key).is_some()).count());
    Ok(())
}

fn touch(cx: &mut Context, args: &mut Args) -> Result {
    // TOUCH is the one command that CLIENT NO-TOUCH does not affect.
    let records_access = std::mem::replace(&mut cx.db.records_access, true);
    cx.reply.integer(args.rest().iter().filter(|key| cx.db.lookup(key).is_some()).count());
    cx.db.records_access = records_access;
    Ok(())
}

fn type_of(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.status(cx.db.inspect(args.bytes()?).map_or("none", |entry| entry.kind().name()));
    Ok(())
}
