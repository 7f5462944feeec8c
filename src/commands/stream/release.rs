//! XNACK: handing pending entries back to their group.

use super::replies::no_key_or_group;
use super::syntax::parse_ids;
use crate::commands::prelude::*;
use crate::types::Stream;
use crate::types::stream::Pending;

/// What a release does to an entry's count of deliveries.
#[derive(Clone, Copy)]
enum Recount {
    /// The last delivery does not count.
    Undo,
    Keep,
    Set(u64),
}

impl Recount {
    fn apply(self, deliveries: u64) -> u64 {
        match self {
            Self::Undo => deliveries.saturating_sub(1),
            Self::Keep => deliveries,
            Self::Set(count) => count,
        }
    }
}

struct Options<'a> {
    recount: Recount,
    ids: Argv<'a>,
    /// An entry that is not pending becomes so.
    force: bool,
}

impl<'a> Options<'a> {
    fn parse(args: &mut Args<'a>) -> Result<Self> {
        let mut recount = match args.keyword().as_deref() {
            Some(b"SILENT") => Recount::Undo,
            Some(b"FAIL") => Recount::Keep,
            Some(b"FATAL") => Recount::Set(Pending::MOST_DELIVERIES),
            _ => return Err(err!("ERR mode must be SILENT, FAIL, or FATAL")),
        };
        let (mut ids, mut force) = (None, false);
        while let Some(keyword) = args.keyword() {
            match &*keyword {
                b"IDS" if !args.is_empty() => {
                    let count =
                        args.integer_or(1..=i32::MAX.into(), "numids must be a positive integer")?;
                    let listed = args.take(count as usize);
                    ids = Some(listed.map_err(|_| err!("ERR number of IDs doesn't match numids"))?);
                }
                b"FORCE" => force = true,
                b"RETRYCOUNT" if !args.is_empty() => {
                    let count = u64::try_from(args.integer()?);
                    recount = Recount::Set(
                        count.map_err(|_| err!("ERR Invalid RETRYCOUNT value, must be >= 0"))?,
                    );
                }
                _ => {
                    return Err(err!(
                        "ERR Unrecognized XNACK option '{}'",
                        shown(keyword.original)
                    ));
                }
            }
        }
        let ids = ids.ok_or_else(|| err!("ERR syntax error, expected IDS keyword"))?;
        Ok(Self { recount, ids, force })
    }
}

pub fn xnack(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name) = (args.bytes()?, args.bytes()?);
    let missing = || no_key_or_group(key, name);
    let mut stream = cx.db.edit::<Stream>(key)?.ok_or_else(missing)?;
    let outcome = stream.edit_group(name, |log, group| -> Result<usize> {
        let Options { recount, ids, force } = Options::parse(args)?;
        let mut released = 0;
        for id in parse_ids(ids)? {
            let deliveries = match group.pending().get(&id) {
                Some(pending) => pending.deliveries,
                None if force && log.get(id).is_some() => 0,
                None => continue,
            };
            group.release(id, recount.apply(deliveries));
            released += 1;
        }
        Ok(released)
    });
    let released = outcome.ok_or_else(missing)??;
    stream.commit_unwatched(released);
    if released > 0 {
        // A reader that is blocked with CLAIM can have them now.
        cx.db.note_idle(key, 0);
    }
    cx.reply.integer(released);
    Ok(())
}
