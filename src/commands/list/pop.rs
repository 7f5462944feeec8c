//! The commands that take elements from an end of a list, with their blocking forms.

use super::{parse_end, push_event};
use crate::commands::popping::{MultiPop, block};
use crate::commands::prelude::*;
use crate::engine::blocking::Wait;
use crate::keyspace::Edit;
use crate::types::list::End::{self, Back, Front};
use crate::types::{Kind, List, Stored, Tuning};

pub fn commands() -> Vec<Command> {
    let taken = RW | ACCESS | DELETE;
    let popper = |name, handler, summary| {
        Command::new(name, -2, handler).flags(WRITE | FAST).key(1, taken).doc(
            "1.0.0",
            "key [count]",
            summary,
        )
    };
    let waiting_popper = |name, handler, summary| {
        Command::new(name, -3, handler).flags(WRITE | BLOCKING).keys(1, -2, 1, taken).doc(
            "2.0.0",
            "key [key ...] timeout",
            summary,
        )
    };
    let mover = |name, arity, handler, flags| {
        Command::new(name, arity, handler)
            .flags(WRITE | DENYOOM | flags)
            .key(1, taken)
            .key(2, RW | INSERT)
    };
    vec![
        popper("lpop", |cx, args| pop(cx, args, Front), "Takes elements from the head of a list."),
        popper("rpop", |cx, args| pop(cx, args, Back), "Takes elements from the tail of a list."),
        waiting_popper(
            "blpop",
            |cx, args| pop_or_wait(cx, args, Front),
            "Takes the head of the first list that has one, waiting if none does.",
        ),
        waiting_popper(
            "brpop",
            |cx, args| pop_or_wait(cx, args, Back),
            "Takes the tail of the first list that has one, waiting if none does.",
        ),
        Command::new("lmpop", -4, lmpop).flags(WRITE).counted_keys(1, taken).doc(
            "7.0.0",
            "numkeys key [key ...] <LEFT | RIGHT> [COUNT count]",
            "Takes elements from the first list that has any.",
        ),
        Command::new("blmpop", -5, blmpop).flags(WRITE | BLOCKING).counted_keys(2, taken).doc(
            "7.0.0",
            "timeout numkeys key [key ...] <LEFT | RIGHT> [COUNT count]",
            "Like LMPOP, but waits while every list is empty.",
        ),
        mover("lmove", 5, lmove, Flags::empty()).doc(
            "6.2.0",
            "source destination <LEFT | RIGHT> <LEFT | RIGHT>",
            "Carries one element from an end of a list to an end of another.",
        ),
        mover("blmove", 6, lmove, BLOCKING).doc(
            "6.2.0",
            "source destination <LEFT | RIGHT> <LEFT | RIGHT> timeout",
            "Like LMOVE, but waits while the source is empty.",
        ),
        mover("rpoplpush", 3, rpoplpush, Flags::empty()).doc(
            "1.2.0",
            "source destination",
            "Carries the tail of a list to the head of another.",
        ),
        mover("brpoplpush", 4, rpoplpush, BLOCKING).doc(
            "2.2.0",
            "source destination timeout",
            "Like RPOPLPUSH, but waits while the source is empty.",
        ),
    ]
}

fn pop_event(end: End) -> &'static str {
    end.choose("lpop", "rpop")
}

fn pop_command(end: End) -> &'static [u8] {
    end.choose(b"LPOP", b"RPOP")
}

fn left_or_right(args: &mut Args) -> Result<End> {
    parse_end(args, "LEFT", "RIGHT")
}

#[inline]
fn take_one(mut list: Edit<List>, end: End, reply: &mut Reply, tuning: &Tuning) {
    reply.bulk_or_null(list.peek(end).map(Stored::spell));
    list.discard(end, 1, tuning);
    list.commit(pop_event(end));
}

/// Replies with an array of up to `most` elements, and says how many.
fn take_many(
    mut list: Edit<List>,
    end: End,
    most: usize,
    reply: &mut Reply,
    tuning: &Tuning,
) -> usize {
    let count = most.min(list.len());
    reply.array(count);
    match end {
        Front => list.iter().take(count).for_each(|element| reply.bulk(element.spell())),
        Back => list.iter().rev().take(count).for_each(|element| reply.bulk(element.spell())),
    }
    if count > 0 {
        list.discard(end, count, tuning);
    }
    list.commit_many(pop_event(end), count);
    count
}

#[inline]
fn pop(cx: &mut Context, args: &mut Args, end: End) -> Result {
    let key = args.bytes()?;
    let count = match args.remaining() {
        0 => None,
        1 => Some(args.count()?),
        _ => return Err(Error::Arity),
    };
    match (cx.db.edit::<List>(key)?, count) {
        (Some(list), None) => take_one(list, end, &mut cx.reply, &cx.tuning),
        (Some(list), Some(most)) => _ = take_many(list, end, most, &mut cx.reply, &cx.tuning),
        (None, None) => cx.reply.null(),
        (None, Some(_)) => cx.reply.null_array(),
    }
    Ok(())
}

fn pop_or_wait(cx: &mut Context, args: &mut Args, end: End) -> Result {
    let keys = args.take(args.remaining() - 1)?;
    let wait = Wait::new(Kind::List, cx.deadline_in_seconds(args.bytes()?)?);
    for key in keys.iter() {
        if let Some(list) = cx.db.edit::<List>(key)? {
            cx.reply.array(2);
            cx.reply.bulk(key);
            take_one(list, end, &mut cx.reply, &cx.tuning);
            cx.propagation.send_instead(|request| request.extend([pop_command(end), key]));
            return Ok(());
        }
    }
    block(cx, args, keys, wait, Reply::null_array);
    Ok(())
}

/// Replies only if one of the lists has elements, and says whether one did.
fn pop_from_first(cx: &mut Context, pop: &MultiPop<End>) -> Result<bool> {
    for key in pop.keys.iter() {
        if let Some(list) = cx.db.edit::<List>(key)? {
            cx.reply.array(2);
            cx.reply.bulk(key);
            let count = take_many(list, pop.end, pop.most, &mut cx.reply, &cx.tuning);
            cx.propagation.send_instead(|request| {
                request.extend([pop_command(pop.end), key]);
                request.push_integer(count);
            });
            return Ok(true);
        }
    }
    Ok(false)
}

fn lmpop(cx: &mut Context, args: &mut Args) -> Result {
    if !pop_from_first(cx, &MultiPop::parse(args, left_or_right)?)? {
        cx.reply.null_array();
    }
    Ok(())
}

fn blmpop(cx: &mut Context, args: &mut Args) -> Result {
    let (timeout, pop) = (args.bytes()?, MultiPop::parse(args, left_or_right)?);
    let wait = Wait::new(Kind::List, cx.deadline_in_seconds(timeout)?);
    if !pop_from_first(cx, &pop)? {
        block(cx, args, pop.keys, wait, Reply::null_array);
    }
    Ok(())
}

fn lmove(cx: &mut Context, args: &mut Args) -> Result {
    let (source, destination) = (args.take(1)?, args.bytes()?);
    let ends = (left_or_right(args)?, left_or_right(args)?);
    move_or_wait(cx, args, source, destination, ends, b"LMOVE")
}

fn rpoplpush(cx: &mut Context, args: &mut Args) -> Result {
    let (source, destination) = (args.take(1)?, args.bytes()?);
    move_or_wait(cx, args, source, destination, (Back, Front), b"RPOPLPUSH")
}

/// A blocking form is the command `plain_name` with a timeout, which is all that `args` has left.
fn move_or_wait(
    cx: &mut Context,
    args: &mut Args,
    source: Argv,
    destination: &[u8],
    (from, to): (End, End),
    plain_name: &[u8],
) -> Result {
    let timeout = args.optional().map(|text| cx.deadline_in_seconds(text)).transpose()?;
    match (move_element(cx, &source[0], destination, from, to)?, timeout) {
        (true, None) => {}
        (true, Some(_)) => cx.propagation.send_instead(|request| {
            request.push(plain_name);
            request.extend(args.all().iter().take(args.all().len() - 1).skip(1));
        }),
        (false, None) => cx.reply.null(),
        (false, Some(deadline)) => {
            block(cx, args, source, Wait::new(Kind::List, deadline), Reply::null)
        }
    }
    Ok(())
}

/// Replies only if the source has an element, and says whether it did.
fn move_element(
    cx: &mut Context,
    source: &[u8],
    destination: &[u8],
    from: End,
    to: End,
) -> Result<bool> {
    let Some(mut list) = cx.db.edit::<List>(source)? else { return Ok(false) };
    if source == destination {
        cx.reply.bulk_or_null(list.peek(from).map(Stored::spell));
        list.rotate(from, to, &cx.tuning);
        list.announce(push_event(to));
        list.commit(pop_event(from));
        return Ok(true);
    }
    let element = list.peek(from).map(Stored::spell).unwrap_or_default().to_vec();
    drop(list);
    // The push is announced first, and it is the half that can fail.
    let mut receiver = cx.db.edit_or_new::<List>(destination)?;
    receiver.push(to, [&*element], &cx.tuning);
    receiver.commit(push_event(to));
    // The two halves count as one change.
    cx.db.changes -= 1;
    if let Some(list) = cx.db.edit::<List>(source)? {
        take_one(list, from, &mut cx.reply, &cx.tuning);
    }
    Ok(true)
}
