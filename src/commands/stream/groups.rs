//! XGROUP: creating, moving and removing groups and their consumers.

use super::producers::begin_window;
use super::replies::no_group;
use super::syntax::{parse_bound, parse_id};
use crate::commands::prelude::*;
use crate::keyspace::{Edit, Keyspace};
use crate::types::Stream;
use crate::types::stream::{Group, History};

#[derive(Default)]
struct Options {
    make_stream: bool,
    entries_read: Option<u64>,
}

impl Options {
    fn parse(args: &mut Args, is_create: bool) -> Result<Self> {
        let mut options = Self::default();
        while let Some(keyword) = args.keyword() {
            match &*keyword {
                b"MKSTREAM" if is_create => options.make_stream = true,
                b"ENTRIESREAD" if !args.is_empty() => {
                    options.entries_read = match args.integer()? {
                        ..-1 => {
                            return Err(err!("ERR value for ENTRIESREAD must be positive or -1"));
                        }
                        read => read.try_into().ok(),
                    };
                }
                _ => return Err(Error::SubcommandSyntax),
            }
        }
        Ok(options)
    }

    /// A group cannot have read more than was ever added.
    fn entries_read(&self, history: History) -> Option<u64> {
        self.entries_read.map(|read| read.min(history.entries_added))
    }
}

fn open<'a>(db: &'a mut Keyspace, key: &'a [u8]) -> Result<Edit<'a, Stream>> {
    db.edit(key)?.ok_or_else(|| {
        err!(
            "ERR The XGROUP subcommand requires the key to exist. Note that for CREATE you may \
             want to use the MKSTREAM option to create an empty stream automatically."
        )
    })
}

/// A change to a group lasts and raises an event, but breaks no WATCH.
fn commit(mut stream: Edit<Stream>, event: &'static str) {
    stream.announce(event);
    stream.commit_unwatched(1);
}

pub fn create(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, id) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let (option_words, options) = (args.remaining(), Options::parse(args, true)?);
    let mut stream =
        if options.make_stream { cx.db.edit_or_new(key)? } else { open(&mut cx.db, key)? };
    // A repeated option is an error, but one that Redis reports only after a missing key.
    if option_words > 3 {
        return Err(Error::SubcommandSyntax);
    }
    let history = stream.log().history;
    let id = if id == b"$" { history.last_id } else { parse_id(id)? };
    if !stream.add_group(name, Group::new(id, options.entries_read(history))) {
        return Err(err!("BUSYGROUP Consumer Group name already exists"));
    }
    if stream.is_new() {
        cx.propagation.send_instead(|request| request.extend(args.all().iter()));
        begin_window(&mut stream, key, &cx.tuning, &mut cx.propagation);
        stream.commit("xgroup-create");
    } else {
        commit(stream, "xgroup-create");
    }
    cx.reply.ok();
    Ok(())
}

pub fn setid(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, id) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let (option_words, options) = (args.remaining(), Options::parse(args, false)?);
    let mut stream = open(&mut cx.db, key)?;
    let moved = stream.edit_group(name, |log, group| {
        if option_words > 2 {
            return Err(Error::SubcommandSyntax);
        }
        group.last_id = if id == b"$" { log.history.last_id } else { parse_bound(id, 0)? };
        group.entries_read = options.entries_read(log.history);
        Ok(())
    });
    moved.ok_or_else(|| no_group(key, name))??;
    commit(stream, "xgroup-setid");
    cx.reply.ok();
    Ok(())
}

pub fn destroy(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name) = (args.bytes()?, args.bytes()?);
    let mut stream = open(&mut cx.db, key)?;
    let existed = stream.remove_group(name);
    if existed {
        commit(stream, "xgroup-destroy");
        // The group's blocked readers run again, and find it gone.
        cx.db.wake_waiters(key);
    }
    cx.reply.flag(existed);
    Ok(())
}

pub fn createconsumer(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, consumer, now) = (args.bytes()?, args.bytes()?, args.bytes()?, cx.db.now);
    let mut stream = open(&mut cx.db, key)?;
    let created = stream
        .edit_group(name, |_, group| {
            group.consumer(consumer).is_none() && group.see_consumer(consumer, now)
        })
        .ok_or_else(|| no_group(key, name))?;
    if created {
        commit(stream, "xgroup-createconsumer");
    }
    cx.reply.flag(created);
    Ok(())
}

pub fn delconsumer(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, consumer) = (args.bytes()?, args.bytes()?, args.bytes()?);
    let mut stream = open(&mut cx.db, key)?;
    let pending = stream
        .edit_group(name, |_, group| group.remove_consumer(consumer))
        .ok_or_else(|| no_group(key, name))?;
    if pending.is_some() {
        commit(stream, "xgroup-delconsumer");
    }
    cx.reply.integer(pending.unwrap_or(0));
    Ok(())
}
