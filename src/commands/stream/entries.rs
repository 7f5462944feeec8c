//! Adding entries and reading ranges of them.

use super::producers::{Message, Sender, begin_window};
use super::replies::write_entries;
use super::syntax::{parse_end, parse_id, parse_start};
use super::trim::{TrimOptions, push_exact_trim};
use crate::clock::UnixMs;
use crate::commands::prelude::*;
use crate::keyspace::Edit;
use crate::types::Stream;
use crate::types::stream::{History, Id, MAX_PAYLOAD, Trim, payload};

/// How much of a new entry's ID the client gave.
#[derive(Clone, Copy, PartialEq)]
enum NewId {
    Automatic,
    AtTime(u64),
    Exactly(Id),
}

impl NewId {
    fn parse(text: &[u8]) -> Result<Self> {
        Id::parse_partial(text)
            .map_or_else(|| parse_id(text).map(Self::Exactly), |ms| Ok(Self::AtTime(ms)))
    }

    fn after(self, last: Id, now: UnixMs) -> Result<Id> {
        let next = last.next().ok_or_else(|| {
            err!("ERR The stream has exhausted the last possible ID, unable to add more items")
        })?;
        let id = match self {
            Self::Automatic => next.max(Id { ms: now.max(0) as u64, seq: 0 }),
            Self::AtTime(ms) if ms == next.ms => next,
            Self::AtTime(ms) => Id { ms, seq: 0 },
            Self::Exactly(id) => id,
        };
        if id <= last {
            return Err(err!(
                "ERR The ID specified in XADD is equal or smaller than the target stream top item"
            ));
        }
        Ok(id)
    }
}

/// What an XADD asks for.
struct Addition<'a> {
    may_create: bool,
    new_id: NewId,
    trim: Option<Trim>,
    message: Option<Message<'a>>,
    fields: Argv<'a>,
}

impl<'a> Addition<'a> {
    #[inline(always)]
    fn parse(cx: &Context, args: &mut Args<'a>) -> Result<Self> {
        let (mut options, mut sender) = (TrimOptions::default(), None);
        let (mut may_create, mut new_id) = (true, NewId::Automatic);
        while !args.accept("*")
            && let Some(keyword) = args.keyword()
        {
            if &*keyword == b"NOMKSTREAM" {
                may_create = false;
            } else if !options.accept(&keyword, args)?
                && !Sender::accept(&mut sender, &keyword, args)?
            {
                new_id = NewId::parse(keyword.original)?;
                break;
            }
        }
        if sender.is_some() && new_id != NewId::Automatic && !cx.is_replaying() {
            return Err(err!(
                "ERR syntax error, IDMP/IDMPAUTO can be used only with auto-generated IDs"
            ));
        }
        let (trim, fields) = (options.finish(cx)?, args.rest());
        if fields.is_empty() || !fields.len().is_multiple_of(2) {
            return Err(Error::Arity);
        }
        if new_id == NewId::Exactly(Id::MIN) {
            return Err(err!("ERR The ID specified in XADD must be greater than 0-0"));
        }
        let message = sender.map(|sender| sender.message(fields));
        Ok(Self { may_create, new_id, trim, message, fields })
    }
}

pub fn xadd(cx: &mut Context, args: &mut Args) -> Result {
    let (key, now, is_replaying) = (args.bytes()?, cx.db.now, cx.is_replaying());
    let Addition { may_create, new_id, trim, message, fields } = Addition::parse(cx, args)?;
    let mut stream = cx.db.edit_or_new::<Stream>(key)?;
    if !may_create && stream.is_new() {
        cx.reply.null();
        return Ok(());
    }
    if let Some(message) = &message
        && let Some(id) = earlier_entry(&stream, message, new_id, is_replaying)
    {
        count_repeat(stream);
        cx.propagation.send_instead(|request| message.push_repeat(request, key, id));
        cx.reply.bulk(id.text());
        return Ok(());
    }
    let id = new_id.after(stream.log().history.last_id, now)?;
    if payload(fields.pairs()) > MAX_PAYLOAD {
        return Err(err!("ERR Elements are too large to be stored"));
    }
    stream.log_mut().append(id, fields.pairs(), &cx.tuning);
    let trimmed = trim.map(|trim| stream.trim(trim)).unwrap_or_default();

    let text = id.text();
    cx.propagation.send_instead(|request| {
        request.extend([b"XADD", key]);
        if let Some(trim) = trim.filter(|_| message.is_none()) {
            push_exact_trim(request, trim, trimmed, stream.log());
        }
        request.push(text.as_ref());
        request.extend(fields.iter());
    });
    if stream.is_new() {
        begin_window(&mut stream, key, &cx.tuning, &mut cx.propagation);
    }
    if let Some(message) = message {
        message.remember_in(&mut stream, id);
        cx.propagation.send_instead(|request| message.push_record(request, key, id));
        // A follower must still have the entry when it hears of the message.
        if let Some(trim) = trim.filter(|_| trimmed.count > 0) {
            cx.propagation.send_instead(|request| {
                request.extend([b"XTRIM", key]);
                push_exact_trim(request, trim, trimmed, stream.log());
            });
        }
    }
    if trimmed.count > 0 {
        stream.announce("xadd");
    }
    stream.commit(if trimmed.count > 0 { "xtrim" } else { "xadd" });
    // A commit wakes waiters only for a new key, and readers also wait on streams that exist.
    cx.db.wake_waiters(key);
    cx.reply.bulk(text);
    Ok(())
}

/// The entry that a message already is, if it repeats one. In a replay the writer has decided: it
/// gave a fresh ID to each message that it added, whatever this server still remembers.
fn earlier_entry(
    stream: &Stream,
    message: &Message,
    new_id: NewId,
    is_replaying: bool,
) -> Option<Id> {
    let last_id = stream.log().history.last_id;
    match new_id {
        NewId::Exactly(id) => (id <= last_id).then_some(id),
        _ => message.entry_in(stream).or(is_replaying.then_some(last_id)),
    }
}

fn count_repeat(mut stream: Edit<Stream>) {
    let idempotency = stream.idempotency_mut();
    idempotency.duplicates = idempotency.duplicates.wrapping_add(1);
    stream.commit_unwatched(1);
}

pub fn xlen(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.integer(cx.db.get::<Stream>(args.bytes()?)?.map_or(0, Stream::len));
    Ok(())
}

pub fn xrange(cx: &mut Context, args: &mut Args) -> Result {
    range(cx, args, false)
}

pub fn xrevrange(cx: &mut Context, args: &mut Args) -> Result {
    range(cx, args, true)
}

fn range(cx: &mut Context, args: &mut Args, reverse: bool) -> Result {
    let (key, from, to) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let (start, end) = if reverse { (to, from) } else { (from, to) };
    let (start, end, mut count) = (parse_start(start)?, parse_end(end)?, usize::MAX);
    while args.accept("COUNT") {
        count = args.integer()?.max(0) as usize;
    }
    args.finish()?;
    match cx.db.get::<Stream>(key)?.map(Stream::log) {
        None => cx.reply.array(0),
        Some(_) if count == 0 => cx.reply.null_array(),
        Some(log) if reverse => {
            let entries = log.descending(end).take_while(|entry| entry.id >= start);
            write_entries(&mut cx.reply, entries.take(count));
        }
        Some(log) => {
            let entries = log.ascending(start).take_while(|entry| entry.id <= end);
            write_entries(&mut cx.reply, entries.take(count));
        }
    }
    Ok(())
}

pub fn xsetid(cx: &mut Context, args: &mut Args) -> Result {
    let too_small = |what| Err(err!("ERR The ID specified in XSETID is smaller than {what}"));
    let (key, last_id) = (args.bytes()?, parse_id(args.bytes()?)?);
    let (mut entries_added, mut max_deleted_id) = (None, Id::MIN);
    while let Some(keyword) = args.keyword() {
        match &*keyword {
            b"ENTRIESADDED" => {
                let count = u64::try_from(args.integer()?);
                entries_added =
                    Some(count.map_err(|_| err!("ERR entries_added must be positive"))?);
            }
            b"MAXDELETEDID" => {
                max_deleted_id = parse_id(args.bytes()?)?;
                if last_id < max_deleted_id {
                    return too_small("the provided max_deleted_entry_id");
                }
            }
            _ => return Err(Error::Syntax),
        }
    }

    let mut stream = cx.db.edit::<Stream>(key)?.ok_or(Error::NoSuchKey)?;
    let old = stream.log().history;
    if last_id < old.max_deleted_id {
        return too_small("current max_deleted_entry_id");
    }
    if stream.log().iter().next_back().is_some_and(|top| last_id < top.id) {
        return too_small("the target stream top item");
    }
    if entries_added.is_some_and(|added| added < stream.len() as u64) {
        return Err(err!(
            "ERR The entries_added specified in XSETID is smaller than the target stream length"
        ));
    }
    stream.log_mut().history = History {
        last_id,
        max_deleted_id: if max_deleted_id == Id::MIN { old.max_deleted_id } else { max_deleted_id },
        entries_added: entries_added.unwrap_or(old.entries_added),
    };
    stream.announce("xsetid");
    stream.commit_unwatched(1);
    cx.reply.ok();
    Ok(())
}
