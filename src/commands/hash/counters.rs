//! HINCRBY and HINCRBYFLOAT. Each finds its field once, and rewrites it in place when it can.

use crate::commands::prelude::*;
use crate::number::{BadSum, SumText};
use crate::types::{Hash, Stored};

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("hincrby", 4, hincrby)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | ACCESS | UPDATE)
            .doc("2.0.0", "key field increment", "Adds an integer to a field, which starts at 0."),
        Command::new("hincrbyfloat", 4, hincrbyfloat)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | ACCESS | UPDATE)
            .doc("2.6.0", "key field increment", "Adds a float to a field, which starts at 0."),
    ]
}

fn hincrby(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, step) = (args.bytes()?, args.bytes()?, args.integer()?);
    cx.db.expire_fields(key, [name]);
    let mut hash = cx.db.edit_or_new::<Hash>(key)?;
    let field = hash.entry(name);
    let old = field.stored().map_or(Some(0), Stored::to_integer);
    let old = old.ok_or_else(|| err!("ERR hash value is not an integer"))?;
    let new = old.checked_add(step).ok_or(Error::Overflow)?;
    field.set_integer(new, &cx.tuning);
    hash.name_fields([name]);
    hash.commit("hincrby");
    cx.reply.integer(new);
    Ok(())
}

fn hincrbyfloat(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name) = (args.bytes()?, args.bytes()?);
    let step = cx.config.float_arithmetic.parse(args.bytes()?).ok_or(Error::NotFloat)?;
    if !step.is_finite() {
        return Err(err!("ERR value is NaN or Infinity"));
    }
    cx.db.expire_fields(key, [name]);
    let mut hash = cx.db.edit_or_new::<Hash>(key)?;
    let field = hash.entry(name);
    let mut room = SumText::default();
    let text = step.add_to(field.value().as_deref(), &mut room).map_err(|why| match why {
        BadSum::NotFloat => err!("ERR hash value is not a float"),
        BadSum::OutOfRange(error) => err!("{error}"),
    })?;
    field.set(text, &cx.tuning);

    // Another machine might round the sum differently, so the result is propagated.
    cx.propagation.send_instead(|request| {
        if hash.field(name).is_some_and(|field| field.deadline.is_some()) {
            request.extend([b"HSETEX", key, b"KEEPTTL", b"FIELDS", b"1"]);
        } else {
            request.extend([b"HSET", key]);
        }
        request.extend([name, text]);
    });
    hash.name_fields([name]);
    hash.commit("hincrbyfloat");
    cx.reply.bulk(text);
    Ok(())
}
