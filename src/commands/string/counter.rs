//! Strings as counters.

use super::options::Ttl;
use super::set::plain_set;
use crate::commands::prelude::*;
use crate::engine::command::Handler;
use crate::number::{BadSum, SumText};

pub fn commands() -> Vec<Command> {
    let row = |name, arity, handler: Handler| {
        Command::new(name, arity, handler)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | ACCESS | UPDATE)
    };
    vec![
        row("incr", 2, |cx, args| add(cx, args.bytes()?, 1)).doc(
            "1.0.0",
            "key",
            "Adds one to a key, which starts at 0.",
        ),
        row("decr", 2, |cx, args| add(cx, args.bytes()?, -1)).doc(
            "1.0.0",
            "key",
            "Subtracts one from a key, which starts at 0.",
        ),
        row("incrby", 3, |cx, args| add(cx, args.bytes()?, args.integer()?)).doc(
            "1.0.0",
            "key increment",
            "Adds an integer to a key, which starts at 0.",
        ),
        row("decrby", 3, decrby).doc(
            "1.0.0",
            "key decrement",
            "Subtracts an integer from a key, which starts at 0.",
        ),
        row("incrbyfloat", 3, incrbyfloat).doc(
            "2.6.0",
            "key increment",
            "Adds a float to a key, which starts at 0.",
        ),
    ]
}

fn decrby(cx: &mut Context, args: &mut Args) -> Result {
    let (key, step) = (args.bytes()?, args.integer()?);
    add(cx, key, step.checked_neg().ok_or_else(|| err!("ERR decrement would overflow"))?)
}

fn add(cx: &mut Context, key: &[u8], step: i64) -> Result {
    let mut slot = cx.db.write(key);
    let old = slot.string()?.map_or(Some(0), number::parse_i64).ok_or(Error::NotInteger)?;
    let new = old.checked_add(step).ok_or(Error::Overflow)?;
    slot.update_string(itoa::Buffer::new().format(new).as_bytes());
    slot.commit(EventClass::STRING, "incrby");
    cx.reply.integer(new);
    Ok(())
}

fn incrbyfloat(cx: &mut Context, args: &mut Args) -> Result {
    let (key, step) = (args.bytes()?, args.bytes()?);
    let mut slot = cx.db.write(key);
    let old = slot.string()?;
    let step = cx.config.float_arithmetic.parse(step).ok_or(Error::NotFloat)?;
    let mut room = SumText::default();
    let text = step.add_to(old, &mut room).map_err(|why| match why {
        BadSum::NotFloat => Error::NotFloat,
        BadSum::OutOfRange(error) => err!("{error}"),
    })?;
    slot.update_text(text);
    slot.commit(EventClass::STRING, "incrbyfloat");
    cx.propagation.send_instead(|request| plain_set(request, key, text, Ttl::Keep));
    cx.reply.bulk(text);
    Ok(())
}
