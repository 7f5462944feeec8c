//! ZADD and ZINCRBY, and the part of them that GEOADD shares.

use super::reply_score;
use crate::commands::prelude::*;
use crate::engine::Keyword;
use crate::types::SortedSet;

pub(super) fn commands() -> Vec<Command> {
    vec![
        Command::new("zadd", -4, zadd).flags(WRITE | DENYOOM | FAST).key(1, RW | UPDATE).doc(
            "1.2.0",
            "key [NX | XX] [GT | LT] [CH] [INCR] score member [score member ...]",
            "Gives members their scores, adding those that are new.",
        ),
        Command::new("zincrby", 4, zincrby)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | ACCESS | UPDATE)
            .doc("1.2.0", "key increment member", "Adds to a member's score, which starts at 0."),
    ]
}

#[derive(Clone, Copy, Default)]
pub struct AddOptions {
    pub only_new: bool,
    pub only_existing: bool,
    pub counts_updates: bool,
    only_greater: bool,
    only_less: bool,
    increments: bool,
}

impl AddOptions {
    /// Reads options up to the first score. The test of length spares most scores the upper-casing.
    fn parse(mut self, args: &mut Args) -> Self {
        while let Some(word) = args.peek().filter(|word| matches!(word.len(), 2 | 4)) {
            match &*Keyword::new(word) {
                b"NX" => self.only_new = true,
                b"XX" => self.only_existing = true,
                b"CH" => self.counts_updates = true,
                b"GT" => self.only_greater = true,
                b"LT" => self.only_less = true,
                b"INCR" => self.increments = true,
                _ => break,
            }
            args.optional();
        }
        self
    }

    fn check(self, argument_count: usize) -> Result {
        let rivals = [self.only_new, self.only_greater, self.only_less];
        if argument_count == 0 || argument_count % 2 == 1 {
            Err(Error::Syntax)
        } else if self.only_new && self.only_existing {
            Err(err!("ERR XX and NX options at the same time are not compatible"))
        } else if rivals.into_iter().filter(|&given| given).count() > 1 {
            Err(err!("ERR GT, LT, and/or NX options at the same time are not compatible"))
        } else if self.increments && argument_count > 2 {
            Err(err!("ERR INCR option supports a single increment-element pair"))
        } else {
            Ok(())
        }
    }

    /// The score that a member should get, unless an option forbids it. A sum may be NaN.
    #[inline]
    fn outcome(self, old: Option<f64>, given: f64) -> Option<f64> {
        let Some(old) = old else { return (!self.only_existing).then_some(given) };
        let new = if self.increments { old + given } else { given };
        let forbidden =
            self.only_new || self.only_greater && new <= old || self.only_less && new >= old;
        (!forbidden).then_some(new)
    }
}

fn zadd(cx: &mut Context, args: &mut Args) -> Result {
    parse_and_add(cx, args, AddOptions::default())
}

fn zincrby(cx: &mut Context, args: &mut Args) -> Result {
    parse_and_add(cx, args, AddOptions { increments: true, ..AddOptions::default() })
}

fn parse_and_add(cx: &mut Context, args: &mut Args, options: AddOptions) -> Result {
    let (key, options) = (args.bytes()?, options.parse(args));
    options.check(args.remaining())?;
    // One member is the usual case, and needs no list.
    if args.remaining() == 2 {
        let score = args.double()?;
        return add(cx, key, &[(args.bytes()?, score)], options).map(drop);
    }
    // Every score is checked before the first is stored.
    let mut members = Vec::with_capacity(args.remaining() / 2);
    while !args.is_empty() {
        let score = args.double()?;
        members.push((args.bytes()?, score));
    }
    add(cx, key, &members, options).map(drop)
}

/// Writes the members and the reply, and says whether anything changed.
pub fn add(
    cx: &mut Context,
    key: &[u8],
    members: &[(&[u8], f64)],
    options: AddOptions,
) -> Result<bool> {
    let mut set = cx.db.edit_or_new::<SortedSet>(key)?;
    if members.len() > cx.tuning.zset.entries {
        set.unpack(&cx.tuning);
    }
    let (mut added, mut updated, mut new) = (0, 0, None);
    for &(member, given) in members {
        let old = set.update(member, &cx.tuning, |old| {
            new = options.outcome(old, given);
            new.filter(|new| !new.is_nan())
        });
        match (old, new) {
            // Only an increment gives NaN, and that comes alone, so nothing has changed yet.
            (_, Some(new)) if new.is_nan() => {
                return Err(err!("ERR resulting score is not a number (NaN)"));
            }
            (None, Some(_)) => added += 1,
            (Some(old), Some(new)) if old != new => updated += 1,
            _ => {}
        }
    }
    if options.increments {
        set.commit_many("zincr", added + updated);
        reply_score(&mut cx.reply, new);
    } else {
        set.commit_many("zadd", added + updated);
        cx.reply.integer(if options.counts_updates { added + updated } else { added });
    }
    Ok(added + updated > 0)
}
