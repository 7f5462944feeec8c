//! Commands that take members from an end of a sorted set, and those that wait to.

use super::interval::window;
use super::{End, reply_members, reply_scored};
use crate::commands::popping::{MultiPop, block};
use crate::commands::prelude::*;
use crate::engine::blocking::Wait;
use crate::types::zset::Iter;
use crate::types::{Kind, SortedSet};

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("zpopmin", -2, zpopmin).flags(WRITE | FAST).key(1, RW | ACCESS | DELETE).doc(
            "5.0.0",
            "key [count]",
            "Removes and gives the members with the lowest scores.",
        ),
        Command::new("zpopmax", -2, zpopmax).flags(WRITE | FAST).key(1, RW | ACCESS | DELETE).doc(
            "5.0.0",
            "key [count]",
            "Removes and gives the members with the highest scores.",
        ),
        Command::new("zmpop", -4, zmpop).flags(WRITE).counted_keys(1, RW | ACCESS | DELETE).doc(
            "7.0.0",
            "numkeys key [key ...] <MIN | MAX> [COUNT count]",
            "Takes members from one end of the first key that has any.",
        ),
        Command::new("bzpopmin", -3, bzpopmin)
            .flags(WRITE | BLOCKING | FAST)
            .keys(1, -2, 1, RW | ACCESS | DELETE)
            .doc(
                "5.0.0",
                "key [key ...] timeout",
                "Takes the lowest member of the first key that has one, or waits.",
            ),
        Command::new("bzpopmax", -3, bzpopmax)
            .flags(WRITE | BLOCKING | FAST)
            .keys(1, -2, 1, RW | ACCESS | DELETE)
            .doc(
                "5.0.0",
                "key [key ...] timeout",
                "Takes the highest member of the first key that has one, or waits.",
            ),
        Command::new("bzmpop", -5, bzmpop)
            .flags(WRITE | BLOCKING)
            .counted_keys(2, RW | ACCESS | DELETE)
            .doc(
                "7.0.0",
                "timeout numkeys key [key ...] <MIN | MAX> [COUNT count]",
                "Like ZMPOP, but waits while every key is empty.",
            ),
    ]
}

#[derive(Clone, Copy)]
struct Pop {
    from: End,
    count: usize,
}

impl Pop {
    /// The plain command that does this, to propagate.
    fn command(self) -> &'static [u8] {
        if self.from == End::Low { b"ZPOPMIN" } else { b"ZPOPMAX" }
    }

    fn event(self) -> &'static str {
        if self.from == End::Low { "zpopmin" } else { "zpopmax" }
    }

    /// Lets `write` reply with the members and then removes them. Says how many, if the key exists.
    fn run(
        self,
        cx: &mut Context,
        key: &[u8],
        write: impl FnOnce(&mut Reply, Iter),
    ) -> Result<Option<usize>> {
        let Some(mut set) = cx.db.edit::<SortedSet>(key)? else { return Ok(None) };
        let ranks = window(0..set.len(), self.from, 0, self.count);
        let count = ranks.len();
        write(&mut cx.reply, set.range(ranks.clone()));
        set.remove_range(ranks);
        set.commit_many(self.event(), count);
        Ok(Some(count))
    }
}

fn zpopmin(cx: &mut Context, args: &mut Args) -> Result {
    pop(cx, args, End::Low)
}

fn zpopmax(cx: &mut Context, args: &mut Args) -> Result {
    pop(cx, args, End::High)
}

fn pop(cx: &mut Context, args: &mut Args, from: End) -> Result {
    let key = args.bytes()?;
    let count = match args.remaining() {
        0 => None,
        1 => Some(args.count()?),
        _ => return Err(Error::Syntax),
    };
    let popped = Pop { from, count: count.unwrap_or(1) }.run(cx, key, |reply, members| {
        if count.is_some() {
            return reply_members(reply, members, from, true);
        }
        reply.array(2);
        members.for_each(|scored| reply_scored(reply, scored));
    })?;
    if popped.is_none() {
        cx.reply.array(0);
    }
    Ok(())
}

fn bzpopmin(cx: &mut Context, args: &mut Args) -> Result {
    pop_or_wait(cx, args, End::Low)
}

fn bzpopmax(cx: &mut Context, args: &mut Args) -> Result {
    pop_or_wait(cx, args, End::High)
}

fn pop_or_wait(cx: &mut Context, args: &mut Args, from: End) -> Result {
    let keys = args.take(args.remaining() - 1)?;
    let wait = Wait::new(Kind::SortedSet, cx.deadline_in_seconds(args.bytes()?)?);
    let pop = Pop { from, count: 1 };
    for key in keys.iter() {
        let popped = pop.run(cx, key, |reply, members| {
            reply.array(3);
            reply.bulk(key);
            members.for_each(|scored| reply_scored(reply, scored));
        })?;
        if popped.is_some() {
            cx.propagation.send_instead(|request| request.extend([pop.command(), key]));
            return Ok(());
        }
    }
    block(cx, args, keys, wait, Reply::null_array);
    Ok(())
}

fn zmpop(cx: &mut Context, args: &mut Args) -> Result {
    if !pop_from_first(cx, &MultiPop::parse(args, min_or_max)?)? {
        cx.reply.null_array();
    }
    Ok(())
}

fn bzmpop(cx: &mut Context, args: &mut Args) -> Result {
    let (timeout, pop) = (args.bytes()?, MultiPop::parse(args, min_or_max)?);
    let wait = Wait::new(Kind::SortedSet, cx.deadline_in_seconds(timeout)?);
    if !pop_from_first(cx, &pop)? {
        block(cx, args, pop.keys, wait, Reply::null_array);
    }
    Ok(())
}

fn min_or_max(args: &mut Args) -> Result<End> {
    match args.keyword().as_deref() {
        Some(b"MIN") => Ok(End::Low),
        Some(b"MAX") => Ok(End::High),
        _ => Err(Error::Syntax),
    }
}

/// Replies only if one of the keys exists, and says whether one did.
fn pop_from_first(cx: &mut Context, multi: &MultiPop<End>) -> Result<bool> {
    let pop = Pop { from: multi.end, count: multi.most };
    for key in multi.keys.iter() {
        let popped = pop.run(cx, key, |reply, members| {
            reply.array(2);
            reply.bulk(key);
            reply.array(members.len());
            pop.from.walk(members, |scored| {
                reply.array(2);
                reply_scored(reply, scored);
            });
        })?;
        if let Some(count) = popped {
            cx.propagation.send_instead(|request| {
                request.extend([pop.command(), key]);
                request.push_integer(count);
            });
            return Ok(true);
        }
    }
    Ok(false)
}
