//! The arguments that the commands on field deadlines share: a time, and a counted list of fields.

use crate::clock::UnixMs;
use crate::commands::keys::deadline::TimeForm;
use crate::commands::prelude::*;
use crate::engine::Keyword;
use crate::formats::rdb;
use crate::keyspace::{Expiry, Keyspace};

/// The latest deadline that Redis lets a field have.
const LATEST_DEADLINE: UnixMs = (1 << 46) - 1;

#[derive(Clone, Copy)]
pub struct Deadline {
    pub at: UnixMs,
    /// Setting it deletes the field.
    pub is_past: bool,
}

impl Deadline {
    pub fn parse(form: TimeForm, args: &mut Args, db: &Keyspace) -> Result<Self> {
        let amount = args.integer()?;
        if amount < 0 {
            return Err(err!("ERR invalid expire time, must be >= 0"));
        }
        let at = form.deadline(amount, db.now).unwrap_or(UnixMs::MAX);
        // A replayed command may come from Valkey, which has no such bound.
        if at > LATEST_DEADLINE && db.expiry != Expiry::Ignore {
            return Err(Error::ExpireTime);
        }
        let at = at.min(rdb::LATEST_FIELD_DEADLINE);
        Ok(Self { at, is_past: db.is_past(at) })
    }
}

/// Reads `FIELDS numfields field [field ...]`, which must end the request.
pub fn parse_fields<'a>(args: &mut Args<'a>) -> Result<Argv<'a>> {
    if args.remaining() < 2 {
        return Err(Error::Arity);
    }
    if !args.accept("FIELDS") {
        return Err(err!("ERR Mandatory argument FIELDS is missing or not at the right position"));
    }
    let count = args.integer_or(1..=i64::MAX, "Number of fields must be a positive integer")?;
    if count != args.remaining() as i64 {
        return Err(err!("ERR The `numfields` parameter must match the number of arguments"));
    }
    Ok(args.rest())
}

/// The three kinds of command that take options on either side of their fields.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Expire,
    Getex,
    Setex,
}

/// Reads the rest of a request: `FIELDS numfields` with the fields, and options anywhere around
/// them. `accept` reads the option that a keyword begins, and says whether it knew it.
pub fn parse_fields_among_options<'a>(
    args: &mut Args<'a>,
    dialect: Dialect,
    mut accept: impl FnMut(&Keyword<'a>, &mut Args<'a>) -> Result<bool>,
) -> Result<Argv<'a>> {
    let mut fields = None;
    while let Some(keyword) = args.keyword() {
        if &*keyword == b"FIELDS" {
            if fields.is_some() {
                return Err(err!("ERR FIELDS keyword specified multiple times"));
            }
            fields = Some(parse_counted_fields(args, dialect)?);
        } else if !accept(&keyword, args)? {
            return Err(err!("ERR unknown argument: {}", shown(keyword.original)));
        }
    }
    fields.ok_or_else(|| err!("ERR missing FIELDS argument"))
}

fn parse_counted_fields<'a>(args: &mut Args<'a>, dialect: Dialect) -> Result<Argv<'a>> {
    let bad_count = match dialect {
        Dialect::Expire if args.remaining() < 2 => {
            return Err(err!("ERR FIELDS requires at least numfields and one field argument"));
        }
        Dialect::Expire => "Parameter `numFields` should be greater than 0",
        _ if args.is_empty() => return Err(Error::Arity),
        _ => "invalid number of fields",
    };
    let count = args.integer_or(1..=i32::MAX.into(), bad_count)? as usize;
    let words = if dialect == Dialect::Setex { 2 * count } else { count };
    args.take(words).map_err(|_| err!("ERR wrong number of arguments"))
}

/// The one option of HGETEX or HSETEX that says what becomes of the deadlines.
#[derive(Clone, Copy, Default)]
pub struct Timing {
    pub deadline: Option<Deadline>,
    /// The command's word for no new deadline was given: PERSIST or KEEPTTL.
    pub is_alternative: bool,
}

impl Timing {
    /// Reads the option that `keyword` begins, and says whether it was one of these.
    pub fn accept(
        &mut self,
        keyword: &Keyword,
        args: &mut Args,
        alternative: &str,
        db: &Keyspace,
    ) -> Result<bool> {
        let form = TimeForm::from_keyword(keyword);
        if form.is_none() && **keyword != *alternative.as_bytes() {
            return Ok(false);
        }
        if self.deadline.is_some() || self.is_alternative {
            return Err(err!(
                "ERR Only one of EX, PX, EXAT, PXAT or {alternative} arguments can be specified"
            ));
        }
        match form {
            Some(_) if args.is_empty() => return Err(err!("ERR missing expire time")),
            Some(form) => self.deadline = Some(Deadline::parse(form, args, db)?),
            None => self.is_alternative = true,
        }
        Ok(true)
    }
}
