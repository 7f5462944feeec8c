//! XREAD and XREADGROUP: following several streams, and waiting for more.

use super::effects::{ConsumerPath, Effects};
use super::replies::{write_array, write_entries, write_entry, write_entry_with_past};
use super::syntax::parse_id;
use crate::clock::UnixMs;
use crate::commands::counts::limit_or_all;
use crate::commands::prelude::*;

use crate::engine::blocking::Wait;
use crate::resp::Request;
use crate::types::stream::{Group, Id, Log, Pending};
use crate::types::{Kind, Stream};

struct Options<'a> {
    count: usize,
    /// Set by BLOCK.
    wait: Option<Wait>,
    /// The names of the group and the consumer.
    group: Option<(&'a [u8], &'a [u8])>,
    no_ack: bool,
    /// Set by CLAIM.
    min_idle: Option<i64>,
    keys: Argv<'a>,
    ids: Argv<'a>,
}

impl<'a> Options<'a> {
    fn parse(cx: &Context, args: &mut Args<'a>, in_group: bool) -> Result<Self> {
        let (mut count, mut wait, mut group, mut no_ack) = (usize::MAX, None, None, false);
        let mut min_idle = None;
        let only_in_group = |option| {
            err!(
                "ERR The {option} option is only supported by XREADGROUP. You called XREAD instead."
            )
        };
        loop {
            match (&*args.keyword().ok_or(Error::Syntax)?, args.remaining()) {
                (b"COUNT", _) => count = limit_or_all(args.integer()?),
                (b"BLOCK", _) => {
                    let deadline = cx.deadline_in_ms(args.bytes()?)?;
                    wait =
                        Some(Wait { wakes_on_loss: in_group, ..Wait::new(Kind::Stream, deadline) });
                }
                (b"GROUP", 2..) if in_group => group = Some((args.bytes()?, args.bytes()?)),
                (b"GROUP", 2..) => return Err(only_in_group("GROUP")),
                (b"NOACK", _) if in_group => no_ack = true,
                (b"NOACK", _) => return Err(only_in_group("NOACK")),
                (b"CLAIM", 1..) if in_group => min_idle = Some(parse_min_idle(args)?),
                (b"CLAIM", 1..) => return Err(only_in_group("CLAIM")),
                (b"STREAMS", 1..) => break,
                _ => return Err(Error::Syntax),
            }
        }
        if !args.remaining().is_multiple_of(2) {
            let (name, ids) =
                if in_group { ("xreadgroup", " or '>'") } else { ("xread", ", '+', or '$'") };
            return Err(err!(
                "ERR Unbalanced '{name}' list of streams: for each stream key an ID{ids} must be specified."
            ));
        }
        let keys = args.take(args.remaining() / 2)?;
        Ok(Self { count, wait, group, no_ack, min_idle, keys, ids: args.rest() })
    }

    fn streams(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + use<'a> {
        self.keys.iter().zip(self.ids.iter())
    }
}

fn parse_min_idle(args: &mut Args) -> Result<i64> {
    let any = i64::MIN..=i64::MAX;
    match args.integer_or(any, "min-idle-time is not an integer or out of range")? {
        ..0 => Err(err!("ERR min-idle-time must be a positive integer")),
        min_idle => Ok(min_idle),
    }
}

/// The keys of XREADGROUP. A search for STREAMS alone would trip on a consumer of that name.
pub fn find_keys(argv: Argv) -> Vec<(usize, KeyFlags)> {
    let mut args = Args::new(argv, 1);
    while let Some(keyword) = args.keyword() {
        let values = match &*keyword {
            b"STREAMS" => break,
            b"GROUP" => 2,
            b"COUNT" | b"BLOCK" | b"CLAIM" => 1,
            _ => 0,
        };
        if args.take(values).is_err() {
            return Vec::new();
        }
    }
    let first = argv.len() - args.remaining();
    (first..first + args.remaining() / 2).map(|index| (index, RO | ACCESS)).collect()
}

/// The ID that XREAD reads on from.
fn resolve_id(text: &[u8], stream: Option<&Stream>) -> Result<Id> {
    let log = stream.map(Stream::log);
    match text {
        b"$" => Ok(log.map_or(Id::MIN, |log| log.history.last_id)),
        b"+" => Ok(log.and_then(|log| log.iter().next_back()?.id.previous()).unwrap_or(Id::MIN)),
        b">" => Err(err!(
            "ERR The > ID can be specified only when calling XREADGROUP using the GROUP <group> \
             <consumer> option."
        )),
        _ => parse_id(text),
    }
}

pub fn xread(cx: &mut Context, args: &mut Args) -> Result {
    let options = Options::parse(cx, args, false)?;
    for (key, id) in options.streams() {
        resolve_id(id, cx.db.get(key)?)?;
    }
    let (start, mut served) = (cx.reply.mark(), 0);
    for (key, id) in options.streams() {
        let Some(stream) = cx.db.get::<Stream>(key)? else { continue };
        let Some(first) = resolve_id(id, Some(stream))?.next() else { continue };
        let mut entries = stream.log().ascending(first).take(options.count).peekable();
        if entries.peek().is_some() {
            served += 1;
            cx.reply.entry();
            cx.reply.bulk(key);
            write_entries(&mut cx.reply, entries);
        }
    }
    match options.wait {
        _ if served > 0 => cx.reply.insert_header(start, |reply| reply.entry_map(served)),
        Some(wait) if cx.may_block() => {
            // The request will run again, when `$` would have moved past the entry that woke it.
            let before_ids = args.all().len() - options.ids.len();
            let mut request: Request = args.all().iter().take(before_ids).collect();
            for (key, id) in options.streams() {
                let stream = cx.db.peek(key).and_then(|entry| entry.payload());
                match id {
                    b"$" => request.push(resolve_id(id, stream)?.text().as_ref()),
                    _ => request.push(id),
                }
            }
            cx.block(options.keys, wait, request);
        }
        _ => cx.reply.null_array(),
    }
    Ok(())
}

/// Where in its own pending entries a consumer reads from, or `None` if it wants new entries.
fn parse_history_start(text: &[u8]) -> Result<Option<Id>> {
    match text {
        b">" => Ok(None),
        b"$" | b"+" => Err(err!(
            "ERR The {0} ID is meaningless in the context of XREADGROUP: you want to read the \
             history of this consumer by specifying a proper ID, or use the > ID to get new \
             messages. The {0} ID would just return an empty result set.",
            shown(text)
        )),
        // Redis takes the highest ID as another spelling of `>`.
        _ => Ok(parse_id(text)?.next()),
    }
}

pub fn xreadgroup(cx: &mut Context, args: &mut Args) -> Result {
    let options = Options::parse(cx, args, true)?;
    let (group, consumer) =
        options.group.ok_or_else(|| err!("ERR Missing GROUP option for XREADGROUP"))?;
    for (key, id) in options.streams() {
        if cx.db.get::<Stream>(key)?.and_then(|stream| stream.group(group)).is_none() {
            let (key, group) = (shown(key), shown(group));
            return Err(err!(
                "NOGROUP No such key '{key}' or consumer group '{group}' in XREADGROUP with GROUP option"
            ));
        }
        parse_history_start(id)?;
    }

    let (start, now, mut served) = (cx.reply.mark(), cx.db.now, 0);
    let (mut min_idle, mut next_claim) = (options.min_idle, None);
    for (key, id) in options.streams() {
        let (path, history_start) =
            (ConsumerPath { key, group, consumer }, parse_history_start(id)?);
        // As in Redis, CLAIM ends at the first stream whose history is asked for.
        min_idle = min_idle.filter(|_| history_start.is_none());
        let mut effects = Effects::new(cx, path);
        let Some(mut stream) = cx.db.read_and_write(key).edit::<Stream>()? else { continue };
        let mut reader = Reader {
            path,
            options: &options,
            now,
            reply: &mut cx.reply,
            min_idle,
            next_claim: &mut next_claim,
        };
        let outcome = stream.edit_group(group, |log, group| {
            let is_new = group.see_consumer(consumer, now);
            let last_id = group.last_id;
            let delivered = match history_start {
                Some(first) => {
                    reader.read_history(log, group, first, &mut effects);
                    false
                }
                None => reader.read_next(log, group, &mut effects),
            };
            // A propagated claim creates its consumer as well.
            if is_new && (options.no_ack || !delivered) {
                effects.consumer_created();
            }
            if group.last_id != last_id {
                effects.group_moved(group);
            }
            (is_new, delivered)
        });
        let (is_new, delivered) = outcome.unwrap_or_default();
        if is_new {
            stream.announce("xgroup-createconsumer");
        }
        stream.commit_unwatched(usize::from(is_new) + usize::from(delivered));
        effects.send(cx);
        // A blocked reader has yet to learn when it may claim these.
        if delivered {
            cx.db.note_idle(key, now);
        }
        served += usize::from(delivered || history_start.is_some());
    }
    match options.wait {
        _ if served > 0 => cx.reply.insert_header(start, |reply| reply.entry_map(served)),
        Some(wait) if cx.may_block() => {
            cx.block(
                options.keys,
                Wait { retry_at: next_claim, min_idle, ..wait },
                args.all().to_request(),
            );
        }
        _ => cx.reply.null_array(),
    }
    Ok(())
}

/// One consumer's read of one stream.
struct Reader<'a> {
    path: ConsumerPath<'a>,
    options: &'a Options<'a>,
    now: UnixMs,
    reply: &'a mut Reply,
    min_idle: Option<i64>,
    /// When CLAIM will next find an entry, in any of the command's streams.
    next_claim: &'a mut Option<UnixMs>,
}

impl Reader<'_> {
    /// Delivers what CLAIM allows and then what the group has not seen. Says whether there was any.
    fn read_next(&mut self, log: &Log, group: &mut Group, effects: &mut Effects) -> bool {
        let start = self.reply.mark();
        let claimed = self.min_idle.map_or(0, |min_idle| self.claim(log, group, min_idle, effects));
        let first = group.last_id.next();
        let unseen = first.into_iter().flat_map(|first| log.ascending(first));
        let mut count = claimed;
        for entry in unseen.take(self.options.count - claimed) {
            let id = entry.id;
            match self.min_idle {
                Some(_) => write_entry_with_past(self.reply, entry, 0, 0),
                None => write_entry(self.reply, entry),
            }
            group.advance(log, id);
            if !self.options.no_ack {
                group.assign(id, self.path.consumer, self.now, 1);
                effects.assigned(id, group);
            }
            count += 1;
        }
        if count == 0 {
            return false;
        }
        if claimed > 0 || !self.options.no_ack {
            group.mark_active(self.path.consumer, self.now);
        }
        self.reply.insert_header(start, |reply| {
            reply.entry();
            reply.bulk(self.path.key);
            reply.array(count);
        });
        true
    }

    /// Takes over entries that are released or idle, and returns how many. One that has left the
    /// stream is passed over, and stays pending.
    fn claim(
        &mut self,
        log: &Log,
        group: &mut Group,
        min_idle: i64,
        effects: &mut Effects,
    ) -> usize {
        let mut claimed = Vec::new();
        for (id, pending) in group.longest_idle_first() {
            if claimed.len() == self.options.count {
                break;
            }
            if pending.idle(self.now) < min_idle {
                let due = pending.delivered_at.saturating_add(min_idle);
                *self.next_claim = Some(self.next_claim.map_or(due, |other| other.min(due)));
                break;
            }
            if let Some(entry) = log.get(id) {
                write_entry_with_past(
                    self.reply,
                    entry,
                    pending.idle(self.now),
                    pending.deliveries,
                );
                claimed.push((id, Pending::count_delivery(pending.deliveries)));
            }
        }
        for &(id, deliveries) in &claimed {
            group.assign(id, self.path.consumer, self.now, deliveries);
            effects.assigned(id, group);
        }
        claimed.len()
    }

    /// Delivers the consumer's pending entries again. One that has left the stream has no fields.
    fn read_history(&mut self, log: &Log, group: &mut Group, first: Id, effects: &mut Effects) {
        self.reply.entry();
        self.reply.bulk(self.path.key);
        let mut from = Some(first);
        let entries = std::iter::from_fn(|| {
            let (id, ()) =
                *group.consumer(self.path.consumer)?.pending().ascending(from?).next()?;
            from = id.next();
            let entry = log.get(id);
            if entry.is_some() {
                let deliveries = Pending::count_delivery(group.pending()[&id].deliveries);
                group.assign(id, self.path.consumer, self.now, deliveries);
                effects.assigned(id, group);
            }
            Some(entry.ok_or(id))
        });
        write_array(self.reply, entries.take(self.options.count), |reply, entry| match entry {
            Ok(entry) => write_entry(reply, entry),
            Err(id) => {
                reply.array(2);
                reply.bulk(id.text());
                reply.null_array();
            }
        });
    }
}
