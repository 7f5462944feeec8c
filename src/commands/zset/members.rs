//! Commands on members that are named, picked at random or scanned.

use super::{End, reply_score};
use crate::commands::prelude::*;
use crate::commands::scan::{ScanOptions, Scanned, parse_cursor, reply_page};
use crate::commands::set::sampling::{Pool, Sample};
use crate::types::SortedSet;
use crate::types::zset::Scored;

pub fn zrem(cx: &mut Engine, args: &mut Args) -> Result {
    let mut removed = 0;
    if let Some(mut set) = cx.db.edit::<SortedSet>(args.bytes()?)? {
        removed = args.rest().iter().filter(|member| set.remove(member)).count();
        set.commit_many("zrem", removed);
    }
    cx.reply.integer(removed);
    Ok(())
}

pub fn zcard(cx: &mut Engine, args: &mut Args) -> Result {
    cx.reply.integer(cx.db.get::<SortedSet>(args.bytes()?)?.map_or(0, SortedSet::len));
    Ok(())
}

pub fn zscore(cx: &mut Engine, args: &mut Args) -> Result {
    let (set, member) = (cx.db.get::<SortedSet>(args.bytes()?)?, args.bytes()?);
    reply_score(&mut cx.reply, set.and_then(|set| set.score(member)));
    Ok(())
}

pub fn zmscore(cx: &mut Engine, args: &mut Args) -> Result {
    let set = cx.db.get::<SortedSet>(args.bytes()?)?;
    cx.reply.array(args.remaining());
    for member in args.rest().iter() {
        reply_score(&mut cx.reply, set.and_then(|set| set.score(member)));
    }
    Ok(())
}

pub fn zrank(cx: &mut Engine, args: &mut Args) -> Result {
    rank(cx, args, End::Low)
}

pub fn zrevrank(cx: &mut Engine, args: &mut Args) -> Result {
    rank(cx, args, End::High)
}

fn rank(cx: &mut Engine, args: &mut Args, from: End) -> Result {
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

pub fn zrandmember(cx: &mut Engine, args: &mut Args) -> Result {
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
    type Name = &'a [u8];
    type Value = f64;

    fn size(self) -> usize {
        self.len()
    }

    fn elements(self) -> impl Iterator<Item = Scored<'a>> {
        self.iter()
    }

    fn quick_pick(self, rng: &mut fastrand::Rng) -> Option<Scored<'a>> {
        if self.is_packed() { None } else { self.random(rng) }
    }

    fn write_value(reply: &mut Reply, score: f64) {
        reply.double(score);
    }
}

pub fn zscan(cx: &mut Engine, args: &mut Args) -> Result {
    let (key, cursor) = (args.bytes()?, parse_cursor(args.bytes()?)?);
    let Some(set) = cx.db.get::<SortedSet>(key)? else {
        reply_page(&mut cx.reply, |_| (0, 0));
        return Ok(());
    };
    let options = ScanOptions::parse(args, Scanned::Members)?;
    reply_page(&mut cx.reply, |reply| {
        let mut written = 0;
        let cursor = set.scan(cursor, options.count, |(member, score)| {
            if options.matches(member) {
                reply.bulk(member);
                match set.is_packed() {
                    true => reply.bulk(number::DoubleText::new(score).as_bytes()),
                    false => reply.bulk(seventeen_digits(score)),
                }
                written += 2;
            }
        });
        (cursor, written)
    });
    Ok(())
}

/// C's `%.17g`, which is how Redis spells a score in a scan of a large set and nowhere else.
fn seventeen_digits(score: f64) -> String {
    let scientific = format!("{score:.16e}");
    let Some((digits, exponent)) = scientific.split_once('e') else { return scientific };
    let trimmed = |digits: &str| digits.trim_end_matches('0').trim_end_matches('.').to_owned();
    match exponent.parse::<i32>().expect("an exponent is an integer") {
        16 => format!("{score:.0}"),
        exponent @ -4..16 => trimmed(&format!("{score:.*}", (16 - exponent) as usize)),
        exponent => format!("{}e{exponent:+03}", trimmed(digits)),
    }
}
