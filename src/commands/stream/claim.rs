//! Moving pending entries from one consumer to another.

use super::effects::{ConsumerPath, Effects};
use super::replies::{no_key_or_group, write_entry};
use super::syntax::{parse_id, parse_ids, parse_start};
use crate::clock::UnixMs;
use crate::commands::prelude::*;

use crate::keyspace::Edit;
use crate::types::Stream;
use crate::types::stream::{Group, Id, Log, Pending};

/// XAUTOCLAIM looks at this many pending entries for each that it may claim.
const ATTEMPTS_PER_CLAIM: usize = 10;
/// The largest COUNT that Redis takes.
const MOST_CLAIMS: i64 = i64::MAX / 16;

/// The terms of one command's claims, and their tally.
struct Claims<'a> {
    path: ConsumerPath<'a>,
    now: UnixMs,
    min_idle: i64,
    delivered_at: UnixMs,
    deliveries: Option<u64>,
    force: bool,
    just_id: bool,
    claimed: usize,
    /// Pending IDs whose entries had left the stream.
    dropped: Vec<Id>,
    creates_consumer: bool,
    /// LASTID moved the group on, and no propagated claim says so.
    only_moves_group: bool,
}

impl<'a> Claims<'a> {
    fn parse(path: ConsumerPath<'a>, args: &mut Args, command: &str, now: UnixMs) -> Result<Self> {
        Ok(Self {
            path,
            now,
            min_idle: integer(args, "min-idle-time", command)?,
            delivered_at: now,
            deliveries: None,
            force: false,
            just_id: false,
            claimed: 0,
            dropped: Vec::new(),
            creates_consumer: false,
            only_moves_group: false,
        })
    }

    fn changes(&self) -> usize {
        self.claimed + self.dropped.len()
    }

    /// Claims one entry if the terms allow, and writes it to the reply.
    fn attempt(
        &mut self,
        id: Id,
        log: &Log,
        group: &mut Group,
        reply: &mut Reply,
        effects: &mut Effects,
    ) {
        let Some(entry) = log.get(id) else {
            if group.acknowledge(id).is_some() {
                effects.dropped(id);
                self.dropped.push(id);
            }
            return;
        };
        let so_far = match group.pending().get(&id) {
            Some(pending) if pending.is_idle_for(self.min_idle, self.now) => pending.deliveries,
            None if self.force => 1,
            _ => return,
        };
        let deliveries = self.deliveries.unwrap_or(if self.just_id {
            so_far
        } else {
            Pending::count_delivery(so_far)
        });
        group.assign(id, self.path.consumer, self.delivered_at, deliveries);
        group.mark_active(self.path.consumer, self.now);
        effects.assigned(id, group);
        self.claimed += 1;
        if self.just_id { reply.bulk(id.text()) } else { write_entry(reply, entry) }
    }

    /// Ends the command. The claiming consumer comes to exist even if it got nothing.
    fn commit(&self, mut stream: Edit<Stream>, effects: &mut Effects) {
        if self.creates_consumer {
            stream.announce("xgroup-createconsumer");
            if self.claimed == 0 {
                effects.consumer_created();
            }
        }
        let other_changes = usize::from(self.creates_consumer) + usize::from(self.only_moves_group);
        stream.commit_unwatched(self.changes() + other_changes);
    }
}

fn integer(args: &mut Args, what: &str, command: &str) -> Result<i64> {
    args.integer().map_err(|_| err!("ERR Invalid {what} argument for {command}"))
}

fn parse_path<'a>(args: &mut Args<'a>) -> Result<ConsumerPath<'a>> {
    Ok(ConsumerPath { key: args.bytes()?, group: args.bytes()?, consumer: args.bytes()? })
}

pub fn xclaim(cx: &mut Context, args: &mut Args) -> Result {
    let (path, now) = (parse_path(args)?, cx.db.now);
    let mut effects = Effects::new(cx, path);
    let missing = || no_key_or_group(path.key, path.group);
    let stream = cx.db.read_and_write(path.key).edit::<Stream>()?;
    let mut stream = stream.filter(|it| it.group(path.group).is_some()).ok_or_else(missing)?;

    let mut claims = Claims::parse(path, args, "XCLAIM", now)?;
    let id_count = args.clone().rest().iter().map_while(|text| Id::parse(text, 0)).count();
    let (ids, mut last_id) = (parse_ids(args.take(id_count)?)?, Id::MIN);
    while let Some(keyword) = args.keyword() {
        match (&*keyword, args.is_empty()) {
            (b"FORCE", _) => claims.force = true,
            (b"JUSTID", _) => claims.just_id = true,
            (b"IDLE", false) => {
                claims.delivered_at = now.saturating_sub(integer(args, "IDLE option", "XCLAIM")?);
            }
            (b"TIME", false) => claims.delivered_at = integer(args, "TIME option", "XCLAIM")?,
            (b"RETRYCOUNT", false) => {
                claims.deliveries = integer(args, "RETRYCOUNT option", "XCLAIM")?.try_into().ok();
            }
            (b"LASTID", false) => last_id = parse_id(args.bytes()?)?,
            _ => return Err(err!("ERR Unrecognized XCLAIM option '{}'", shown(keyword.original))),
        }
    }
    // The client's clock may differ from ours, so an impossible time is no error.
    if !(0..=now).contains(&claims.delivered_at) {
        claims.delivered_at = now;
    }

    let start = cx.reply.mark();
    let outcome = stream.edit_group(path.group, |log, group| {
        claims.creates_consumer = group.see_consumer(path.consumer, now);
        let moves_group = last_id > group.last_id;
        group.last_id = group.last_id.max(last_id);
        ids.for_each(|id| claims.attempt(id, log, group, &mut cx.reply, &mut effects));
        claims.only_moves_group = moves_group && claims.claimed == 0;
        if claims.only_moves_group {
            effects.group_moved(group);
        }
    });
    outcome.ok_or_else(missing)?;
    claims.commit(stream, &mut effects);
    effects.send(cx);
    if claims.claimed > 0 {
        cx.db.note_idle(path.key, claims.delivered_at);
    }
    cx.reply.insert_header(start, |reply| reply.array(claims.claimed));
    Ok(())
}

pub fn xautoclaim(cx: &mut Context, args: &mut Args) -> Result {
    let (path, now) = (parse_path(args)?, cx.db.now);
    let mut effects = Effects::new(cx, path);
    let slot = cx.db.read_and_write(path.key);
    let mut claims = Claims::parse(path, args, "XAUTOCLAIM", now)?;
    let (first, mut count) = (parse_start(args.bytes()?)?, 100);
    while let Some(keyword) = args.keyword() {
        match &*keyword {
            b"COUNT" if !args.is_empty() => {
                count = args.integer_or(1..=MOST_CLAIMS, "COUNT must be > 0")? as usize;
            }
            b"JUSTID" => claims.just_id = true,
            _ => return Err(Error::Syntax),
        }
    }

    let missing = || no_key_or_group(path.key, path.group);
    let (mut stream, start) = (slot.edit::<Stream>()?.ok_or_else(missing)?, cx.reply.mark());
    let outcome = stream.edit_group(path.group, |log, group| {
        claims.creates_consumer = group.see_consumer(path.consumer, now);
        let pending_from =
            |group: &Group, id| group.pending().ascending(id).next().map(|(id, _)| *id);
        let mut cursor = pending_from(group, first);
        for _ in 0..count * ATTEMPTS_PER_CLAIM {
            let Some(id) = cursor.filter(|_| claims.changes() < count) else { break };
            claims.attempt(id, log, group, &mut cx.reply, &mut effects);
            cursor = id.next().and_then(|next| pending_from(group, next));
        }
        cursor
    });
    let cursor = outcome.ok_or_else(missing)?;
    claims.commit(stream, &mut effects);
    effects.send(cx);
    cx.reply.insert_header(start, |reply| {
        reply.array(3);
        reply.bulk(cursor.unwrap_or(Id::MIN).text());
        reply.array(claims.claimed);
    });
    cx.reply.bulks(claims.dropped.iter().map(|id| id.text()));
    Ok(())
}
