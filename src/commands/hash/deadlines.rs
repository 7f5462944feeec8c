//! The commands that set, read and clear the deadlines of fields.

use super::timing::{Deadline, Dialect, Timing, parse_fields, parse_fields_among_options};
use super::view::{View, edit_fields};
use crate::commands::keys::deadline::Conditions;
use crate::commands::keys::deadline::TimeForm::{self, Millis, Seconds, UnixMillis, UnixSeconds};
use crate::commands::prelude::*;
use crate::engine::command::Handler;
use crate::resp::Request;
use crate::types::Hash;

// What these commands reply for each field.
const NO_FIELD: i64 = -2;
const NO_DEADLINE: i64 = -1;
const REFUSED: i64 = 0;
const CHANGED: i64 = 1;
const DELETED: i64 = 2;

pub fn commands() -> Vec<Command> {
    let setter = |name, handler: Handler, syntax, summary| {
        let command = Command::new(name, -6, handler).flags(WRITE | FAST);
        command.key(1, RW | UPDATE).doc("7.4.0", syntax, summary)
    };
    let getter = |name, handler: Handler, summary| {
        let command = Command::new(name, -5, handler).flags(READONLY | FAST).key(1, RO | ACCESS);
        command.doc("7.4.0", "key FIELDS numfields field [field ...]", summary)
    };
    vec![
        setter(
            "hexpire",
            |cx, args| expire(cx, args, Seconds),
            "key seconds [NX | XX | GT | LT] FIELDS numfields field [field ...]",
            "Gives fields a number of seconds to live.",
        ),
        setter(
            "hpexpire",
            |cx, args| expire(cx, args, Millis),
            "key milliseconds [NX | XX | GT | LT] FIELDS numfields field [field ...]",
            "Gives fields a number of milliseconds to live.",
        ),
        setter(
            "hexpireat",
            |cx, args| expire(cx, args, UnixSeconds),
            "key unix-time-seconds [NX | XX | GT | LT] FIELDS numfields field [field ...]",
            "Gives fields a deadline in Unix seconds.",
        ),
        setter(
            "hpexpireat",
            |cx, args| expire(cx, args, UnixMillis),
            "key unix-time-milliseconds [NX | XX | GT | LT] FIELDS numfields field [field ...]",
            "Gives fields a deadline in Unix milliseconds.",
        ),
        getter(
            "httl",
            |cx, args| tell(cx, args, Seconds),
            "Tells how many seconds fields have left to live.",
        )
        .tips(VARIES),
        getter(
            "hpttl",
            |cx, args| tell(cx, args, Millis),
            "Tells how many milliseconds fields have left to live.",
        )
        .tips(VARIES),
        getter(
            "hexpiretime",
            |cx, args| tell(cx, args, UnixSeconds),
            "Tells the deadlines of fields in Unix seconds.",
        ),
        getter(
            "hpexpiretime",
            |cx, args| tell(cx, args, UnixMillis),
            "Tells the deadlines of fields in Unix milliseconds.",
        ),
        Command::new("hpersist", -5, hpersist).flags(WRITE | FAST).key(1, RW | UPDATE).doc(
            "7.4.0",
            "key FIELDS numfields field [field ...]",
            "Clears the deadlines of fields.",
        ),
        Command::new("hgetex", -5, hgetex).flags(WRITE | FAST).key(1, RW | ACCESS | UPDATE).doc(
            "8.0.0",
            "key [EX seconds | PX milliseconds | EXAT unix-time-seconds \
             | PXAT unix-time-milliseconds | PERSIST] FIELDS numfields field [field ...]",
            "Reads fields, and sets or clears their deadlines.",
        ),
    ]
}

impl Deadline {
    /// Sets the deadline on a field, or deletes the field if it has passed. Says whether it did that.
    pub fn apply(self, hash: &mut Hash, name: &[u8]) -> bool {
        if self.is_past {
            return hash.remove(name);
        }
        hash.set_deadline(name, self.at);
        false
    }

    pub fn event(self) -> &'static str {
        if self.is_past { "hdel" } else { "hexpire" }
    }
}

/// Accounts for fields that a past deadline deleted.
pub fn note_expired(cx: &mut Context, key: &[u8], names: &[&[u8]]) {
    cx.db.stats.expired_fields += names.len() as u64;
    for name in names {
        cx.propagation.send_instead(|request| request.extend([b"HDEL", key, name]));
    }
}

/// Reads the fields of HEXPIRE and its kin, and the one condition that may stand around them.
fn parse_expire_options<'a>(args: &mut Args<'a>, condition: &mut Conditions) -> Result<Argv<'a>> {
    let names = parse_fields_among_options(args, Dialect::Expire, |keyword, _| {
        Ok(Conditions::from_keyword(keyword).map(|found| condition.insert(found)).is_some())
    })?;
    if condition.bits().count_ones() > 1 {
        return Err(err!("ERR Multiple condition flags specified"));
    }
    Ok(names)
}

fn expire(cx: &mut Context, args: &mut Args, form: TimeForm) -> Result {
    // A wrong type is reported ahead of any bad argument.
    let (key, deadline) = (args.bytes()?, Deadline::parse(form, args, &cx.db));
    let mut condition = Conditions::empty();
    let names = parse_expire_options(args, &mut condition);
    let Some(mut hash) = edit_fields(&mut cx.db, key, &names)? else {
        return reply_no_fields(&mut cx.reply, deadline.and(names)?);
    };
    let (deadline, names) = (deadline?, names?);

    cx.reply.array(names.len());
    hash.expect_deadlines();
    let mut changed = Vec::new();
    for name in names.iter() {
        cx.reply.integer(match hash.field(name) {
            None => NO_FIELD,
            Some(field) if !condition.allow(field.deadline, deadline.at) => REFUSED,
            Some(_) => {
                changed.push(name);
                if deadline.apply(&mut hash, name) { DELETED } else { CHANGED }
            }
        });
    }
    hash.name_fields(changed.iter().copied());
    hash.commit_many(deadline.event(), changed.len());
    if deadline.is_past {
        note_expired(cx, key, &changed);
    } else if !changed.is_empty() {
        cx.propagation.send_instead(|request| {
            request.extend([b"HPEXPIREAT", key]);
            request.push_integer(deadline.at);
            request.extend(condition.iter_names().map(|(name, _)| name));
            push_fields(request, changed.into_iter());
        });
    }
    Ok(())
}

fn tell(cx: &mut Context, args: &mut Args, form: TimeForm) -> Result {
    let now = cx.db.now;
    let hash = View::open(&mut cx.db, args.bytes()?)?;
    let names = parse_fields(args)?;
    cx.reply.array(names.len());
    for name in names.iter() {
        cx.reply.integer(
            match hash.and_then(|hash| hash.field(name)).map(|field| field.deadline) {
                Some(None) => NO_DEADLINE,
                Some(Some(deadline)) if deadline > now => form.amount_rounded_up(deadline, now),
                _ => NO_FIELD,
            },
        );
    }
    Ok(())
}

fn hpersist(cx: &mut Context, args: &mut Args) -> Result {
    let (key, names) = (args.bytes()?, parse_fields(args));
    let (hash, names) = (edit_fields(&mut cx.db, key, &names)?, names?);
    let Some(mut hash) = hash else { return reply_no_fields(&mut cx.reply, names) };
    cx.reply.array(names.len());
    let mut changed = false;
    for name in names.iter() {
        cx.reply.integer(match hash.field(name).map(|field| field.deadline) {
            None => NO_FIELD,
            Some(None) => NO_DEADLINE,
            Some(Some(_)) => {
                hash.clear_deadline(name);
                hash.name_fields([name]);
                changed = true;
                CHANGED
            }
        });
    }
    // Redis counts one change, however many fields it took in.
    hash.commit_many("hpersist", changed.into());
    Ok(())
}

fn hgetex(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let mut timing = Timing::default();
    let names = parse_fields_among_options(args, Dialect::Getex, |keyword, args| {
        timing.accept(keyword, args, "PERSIST", &cx.db)
    });
    let Timing { deadline, is_alternative: persists } = timing;
    let Some(mut hash) = edit_fields(&mut cx.db, key, &names)? else {
        let names = names?;
        cx.reply.array(names.len());
        names.iter().for_each(|_| cx.reply.null());
        return Ok(());
    };
    let names = names?;

    cx.reply.array(names.len());
    if persists || deadline.is_some() {
        hash.expect_deadlines();
    }
    let mut changed = Vec::new();
    for name in names.iter() {
        let field = hash.field(name);
        cx.reply.bulk_or_null(field.map(|field| field.value));
        match (field, deadline) {
            (Some(_), Some(deadline)) => _ = deadline.apply(&mut hash, name),
            (Some(field), None) if persists && field.deadline.is_some() => {
                hash.clear_deadline(name)
            }
            _ => continue,
        }
        changed.push(name);
    }
    hash.name_fields(changed.iter().copied());
    hash.commit_many(deadline.map_or("hpersist", Deadline::event), changed.len());
    if deadline.is_some_and(|deadline| deadline.is_past) {
        note_expired(cx, key, &changed);
    } else if !changed.is_empty() {
        cx.propagation.send_instead(|request| {
            request.extend([if persists { b"HPERSIST".as_slice() } else { b"HPEXPIREAT" }, key]);
            deadline.inspect(|deadline| request.push_integer(deadline.at));
            push_fields(request, names.iter());
        });
    }
    Ok(())
}

fn reply_no_fields(reply: &mut Reply, names: Argv) -> Result {
    reply.array(names.len());
    names.iter().for_each(|_| reply.integer(NO_FIELD));
    Ok(())
}

fn push_fields<'a>(request: &mut Request, names: impl ExactSizeIterator<Item = &'a [u8]>) {
    request.push(b"FIELDS");
    request.push_integer(names.len());
    request.extend(names);
}
