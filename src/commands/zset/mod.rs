//! Sorted-set commands.

pub(super) mod add;
mod combine;
mod interval;
mod members;
mod pop;
mod ranges;

use super::prelude::*;
use super::scan::SCAN_TIPS;
use crate::types::SortedSet;
use crate::types::zset::Scored;

pub fn family() -> Family {
    let commands = [member_commands(), range_commands(), pop_commands(), combining_commands()];
    let commands = commands.into_iter().flatten().collect();
    Family { group: "sorted-set", category: Category::SORTEDSET, commands }
}

fn member_commands() -> Vec<Command> {
    vec![
        Command::new("zadd", -4, add::zadd).flags(WRITE | DENYOOM | FAST).key(1, RW | UPDATE).doc(
            "1.2.0",
            "key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]",
            "Gives members their scores, adding those that are new.",
        ),
        Command::new("zincrby", 4, add::zincrby)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | ACCESS | UPDATE)
            .doc("1.2.0", "key increment member", "Adds to a member's score, which starts at 0."),
        Command::new("zrem", -3, members::zrem).flags(WRITE | FAST).key(1, RW | DELETE).doc(
            "1.2.0",
            "key member [member ...]",
            "Takes the named members out.",
        ),
        Command::new("zcard", 2, members::zcard).flags(READONLY | FAST).key(1, RO).doc(
            "1.2.0",
            "key",
            "Counts the members.",
        ),
        Command::new("zscore", 3, members::zscore).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "1.2.0",
            "key member",
            "Reads one member's score.",
        ),
        Command::new("zmscore", -3, members::zmscore)
            .flags(READONLY | FAST)
            .key(1, RO | ACCESS)
            .doc("6.2.0", "key member [member ...]", "Reads several members' scores."),
        Command::new("zrank", -3, members::zrank).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "2.0.0",
            "key member [WITHSCORE]",
            "Counts the members that sort before one.",
        ),
        Command::new("zrevrank", -3, members::zrevrank)
            .flags(READONLY | FAST)
            .key(1, RO | ACCESS)
            .doc("2.0.0", "key member [WITHSCORE]", "Counts the members that sort after one."),
        Command::new("zrandmember", -2, members::zrandmember)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .tips(&["nondeterministic_output"])
            .doc(
                "6.2.0",
                "key [count [WITHSCORES]]",
                "Picks members at random. A negative count allows repeats.",
            ),
        Command::new("zscan", -3, members::zscan)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .tips(SCAN_TIPS)
            .doc(
                "2.8.0",
                "key cursor [MATCH pattern] [COUNT count]",
                "Walks the members and their scores, a page at a time.",
            ),
    ]
}

fn range_commands() -> Vec<Command> {
    vec![
        Command::new("zrange", -4, ranges::zrange).flags(READONLY).key(1, RO | ACCESS).doc(
            "1.2.0",
            "key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
            "Lists the members between two ranks, scores or names.",
        ),
        Command::new("zrangestore", -5, ranges::zrangestore)
            .flags(WRITE | DENYOOM)
            .key(1, OW | UPDATE)
            .key(2, RO | ACCESS)
            .doc(
                "6.2.0",
                "dst src min max [BYSCORE | BYLEX] [REV] [LIMIT offset count]",
                "Copies what ZRANGE would list to another key.",
            ),
        Command::new("zrevrange", -4, ranges::zrevrange).flags(READONLY).key(1, RO | ACCESS).doc(
            "1.2.0",
            "key start stop [WITHSCORES]",
            "Lists the members between two ranks, counted from the top.",
        ),
        Command::new("zrangebyscore", -4, ranges::zrangebyscore)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .doc(
                "1.0.5",
                "key min max [WITHSCORES] [LIMIT offset count]",
                "Lists the members between two scores, lowest first.",
            ),
        Command::new("zrevrangebyscore", -4, ranges::zrevrangebyscore)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .doc(
                "2.2.0",
                "key max min [WITHSCORES] [LIMIT offset count]",
                "Lists the members between two scores, highest first.",
            ),
        Command::new("zrangebylex", -4, ranges::zrangebylex)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .doc(
                "2.8.9",
                "key min max [LIMIT offset count]",
                "Lists equally scored members between two names, lowest first.",
            ),
        Command::new("zrevrangebylex", -4, ranges::zrevrangebylex)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .doc(
                "2.8.9",
                "key max min [LIMIT offset count]",
                "Lists equally scored members between two names, highest first.",
            ),
        Command::new("zcount", 4, ranges::zcount).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "2.0.0",
            "key min max",
            "Counts the members between two scores.",
        ),
        Command::new("zlexcount", 4, ranges::zlexcount)
            .flags(READONLY | FAST)
            .key(1, RO | ACCESS)
            .doc("2.8.9", "key min max", "Counts equally scored members between two names."),
        Command::new("zremrangebyrank", 4, ranges::zremrangebyrank)
            .flags(WRITE)
            .key(1, RW | DELETE)
            .doc("2.0.0", "key start stop", "Takes out the members between two ranks."),
        Command::new("zremrangebyscore", 4, ranges::zremrangebyscore)
            .flags(WRITE)
            .key(1, RW | DELETE)
            .doc("1.2.0", "key min max", "Takes out the members between two scores."),
        Command::new("zremrangebylex", 4, ranges::zremrangebylex)
            .flags(WRITE)
            .key(1, RW | DELETE)
            .doc("2.8.9", "key min max", "Takes out equally scored members between two names."),
    ]
}

fn pop_commands() -> Vec<Command> {
    vec![
        Command::new("zpopmin", -2, pop::zpopmin)
            .flags(WRITE | FAST)
            .key(1, RW | ACCESS | DELETE)
            .doc("5.0.0", "key [count]", "Takes members from the low end."),
        Command::new("zpopmax", -2, pop::zpopmax)
            .flags(WRITE | FAST)
            .key(1, RW | ACCESS | DELETE)
            .doc("5.0.0", "key [count]", "Takes members from the high end."),
        Command::new("zmpop", -4, pop::zmpop)
            .flags(WRITE)
            .counted_keys(1, RW | ACCESS | DELETE)
            .doc(
                "7.0.0",
                "numkeys key [key ...] <MIN | MAX> [COUNT count]",
                "Takes members from one end of the first key that has any.",
            ),
        Command::new("bzpopmin", -3, pop::bzpopmin)
            .flags(WRITE | BLOCKING | FAST)
            .keys(1, -2, 1, RW | ACCESS | DELETE)
            .doc(
                "5.0.0",
                "key [key ...] timeout",
                "Takes the lowest member of the first key that has one, or waits.",
            ),
        Command::new("bzpopmax", -3, pop::bzpopmax)
            .flags(WRITE | BLOCKING | FAST)
            .keys(1, -2, 1, RW | ACCESS | DELETE)
            .doc(
                "5.0.0",
                "key [key ...] timeout",
                "Takes the highest member of the first key that has one, or waits.",
            ),
        Command::new("bzmpop", -5, pop::bzmpop)
            .flags(WRITE | BLOCKING)
            .counted_keys(2, RW | ACCESS | DELETE)
            .doc(
                "7.0.0",
                "timeout numkeys key [key ...] <MIN | MAX> [COUNT count]",
                "Does as ZMPOP, but waits while every key is empty.",
            ),
    ]
}

fn combining_commands() -> Vec<Command> {
    vec![
Command::new("zunion", -3, combine::zunion).flags(READONLY).counted_keys(1, RO | ACCESS).doc("6.2.0", "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>] [WITHSCORES]", "Lists the members found in any of the keys."),
Command::new("zunionstore", -4, combine::zunionstore).flags(WRITE | DENYOOM).key(1, OW | UPDATE).counted_keys(2, RO | ACCESS).doc("2.0.0", "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>]", "Saves the members found in any of the keys."),
Command::new("zinter", -3, combine::zinter).flags(READONLY).counted_keys(1, RO | ACCESS).doc("6.2.0", "numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>] [WITHSCORES]", "Lists the members found in all of the keys."),
Command::new("zinterstore", -4, combine::zinterstore).flags(WRITE | DENYOOM).key(1, OW | UPDATE).counted_keys(2, RO | ACCESS).doc("2.0.0", "destination numkeys key [key ...] [WEIGHTS weight [weight ...]] [AGGREGATE <SUM | MIN | MAX>]", "Saves the members found in all of the keys."),
Command::new("zintercard", -3, combine::zintercard).flags(READONLY).counted_keys(1, RO | ACCESS).doc("7.0.0", "numkeys key [key ...] [LIMIT limit]", "Counts the members found in all of the keys."),
Command::new("zdiff", -3, combine::zdiff).flags(READONLY).counted_keys(1, RO | ACCESS).doc("6.2.0", "numkeys key [key ...] [WITHSCORES]", "Lists the members found only in the first key."),
Command::new("zdiffstore", -4, combine::zdiffstore).flags(WRITE | DENYOOM).key(1, OW | UPDATE).counted_keys(2, RO | ACCESS).doc("6.2.0", "destination numkeys key [key ...]", "Saves the members found only in the first key."),
]
}

/// The end of a set that a command works from.
#[derive(Clone, Copy, PartialEq)]
enum End {
    Low,
    High,
}

impl End {
    /// Visits `members`, which run from low to high, starting at this end.
    fn walk<'a>(
        self,
        members: impl DoubleEndedIterator<Item = Scored<'a>>,
        visit: impl FnMut(Scored<'a>),
    ) {
        match self {
            Self::Low => members.for_each(visit),
            Self::High => members.rev().for_each(visit),
        }
    }
}

/// Writes a list of members, which run from low to high, starting at the end `from`.
fn reply_members<'a>(
    reply: &mut Reply,
    members: impl DoubleEndedIterator<Item = Scored<'a>> + ExactSizeIterator,
    from: End,
    with_scores: bool,
) {
    if with_scores {
        reply.pair_list(members.len());
        from.walk(members, |scored| {
            reply.pair();
            reply_scored(reply, scored);
        });
    } else {
        reply.array(members.len());
        from.walk(members, |(member, _)| reply.bulk(member));
    }
}

fn reply_scored(reply: &mut Reply, (member, score): Scored) {
    reply.bulk(member);
    reply.double(score);
}

fn reply_score(reply: &mut Reply, score: Option<f64>) {
    match score {
        Some(score) => reply.double(score),
        None => reply.null(),
    }
}

/// Ends a STORE command, and replies with the size of `set`.
fn store(cx: &mut Engine, key: &[u8], set: SortedSet, event: &'static str) {
    cx.reply.integer(set.len());
    cx.db.store(key, set, EventClass::ZSET, event);
}
