//! XINFO: the state of a stream, its groups and their consumers.

use super::replies::{no_group, write_array, write_entries, write_entry};
use crate::commands::counts::limit_or_all;
use crate::commands::prelude::*;
use crate::types::Stream;
use crate::types::stream::{Consumer, Group, Idempotency, Log};

/// How many entries of each list FULL shows unless COUNT says otherwise.
const DEFAULT_COUNT: usize = 10;

pub fn stream(cx: &mut Context, args: &mut Args) -> Result {
    let stream = cx.db.get::<Stream>(args.bytes()?)?.ok_or(Error::NoSuchKey)?;
    let (full, mut count) = (args.accept("FULL"), DEFAULT_COUNT);
    if full && args.remaining() == 2 && args.accept("COUNT") {
        count = match args.integer()? {
            ..0 => DEFAULT_COUNT,
            count => limit_or_all(count),
        };
    }
    args.finish().map_err(|_| Error::SubcommandSyntax)?;

    let (reply, log) = (&mut cx.reply, stream.log());
    reply.map(if full { 15 } else { 16 });
    reply.field("length").integer(log.len());
    // There is no radix tree: the index has one key for each node of entries.
    reply.field("radix-tree-keys").integer(log.node_count());
    reply.field("radix-tree-nodes").integer(log.node_count());
    reply.field("last-generated-id").bulk(log.history.last_id.text());
    reply.field("max-deleted-entry-id").bulk(log.history.max_deleted_id.text());
    reply.field("entries-added").integer(log.history.entries_added as i64);
    reply.field("recorded-first-entry-id").bulk(log.first_id().text());
    write_producers(reply, stream);
    if full {
        write_entries(reply.field("entries"), log.iter().take(count));
        reply.field("groups").array(stream.groups().len());
        for (name, group) in stream.groups().iter() {
            write_full_group(reply, log, name, group, count);
        }
        return Ok(());
    }
    reply.field("groups").integer(stream.groups().len());
    for (name, entry) in
        [("first-entry", log.iter().next()), ("last-entry", log.iter().next_back())]
    {
        match entry {
            Some(entry) => write_entry(reply.field(name), entry),
            None => reply.field(name).null(),
        }
    }
    Ok(())
}

/// Six fields of a stream's map.
fn write_producers(reply: &mut Reply, stream: &Stream) {
    let unused = Idempotency::default();
    let idempotency = stream.idempotency().unwrap_or(&unused);
    reply.field("idmp-duration").integer(idempotency.window().seconds);
    reply.field("idmp-maxsize").integer(idempotency.window().messages);
    reply.field("pids-tracked").integer(idempotency.producers().len());
    reply.field("iids-tracked").integer(idempotency.tracked());
    reply.field("iids-added").integer(idempotency.added as i64);
    reply.field("iids-duplicates").integer(idempotency.duplicates as i64);
}

fn write_full_group(reply: &mut Reply, log: &Log, name: &[u8], group: &Group, count: usize) {
    reply.map(8);
    reply.field("name").bulk(name);
    write_progress(reply, log, group);
    reply.field("pel-count").integer(group.pending().len());
    reply.field("nacked-count").integer(group.released_count());
    write_array(
        reply.field("pending"),
        group.pending().iter().take(count),
        |reply, (id, pending)| {
            reply.array(4);
            reply.bulk(id.text());
            reply.bulk(pending.consumer_name());
            reply.integer(pending.delivered_at);
            reply.integer(pending.deliveries as i64);
        },
    );
    reply.field("consumers").array(group.consumers().len());
    for consumer in group.consumers().values() {
        write_full_consumer(reply, group, consumer, count);
    }
}

fn write_full_consumer(reply: &mut Reply, group: &Group, consumer: &Consumer, count: usize) {
    reply.map(5);
    reply.field("name").bulk(consumer.name());
    reply.field("seen-time").integer(consumer.seen_at);
    reply.field("active-time").integer(consumer.active_at.unwrap_or(-1));
    reply.field("pel-count").integer(consumer.pending().len());
    write_array(reply.field("pending"), consumer.pending().keys().take(count), |reply, id| {
        let pending = &group.pending()[id];
        reply.array(3);
        reply.bulk(id.text());
        reply.integer(pending.delivered_at);
        reply.integer(pending.deliveries as i64);
    });
}

/// Three fields of a group's map.
fn write_progress(reply: &mut Reply, log: &Log, group: &Group) {
    reply.field("last-delivered-id").bulk(group.last_id.text());
    let entries_read = group.entries_read.map(|read| read as i64);
    for (name, count) in [("entries-read", entries_read), ("lag", group.lag(log))] {
        match count {
            Some(count) => reply.field(name).integer(count),
            None => reply.field(name).null(),
        }
    }
}

pub fn groups(cx: &mut Context, args: &mut Args) -> Result {
    let stream = cx.db.get::<Stream>(args.bytes()?)?.ok_or(Error::NoSuchKey)?;
    cx.reply.array(stream.groups().len());
    for (name, group) in stream.groups().iter() {
        cx.reply.map(6);
        cx.reply.field("name").bulk(name);
        cx.reply.field("consumers").integer(group.consumers().len());
        cx.reply.field("pending").integer(group.pending().len());
        write_progress(&mut cx.reply, stream.log(), group);
    }
    Ok(())
}

pub fn consumers(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, now) = (args.bytes()?, args.bytes()?, cx.db.now);
    let stream = cx.db.get::<Stream>(key)?.ok_or(Error::NoSuchKey)?;
    let group = stream.group(name).ok_or_else(|| no_group(key, name))?;
    let since = |then| now.saturating_sub(then).max(0);
    cx.reply.array(group.consumers().len());
    for consumer in group.consumers().values() {
        cx.reply.map(4);
        cx.reply.field("name").bulk(consumer.name());
        cx.reply.field("pending").integer(consumer.pending().len());
        cx.reply.field("idle").integer(since(consumer.seen_at));
        cx.reply.field("inactive").integer(consumer.active_at.map_or(-1, since));
    }
    Ok(())
}
