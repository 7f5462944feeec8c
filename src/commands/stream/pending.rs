//! Acknowledging and listing a group's pending entries.

use super::replies::{no_key_or_group, write_array};
use super::syntax::{parse_end, parse_ids, parse_start};
use crate::clock::UnixMs;
use crate::commands::prelude::*;
use crate::types::Stream;
use crate::types::stream::{Group, Id, Pending};

pub fn xack(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, mut acknowledged) = (args.bytes()?, args.bytes()?, 0);
    if let Some(mut stream) = cx.db.read_and_write(key).edit::<Stream>()? {
        let count = stream.edit_group(name, |_, group| {
            parse_ids(args.rest()).map(|ids| ids.filter_map(|id| group.acknowledge(id)).count())
        });
        acknowledged = count.unwrap_or(Ok(0))?;
        stream.commit_unwatched(acknowledged);
    }
    cx.reply.integer(acknowledged);
    Ok(())
}

/// The long form of XPENDING.
struct Query<'a> {
    min_idle: i64,
    start: Id,
    end: Id,
    count: usize,
    consumer: Option<&'a [u8]>,
}

impl<'a> Query<'a> {
    fn parse(args: &mut Args<'a>) -> Result<Self> {
        if !(3..=6).contains(&args.remaining()) {
            return Err(Error::Syntax);
        }
        let min_idle = if args.accept("IDLE") { args.integer()? } else { 0 };
        let (start, end, count) = (args.bytes()?, args.bytes()?, args.integer()?.max(0) as usize);
        let (start, end) = (parse_start(start)?, parse_end(end)?);
        Ok(Self { min_idle, start, end, count, consumer: args.optional() })
    }

    fn write<'g>(
        &self,
        reply: &mut Reply,
        from_start: impl Iterator<Item = (&'g Id, &'g Pending)>,
        now: UnixMs,
    ) {
        let matches = from_start
            .take_while(|(id, _)| **id <= self.end)
            .filter(|(_, pending)| pending.is_idle_for(self.min_idle, now));
        write_array(reply, matches.take(self.count), |reply, (id, pending)| {
            reply.array(4);
            reply.bulk(id.text());
            reply.bulk(pending.consumer_name());
            reply.integer(if pending.consumer.is_some() { pending.idle(now) } else { -1 });
            reply.integer(pending.deliveries as i64);
        });
    }
}

pub fn xpending(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, now) = (args.bytes()?, args.bytes()?, cx.db.now);
    let query = if args.is_empty() { None } else { Some(Query::parse(args)?) };
    let group = cx.db.get::<Stream>(key)?.and_then(|stream| stream.group(name));
    let group = group.ok_or_else(|| no_key_or_group(key, name))?;
    match query {
        None => write_summary(&mut cx.reply, group),
        Some(query @ Query { consumer: Some(consumer), start, .. }) => {
            let owned = group.consumer(consumer).into_iter();
            let ids = owned.flat_map(|consumer| consumer.pending().ascending(start));
            query.write(&mut cx.reply, ids.map(|(id, ())| (id, &group.pending()[id])), now);
        }
        Some(query) => {
            let pending = group.pending().ascending(query.start);
            query.write(&mut cx.reply, pending.map(|(id, pending)| (id, pending)), now);
        }
    }
    Ok(())
}

fn write_summary(reply: &mut Reply, group: &Group) {
    let pending = group.pending();
    reply.array(4);
    reply.integer(pending.len());
    reply.bulk_or_null(pending.keys().next().map(|id| id.text()));
    reply.bulk_or_null(pending.keys().next_back().map(|id| id.text()));
    if pending.is_empty() {
        return reply.null_array();
    }
    let owners = group.consumers().values().filter(|consumer| !consumer.pending().is_empty());
    write_array(reply, owners, |reply, consumer| {
        reply.array(2);
        reply.bulk(consumer.name());
        reply.bulk_integer(consumer.pending().len());
    });
}
