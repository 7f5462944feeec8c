//! Sorted-set commands, and the shapes of reply that they share.

pub(super) mod add;
mod combine;
mod interval;
mod members;
mod pop;
mod ranges;

use super::prelude::*;
use crate::types::SortedSet;
use crate::types::zset::Scored;

pub fn family() -> Family {
    let commands = [
        add::commands(),
        members::commands(),
        ranges::commands(),
        pop::commands(),
        combine::commands(),
    ];
    let commands = commands.into_iter().flatten().collect();
    Family { group: "sorted-set", category: Category::SORTEDSET, commands }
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
fn store(cx: &mut Context, key: &[u8], set: SortedSet, event: &'static str) {
    cx.reply.integer(set.len());
    cx.db.store(key, set, EventClass::ZSET, event);
}
