//! Commands that list, copy, count or remove a stretch of a sorted set.

use super::interval::{By, Interval, window};
use super::{End, reply_members, store};
use crate::commands::prelude::*;
use crate::types::SortedSet;
use crate::types::zset::Iter;

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("zrange", -4, zrange).flags(READONLY).key(1, RO | ACCESS).doc(
            "1.2.0",
            "key start stop [BYSCORE | BYLEX] [REV] [LIMIT offset count] [WITHSCORES]",
            "Lists the members in a range by rank, score or lexicographic order.",
        ),
        Command::new("zrangestore", -5, zrangestore)
            .flags(WRITE | DENYOOM)
            .key(1, OW | UPDATE)
            .key(2, RO | ACCESS)
            .doc(
                "6.2.0",
                "dst src min max [BYSCORE | BYLEX] [REV] [LIMIT offset count]",
                "Copies what ZRANGE would list to another key.",
            ),
        Command::new("zrevrange", -4, zrevrange).flags(READONLY).key(1, RO | ACCESS).doc(
            "1.2.0",
            "key start stop [WITHSCORES]",
            "Lists the members between two ranks, counted from the top.",
        ),
        Command::new("zrangebyscore", -4, zrangebyscore).flags(READONLY).key(1, RO | ACCESS).doc(
            "1.0.5",
            "key min max [WITHSCORES] [LIMIT offset count]",
            "Lists the members between two scores, lowest first.",
        ),
        Command::new("zrevrangebyscore", -4, zrevrangebyscore)
            .flags(READONLY)
            .key(1, RO | ACCESS)
            .doc(
                "2.2.0",
                "key max min [WITHSCORES] [LIMIT offset count]",
                "Lists the members between two scores, highest first.",
            ),
        Command::new("zrangebylex", -4, zrangebylex).flags(READONLY).key(1, RO | ACCESS).doc(
            "2.8.9",
            "key min max [LIMIT offset count]",
            "Lists the members in a lexicographic range, lowest first.",
        ),
        Command::new("zrevrangebylex", -4, zrevrangebylex).flags(READONLY).key(1, RO | ACCESS).doc(
            "2.8.9",
            "key max min [LIMIT offset count]",
            "Lists the members in a lexicographic range, highest first.",
        ),
        Command::new("zcount", 4, zcount).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "2.0.0",
            "key min max",
            "Counts the members between two scores.",
        ),
        Command::new("zlexcount", 4, zlexcount).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "2.8.9",
            "key min max",
            "Counts the members in a lexicographic range.",
        ),
        Command::new("zremrangebyrank", 4, zremrangebyrank).flags(WRITE).key(1, RW | DELETE).doc(
            "2.0.0",
            "key start stop",
            "Takes out the members between two ranks.",
        ),
        Command::new("zremrangebyscore", 4, zremrangebyscore).flags(WRITE).key(1, RW | DELETE).doc(
            "1.2.0",
            "key min max",
            "Takes out the members between two scores.",
        ),
        Command::new("zremrangebylex", 4, zremrangebylex).flags(WRITE).key(1, RW | DELETE).doc(
            "2.8.9",
            "key min max",
            "Removes the members in a lexicographic range.",
        ),
    ]
}

/// The arguments of ZRANGE and its kin, after the key.
struct Query<'a> {
    interval: Interval<'a>,
    from: End,
    offset: usize,
    count: usize,
    with_scores: bool,
}

impl<'a> Query<'a> {
    /// An older command has a `fixed` kind of range and direction, and takes no option for them.
    fn parse(args: &mut Args<'a>, fixed: Option<(By, End)>, stores: bool) -> Result<Self> {
        let (first, last) = (args.bytes()?, args.bytes()?);
        let (mut by, mut from) = fixed.unzip();
        let (mut offset, mut count, mut with_scores) = (0, -1, false);
        while let Some(option) = args.keyword() {
            match &*option {
                b"WITHSCORES" if !stores => with_scores = true,
                b"LIMIT" if args.remaining() >= 2 => {
                    (offset, count) = (args.integer()?, args.integer()?);
                }
                b"REV" if from.is_none() => from = Some(End::High),
                b"BYSCORE" if by.is_none() => by = Some(By::Score),
                b"BYLEX" if by.is_none() => by = Some(By::Name),
                _ => return Err(Error::Syntax),
            }
        }
        let (by, from) = (by.unwrap_or(By::Rank), from.unwrap_or(End::Low));
        if by == By::Rank && count != -1 {
            return Err(err!(
                "ERR syntax error, LIMIT is only supported in combination with either BYSCORE or BYLEX"
            ));
        }
        if by == By::Name && with_scores {
            return Err(err!(
                "ERR syntax error, WITHSCORES not supported in combination with BYLEX"
            ));
        }
        // A negative offset skips everything, and a negative count keeps everything.
        let endless_if_negative = |number| usize::try_from(number).unwrap_or(usize::MAX);
        Ok(Self {
            interval: Interval::parse(by, first, last, from)?,
            from,
            offset: if by == By::Rank { 0 } else { endless_if_negative(offset) },
            count: endless_if_negative(count),
            with_scores,
        })
    }

    fn members<'s>(&self, set: &'s SortedSet) -> Iter<'s> {
        set.range(window(self.interval.ranks(set), self.from, self.offset, self.count))
    }
}

fn zrange(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, None)
}

fn zrevrange(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Some((By::Rank, End::High)))
}

fn zrangebyscore(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Some((By::Score, End::Low)))
}

fn zrevrangebyscore(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Some((By::Score, End::High)))
}

fn zrangebylex(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Some((By::Name, End::Low)))
}

fn zrevrangebylex(cx: &mut Context, args: &mut Args) -> Result {
    list(cx, args, Some((By::Name, End::High)))
}

fn list(cx: &mut Context, args: &mut Args, fixed: Option<(By, End)>) -> Result {
    let (key, query) = (args.bytes()?, Query::parse(args, fixed, false)?);
    match cx.db.get::<SortedSet>(key)? {
        Some(set) => {
            reply_members(&mut cx.reply, query.members(set), query.from, query.with_scores)
        }
        None => cx.reply.array(0),
    }
    Ok(())
}

fn zrangestore(cx: &mut Context, args: &mut Args) -> Result {
    let (destination, key) = (args.bytes()?, args.bytes()?);
    let query = Query::parse(args, None, true)?;
    let mut copy = SortedSet::default();
    if let Some(source) = cx.db.get::<SortedSet>(key)? {
        let members = query.members(source);
        // Redis sizes the copy only for ranks. It shows, since a packed set turns -0 into 0.
        let is_sized = matches!(query.interval, Interval::Ranks(..))
            || members.clone().all(|(_, score)| score.to_bits() != (-0.0f64).to_bits());
        if is_sized && members.len() > cx.tuning.zset.entries {
            copy = SortedSet::from_sorted(&members.collect::<Vec<_>>(), &cx.tuning);
        } else {
            query.from.walk(members, |(member, score)| _ = copy.insert(&member, score, &cx.tuning));
        }
    }
    store(cx, destination, copy, "zrangestore");
    Ok(())
}

fn zcount(cx: &mut Context, args: &mut Args) -> Result {
    count(cx, args, By::Score)
}

fn zlexcount(cx: &mut Context, args: &mut Args) -> Result {
    count(cx, args, By::Name)
}

fn count(cx: &mut Context, args: &mut Args, by: By) -> Result {
    let key = args.bytes()?;
    let interval = Interval::parse(by, args.bytes()?, args.bytes()?, End::Low)?;
    cx.reply.integer(cx.db.get::<SortedSet>(key)?.map_or(0, |set| interval.ranks(set).len()));
    Ok(())
}

fn zremrangebyrank(cx: &mut Context, args: &mut Args) -> Result {
    remove(cx, args, By::Rank, "zremrangebyrank")
}

fn zremrangebyscore(cx: &mut Context, args: &mut Args) -> Result {
    remove(cx, args, By::Score, "zremrangebyscore")
}

fn zremrangebylex(cx: &mut Context, args: &mut Args) -> Result {
    remove(cx, args, By::Name, "zremrangebylex")
}

fn remove(cx: &mut Context, args: &mut Args, by: By, event: &'static str) -> Result {
    let key = args.bytes()?;
    let interval = Interval::parse(by, args.bytes()?, args.bytes()?, End::Low)?;
    let mut removed = 0;
    if let Some(mut set) = cx.db.edit::<SortedSet>(key)? {
        let ranks = interval.ranks(&set);
        removed = ranks.len();
        set.remove_range(ranks);
        set.commit_many(event, removed);
    }
    cx.reply.integer(removed);
    Ok(())
}
