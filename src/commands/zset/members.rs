//! Commands on members that are named, picked at random or scanned.

use super::{End, reply_score};
use crate::commands::prelude::*;
use crate::commands::sampling::{Pool, Sample};
use crate::commands::scan::{ScanOptions, Scanned, parse_cursor, reply_page};
use crate::types::zset::Scored;
use crate::types::{Element, SortedSet};

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("zrem", -3, zrem).flags(WRITE | FAST).key(1, RW | DELETE).doc(
            "1.2.0",
            "key member [member ...]",
            "Takes the named members out.",
        ),
        Command::new("zcard", 2, zcard).flags(READONLY | FAST).key(1, RO).doc(
            "1.2.0",
            "key",
            "Counts the members.",
        ),
        Command::new("zscore", 3, zscore).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "1.2.0",
            "key member",
            "Reads one member's score.",
        ),
        Command::new("zmscore", -3, zmscore).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "6.2.0",
            "key member [member ...]",
            "Reads several members' scores.",
        ),
        Command::new("zrank", -3, zrank).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "2.0.0",
            "key member [WITHSCORE]",
            "Gives a member's rank, counted from the lowest score.",
        ),
        Command::new("zrevrank", -3, zrevrank).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "2.0.0",
            "key member [WITHSCORE]",
            "Gives a member's rank, counted from the highest score.",
        ),
        Command::new("zrandmember", -2, zrandmember)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .tips(VARIES)
            .doc(
                "6.2.0",
                "key [count [WITHSCORES]]",
                "Picks members at random. A negative count allows repeats.",
            ),
        Command::new("zscan", -3, zscan).flags(READONLY).key(1, RO | ACCESS).tips(VARIES).doc(
            "2.8.0",
            "key cursor [MATCH pattern] [COUNT count] [NOSCORES]",
            "Walks the members and their scores, a page at a time.",
        ),
    ]
}

fn zrem(cx: &mut Context, args: &mut Args) -> Result {
    let mut removed = 0;
    if let Some(mut set) = cx.db.edit::<SortedSet>(args.bytes()?)? {
        removed = args.rest().iter().filter(|member| set.remove(member)).count();
        set.commit_many("zrem", removed);
    }
    cx.reply.integer(removed);
    Ok(())
}

fn zcard(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.integer(cx.db.get::<SortedSet>(args.bytes()?)?.map_or(0, SortedSet::len));
    Ok(())
}

fn zscore(cx: &mut Context, args: &mut Args) -> Result {
    let (set, member) = (cx.db.get::<SortedSet>(args.bytes()?)?, args.bytes()?);
    reply_score(&mut cx.reply, set.and_then(|set| set.score(member)));
    Ok(())
}

fn zmscore(cx: &mut Context, args: &mut Args) -> Result {
    let set = cx.db.get::<SortedSet>(args.bytes()?)?;
    cx.reply.array(args.remaining());
    for member in args.rest().iter() {
        reply_score(&mut cx.reply, set.and_then(|set| set.score(member)));
    }
    Ok(())
}

fn zrank(cx: &mut Context, args: &mut Args) -> Result {
    rank(cx, args, End::Low)
}

fn zrevrank(cx: &mut Context, args: &mut Args) -> Result {
    rank(cx, args, End::High)
}

fn rank(cx: &mut Context, args: &mut Args, from: End) -> Result {
    let (key, member) = (args.bytes()?, args.bytes()?);
    if args.remaining() > 1 {
        return Err(Error::Arity);
    }
    let with_score = args.accept("WITHSCORE");
    args.finish()?;
    let found = cx.db.get::<SortedSet>(key)?.and_then(|set| {
        let (rank, score) = set.rank(member)?;
        Some((if from == End::Low { rank } else { set.len() - 1 - rank }, score))
    });
    match found {
        Some((rank, score)) if with_score => {
            cx.reply.array(2);
            cx.reply.integer(rank);
            cx.reply.double(score);
        }
        Some((rank, _)) => cx.reply.integer(rank),
        None if with_score => cx.reply.null_array(),
        None => cx.reply.null(),
    }
    Ok(())
}

fn zrandmember(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    if args.is_empty() {
        let pick = cx.db.get::<SortedSet>(key)?.and_then(|set| set.random(&mut cx.rng));
        cx.reply.bulk_or_null(pick.map(|(member, _)| member));
        return Ok(());
    }
    let sample = Sample::parse(cx, args, Some("WITHSCORES"))?;
    sample.reply(cx.db.get::<SortedSet>(key)?, &mut cx.reply, &mut cx.rng)
}

impl<'a> Pool for &'a SortedSet {
    type Name = Element<'a>;
    type Value = f64;

    fn size(self) -> usize {
        self.len()
    }

    /// Redis gives a sample of the whole set from the top down.
    fn elements(self) -> impl Iterator<Item = Scored<'a>> {
        self.iter().rev()
    }

    fn quick_pick(self, rng: &mut fastrand::Rng) -> Option<Scored<'a>> {
        if self.is_packed() { None } else { self.random(rng) }
    }

    fn write_value(reply: &mut Reply, score: f64) {
        reply.double(score);
    }
}

fn zscan(cx: &mut Context, args: &mut Args) -> Result {
    let (key, cursor) = (args.bytes()?, parse_cursor(args.bytes()?)?);
    let Some(set) = cx.db.get::<SortedSet>(key)? else {
        reply_page(&mut cx.reply, |_| (0, 0));
        return Ok(());
    };
    let options = ScanOptions::parse(args, Scanned::SortedSet)?;
    reply_page(&mut cx.reply, |reply| {
        let mut written = 0;
        let cursor = set.scan(cursor, options.count, |(member, score)| {
            if options.matches(&member) {
                reply.bulk(member);
                match set.is_packed() {
                    _ if options.without_values => {}
                    true => reply.bulk(number::DoubleText::new(score).as_bytes()),
                    false => reply.bulk(number::general(score, 17)),
                }
                written += if options.without_values { 1 } else { 2 };
            }
        });
        (cursor, written)
    });
    Ok(())
}
