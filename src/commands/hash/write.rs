//! The commands that set and delete fields.

use super::deadlines::note_expired;
use super::timing::{Dialect, Timing, parse_fields, parse_fields_among_options};
use super::view::edit_fields;
use crate::commands::prelude::*;
use crate::keyspace::Edit;
use crate::types::Hash;

pub fn commands() -> Vec<Command> {
    let setter =
        |name, arity, handler| Command::new(name, arity, handler).flags(WRITE | DENYOOM | FAST);
    vec![
        setter("hset", -4, hset).key(1, RW | UPDATE).doc(
            "2.0.0",
            "key field value [field value ...]",
            "Stores fields, and counts those that are new.",
        ),
        setter("hmset", -4, hmset).key(1, RW | UPDATE).doc(
            "2.0.0",
            "key field value [field value ...]",
            "Stores fields as HSET does, but replies OK.",
        ),
        setter("hsetnx", 4, hsetnx).key(1, RW | INSERT).doc(
            "2.0.0",
            "key field value",
            "Stores a field unless the hash has it already.",
        ),
        setter("hsetex", -6, hsetex).key(1, RW | UPDATE).doc(
            "8.0.0",
            "key [NX | XX] [FNX | FXX] [EX seconds | PX milliseconds | EXAT unix-time-seconds \
             | PXAT unix-time-milliseconds | KEEPTTL] FIELDS numfields field value [field value ...]",
            "Stores fields with a deadline, all or none.",
        ),
        Command::new("hdel", -3, hdel).flags(WRITE | FAST).key(1, RW | DELETE).doc(
            "2.0.0",
            "key field [field ...]",
            "Removes fields. The key goes with the last one.",
        ),
        Command::new("hgetdel", -5, hgetdel).flags(WRITE | FAST).key(1, RW | ACCESS | DELETE).doc(
            "8.0.0",
            "key FIELDS numfields field [field ...]",
            "Reads fields and removes them.",
        ),
    ]
}

fn hset(cx: &mut Context, args: &mut Args) -> Result {
    let added = store_pairs(cx, args)?;
    cx.reply.integer(added);
    Ok(())
}

fn hmset(cx: &mut Context, args: &mut Args) -> Result {
    store_pairs(cx, args)?;
    cx.reply.ok();
    Ok(())
}

/// Returns how many of the fields are new. As in Redis, one that is due but still there is not.
fn store_pairs(cx: &mut Context, args: &mut Args) -> Result<usize> {
    let key = args.bytes()?;
    if !args.remaining().is_multiple_of(2) {
        return Err(Error::Arity);
    }
    let words = args.rest();
    let pairs = words.pairs();
    let count = pairs.len();
    let mut edit = cx.db.edit_or_new::<Hash>(key)?;
    let hash = &mut *edit;
    hash.reserve(count, &cx.tuning);
    let added = pairs.filter(|(name, value)| hash.insert(name, value, &cx.tuning)).count();
    edit.name_fields(words.pairs().map(|(name, _)| name));
    edit.commit_many("hset", count);
    Ok(added)
}

fn hsetnx(cx: &mut Context, args: &mut Args) -> Result {
    let (key, name, value) = (args.bytes()?, args.bytes()?, args.bytes()?);
    cx.db.expire_fields(key, [name]);
    let mut hash = cx.db.edit_or_new::<Hash>(key)?;
    let field = hash.entry(name);
    let is_new = field.stored().is_none();
    if is_new {
        field.set(value, &cx.tuning);
        hash.name_fields([name]);
        hash.commit("hset");
    }
    cx.reply.flag(is_new);
    Ok(())
}

fn hsetex(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let (mut must_exist, mut timing) = (None, Timing::default());
    let mut key_must_exist = None;
    let fields = parse_fields_among_options(args, Dialect::Setex, |keyword, args| {
        if matches!(&**keyword, b"NX" | b"XX") {
            let wanted = &**keyword == b"XX";
            let agrees = *key_must_exist.get_or_insert(wanted) == wanted;
            return if agrees { Ok(true) } else { Err(Error::Syntax) };
        }
        if !matches!(&**keyword, b"FNX" | b"FXX") {
            return timing.accept(keyword, args, "KEEPTTL", &cx.db);
        }
        match must_exist.replace(&**keyword == b"FXX") {
            Some(_) => Err(err!("ERR Only one of FXX or FNX arguments can be specified")),
            None => Ok(true),
        }
    })?;
    let Timing { deadline, is_alternative: keeps_deadlines } = timing;
    let names = || fields.pairs().map(|(name, _)| name);
    if must_exist.is_some() || keeps_deadlines {
        cx.db.expire_fields(key, names());
    }
    let mut hash = cx.db.edit_or_new::<Hash>(key)?;
    let allowed = must_exist.is_none_or(|must_exist| {
        fields.pairs().all(|(name, _)| hash.field(name).is_some() == must_exist)
    });
    let allowed = allowed && key_must_exist != Some(hash.is_new());
    cx.reply.flag(allowed);
    if !allowed {
        return Ok(());
    }

    let count = fields.pairs().len();
    hash.reserve(count, &cx.tuning);
    // Redis measures the options that follow the fields too, and OBJECT ENCODING shows it.
    if let Some(mut from_count) = Args::new(args.all(), 2).after("FIELDS") {
        for option in from_count.rest().skip(1 + fields.len()).iter() {
            hash.reserve_length(option.len(), &cx.tuning);
        }
    }
    if deadline.is_some() {
        hash.expect_deadlines();
    }
    let mut expired = Vec::new();
    for (name, value) in fields.pairs() {
        hash.entry(name).set(value, &cx.tuning);
        match deadline {
            Some(deadline) if deadline.apply(&mut hash, name) => expired.push(name),
            None if !keeps_deadlines => hash.clear_deadline(name),
            _ => {}
        }
    }
    hash.name_fields(names());
    let Some(deadline) = deadline else {
        hash.commit_many("hset", count);
        return Ok(());
    };
    hash.announce("hset");
    hash.name_fields(names());
    hash.commit_many(deadline.event(), count);
    if deadline.is_past {
        note_expired(cx, key, &expired);
        return Ok(());
    }
    cx.propagation.send_instead(|request| {
        request.extend([b"HSETEX", key]);
        request.extend(must_exist.map(|must_exist| if must_exist { b"FXX" } else { b"FNX" }));
        request.push(b"PXAT");
        request.push_integer(deadline.at);
        request.push(b"FIELDS");
        request.push_integer(count);
        request.extend(fields.iter());
    });
    Ok(())
}

/// Says whether the field existed.
#[inline]
fn remove(hash: &mut Edit<Hash>, name: &[u8]) -> bool {
    let existed = hash.remove(name);
    hash.name_fields(existed.then_some(name));
    existed
}

fn hdel(cx: &mut Context, args: &mut Args) -> Result {
    let mut removed = 0;
    if let Some(mut hash) = cx.db.edit::<Hash>(args.bytes()?)? {
        removed = args.rest().iter().filter(|name| remove(&mut hash, name)).count();
        hash.commit_many("hdel", removed);
    }
    cx.reply.integer(removed);
    Ok(())
}

fn hgetdel(cx: &mut Context, args: &mut Args) -> Result {
    let (key, names) = (args.bytes()?, parse_fields(args));
    let (hash, names) = (edit_fields(&mut cx.db, key, &names)?, names?);
    cx.reply.array(names.len());
    let Some(mut hash) = hash else {
        names.iter().for_each(|_| cx.reply.null());
        return Ok(());
    };
    let mut removed = 0;
    for name in names.iter() {
        cx.reply.bulk_or_null(hash.get(name));
        removed += usize::from(remove(&mut hash, name));
    }
    hash.commit_many("hdel", removed);
    if removed > 0 {
        cx.propagation
            .send_instead(|request| request.extend([b"HDEL", key].into_iter().chain(names.iter())));
    }
    Ok(())
}
