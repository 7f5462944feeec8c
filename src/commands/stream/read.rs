//! XREAD and XREADGROUP: following several streams, and waiting for more.

use super::effects::{ConsumerPath, Effects};
use super::replies::{write_array, write_entries, write_entry};
use super::syntax::parse_id;
use crate::clock::UnixMs;
use crate::commands::counts::limit_or_all;
use crate::commands::prelude::*;

use crate::engine::blocking::Wait;
use crate::resp::Request;
use crate::types::stream::{Group, Id, Log};
use crate::types::{Kind, Stream};

struct Options<'a> {
    count: usize,
    /// Set by BLOCK.
    wait: Option<Wait>,
    /// The names of the group and the consumer.
    group: Option<(&'a [u8], &'a [u8])>,
    no_ack: bool,
    keys: Argv<'a>,
    ids: Argv<'a>,
}

impl<'a> Options<'a> {
    fn parse(cx: &Context, args: &mut Args<'a>, in_group: bool) -> Result<Self> {
        let (mut count, mut wait, mut group, mut no_ack) = (usize::MAX, None, None, false);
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
                    wait = Some(Wait { kind: Kind::Stream, wakes_on_loss: in_group, deadline });
                }
                (b"GROUP", 2..) if in_group => group = Some((args.bytes()?, args.bytes()?)),
                (b"GROUP", 2..) => return Err(only_in_group("GROUP")),
                (b"NOACK", _) if in_group => no_ack = true,
                (b"NOACK", _) => return Err(only_in_group("NOACK")),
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
        Ok(Self { count, wait, group, no_ack, keys, ids: args.rest() })
    }

    fn streams(&self) -> impl Iterator<Item = (&'a [u8], &'a [u8])> + use<'a> {
        self.keys.iter().zip(self.ids.iter())
    }
}

/// The keys of XREADGROUP. A search for STREAMS alone would trip on a consumer of that name.
pub fn find_keys(argv: Argv) -> Vec<(usize, KeyFlags)> {
    let mut args = Args::new(argv, 1);
    while let Some(keyword) = args.keyword() {
        let values = match &*keyword {
            b"STREAMS" => break,
            b"GROUP" => 2,
            b"COUNT" | b"BLOCK" => 1,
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
    for (key, id) in options.streams() {
        let (path, history_start) =
            (ConsumerPath { key, group, consumer }, parse_history_start(id)?);
        let mut effects = Effects::new(cx, path);
        let Some(mut stream) = cx.db.read_and_write(key).edit::<Stream>()? else { continue };
        let mut reader = Reader { path, options: &options, now, reply: &mut cx.reply };
        let outcome = stream.edit_group(group, |log, group| {
            let is_new = group.see_consumer(consumer, now);
            let delivered = match history_start {
                Some(first) => {
                    reader.read_history(log, group, first, &mut effects);
                    false
                }
                None => reader.read_new(log, group, &mut effects),
            };
            // A propagated claim creates its consumer as well.
            if is_new && (options.no_ack || !delivered) {
                effects.consumer_created();
            }
            if delivered {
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
        served += usize::from(delivered || history_start.is_some());
    }
    match options.wait {
        _ if served > 0 => cx.reply.insert_header(start, |reply| reply.entry_map(served)),
        Some(wait) if cx.may_block() => cx.block(options.keys, wait, args.all().to_request()),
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
}

impl Reader<'_> {
    /// Delivers entries that the group has not seen, and says whether there were any.
    fn read_new(&mut self, log: &Log, group: &mut Group, effects: &mut Effects) -> bool {
        let Some(first) = group.last_id.next() else { return false };
        let mut entries = log.ascending(first).take(self.options.count).peekable();
        if entries.peek().is_none() {
            return false;
        }
        self.reply.entry();
        self.reply.bulk(self.path.key);
        write_array(self.reply, entries, |reply, entry| {
            let id = entry.id;
            write_entry(reply, entry);
            group.advance(log, id);
            if !self.options.no_ack {
                group.assign(id, self.path.consumer, self.now, 1);
                effects.assigned(id, group);
            }
        });
        if !self.options.no_ack {
            group.mark_active(self.path.consumer, self.now);
        }
        true
    }

    /// Delivers the consumer's pending entries again. One that has left the stream has no fields.
    fn read_history(&mut self, log: &Log, group: &mut Group, first: Id, effects: &mut Effects) {
        self.reply.entry();
        self.reply.bulk(self.path.key);
        let mut from = Some(first);
        let entries = std::iter::from_fn(|| {
            let id = *group.consumer(self.path.consumer)?.pending().range(from?..).next()?;
            from = id.next();
            let entry = log.get(id);
            if entry.is_some() {
                let deliveries = group.pending()[&id].deliveries.wrapping_add(1);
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
