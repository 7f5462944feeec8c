//! Commands that take members from an end of a sorted set, and those that wait to.

use super::interval::window;
use super::{End, reply_members, reply_scored};
use crate::commands::prelude::*;
use crate::engine::blocking::Wait;
use crate::types::zset::Iter;
use crate::types::{Kind, SortedSet};

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("zpopmin", -2, zpopmin).flags(WRITE | FAST).key(1, RW | ACCESS | DELETE).doc(
            "5.0.0",
            "key [count]",
            "Takes members from the low end.",
        ),
        Command::new("zpopmax", -2, zpopmax).flags(WRITE | FAST).key(1, RW | ACCESS | DELETE).doc(
            "5.0.0",
            "key [count]",
            "Takes members from the high end.",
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
                "Does as ZMPOP, but waits while every key is empty.",
            ),
    ]
}

#[derive(Clone, Copy)]
struct Pop {
    from: End,
    count: usize,
}

impl Pop {
    /// The plain command that does this, which is also the name of its event.
    fn name(self) -> &'static str {
        if self.from == End::Low { "zpopmin" } else { "zpopmax" }
    }

    /// Lets `write` reply with the members and then removes them. Says how many, if the key exists.
    fn run(
        self,
        cx: &mut Engine,
        key: &[u8],
        write: impl FnOnce(&mut Reply, Iter),
    ) -> Result<Option<usize>> {
        let Some(mut set) = cx.db.edit::<SortedSet>(key)? else { return Ok(None) };
        let ranks = window(0..set.len(), self.from, 0, self.count);
        let count = ranks.len();
        write(&mut cx.reply, set.range(ranks.clone()));
        set.remove_range(ranks);
        set.commit_many(self.name(), count);
        Ok(Some(count))
    }

    /// Replies as ZMPOP does from the first key that exists, and says whether one did.
    fn run_on_first(self, cx: &mut Engine, keys: Argv) -> Result<bool> {
        for key in keys.iter() {
            let popped = self.run(cx, key, |reply, members| {
                reply.array(2);
                reply.bulk(key);
                reply.array(members.len());
                self.from.walk(members, |scored| {
                    reply.array(2);
                    reply_scored(reply, scored);
                });
            })?;
            if let Some(count) = popped {
                cx.feed.send_instead(|request| {
                    request.extend([self.name().to_uppercase().as_bytes(), key]);
                    request.push_integer(count);
                });
                return Ok(true);
            }
        }
        Ok(false)
    }
}

fn zpopmin(cx: &mut Engine, args: &mut Args) -> Result {
    pop(cx, args, End::Low)
}

fn zpopmax(cx: &mut Engine, args: &mut Args) -> Result {
    pop(cx, args, End::High)
}

fn pop(cx: &mut Engine, args: &mut Args, from: End) -> Result {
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

fn bzpopmin(cx: &mut Engine, args: &mut Args) -> Result {
    pop_or_wait(cx, args, End::Low)
}

fn bzpopmax(cx: &mut Engine, args: &mut Args) -> Result {
    pop_or_wait(cx, args, End::High)
}

fn pop_or_wait(cx: &mut Engine, args: &mut Args, from: End) -> Result {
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
            cx.feed.send_instead(|request| {
                request.extend([pop.name().to_uppercase().as_bytes(), key])
            });
            return Ok(());
        }
    }
    block(cx, args, keys, wait);
    Ok(())
}

fn zmpop(cx: &mut Engine, args: &mut Args) -> Result {
    let (keys, pop) = parse_multiple(args)?;
    if !pop.run_on_first(cx, keys)? {
        cx.reply.null_array();
    }
    Ok(())
}

fn bzmpop(cx: &mut Engine, args: &mut Args) -> Result {
    let (timeout, (keys, pop)) = (args.bytes()?, parse_multiple(args)?);
    let wait = Wait::new(Kind::SortedSet, cx.deadline_in_seconds(timeout)?);
    if !pop.run_on_first(cx, keys)? {
        block(cx, args, keys, wait);
    }
    Ok(())
}

fn parse_multiple<'a>(args: &mut Args<'a>) -> Result<(Argv<'a>, Pop)> {
    let key_count = args.integer_or(1..=i64::MAX, "numkeys should be greater than 0")?;
    let keys = args.take(key_count as usize)?;
    let from = match args.keyword().as_deref() {
        Some(b"MIN") => End::Low,
        Some(b"MAX") => End::High,
        _ => return Err(Error::Syntax),
    };
    let mut count = 1;
    if args.accept("COUNT") {
        count = args.integer_or(1..=i64::MAX, "count should be greater than 0")? as usize;
    }
    args.finish()?;
    Ok((keys, Pop { from, count }))
}

fn block(cx: &mut Engine, args: &Args, keys: Argv, wait: Wait) {
    if cx.may_block() {
        cx.block(keys, wait, args.all().to_request());
    } else {
        cx.reply.null_array();
    }
}
