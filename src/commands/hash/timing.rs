//! The arguments that the commands on field deadlines share: a time, and a counted list of fields.

use crate::clock::UnixMs;
use crate::commands::prelude::*;
use crate::formats::rdb;
use crate::keyspace::{Expiry, Keyspace};

/// The latest deadline that Redis lets a field have.
const LATEST_DEADLINE: UnixMs = (1 << 46) - 1;

/// What a time in a request or a reply counts, and from when.
#[derive(Clone, Copy)]
pub struct Scale {
    unit_ms: i64,
    is_relative: bool,
}

impl Scale {
    pub const EX: Self = Self { unit_ms: 1000, is_relative: true };
    pub const PX: Self = Self { unit_ms: 1, is_relative: true };
    pub const EXAT: Self = Self { unit_ms: 1000, is_relative: false };
    pub const PXAT: Self = Self { unit_ms: 1, is_relative: false };

    /// `option` is in upper case.
    pub fn named(option: &[u8]) -> Option<Self> {
        match option {
            b"EX" => Some(Self::EX),
            b"PX" => Some(Self::PX),
            b"EXAT" => Some(Self::EXAT),
            b"PXAT" => Some(Self::PXAT),
            _ => None,
        }
    }

    pub fn parse(self, args: &mut Args, db: &Keyspace) -> Result<Deadline> {
        let amount = args.integer()?;
        if amount < 0 {
            return Err(err!("ERR invalid expire time, must be >= 0"));
        }
        let at = amount.saturating_mul(self.unit_ms).saturating_add(self.origin(db.now));
        // A replayed command may come from Valkey, which has no such bound.
        if at > LATEST_DEADLINE && db.expiry != Expiry::Ignore {
            return Err(Error::ExpireTime);
        }
        let at = at.min(rdb::LATEST_FIELD_DEADLINE);
        Ok(Deadline { at, is_past: db.is_past(at) })
    }

    /// Rounds up, so that a live field never shows a TTL of zero.
    pub fn express(self, deadline: UnixMs, now: UnixMs) -> i64 {
        (deadline - self.origin(now)).saturating_add(self.unit_ms - 1) / self.unit_ms
    }

    fn origin(self, now: UnixMs) -> UnixMs {
        if self.is_relative { now } else { 0 }
    }
}

#[derive(Clone, Copy)]
pub struct Deadline {
    pub at: UnixMs,
    /// Setting it deletes the field.
    pub is_past: bool,
}

/// Reads `FIELDS numfields field [field ...]`, which must end the request.
pub fn parse_fields<'a>(args: &mut Args<'a>) -> Result<Argv<'a>> {
    parse_fields_or(args, "Number of fields must be a positive integer")
}

/// Like `parse_fields`, with another message for a count that is not positive.
pub fn parse_fields_or<'a>(args: &mut Args<'a>, bad_count: &str) -> Result<Argv<'a>> {
    if args.remaining() < 2 {
        return Err(Error::Arity);
    }
    if !args.accept("FIELDS") {
        return Err(err!("ERR Mandatory argument FIELDS is missing or not at the right position"));
    }
    if args.integer_or(1..=i64::MAX, bad_count)? != args.remaining() as i64 {
        return Err(err!("ERR The `numfields` parameter must match the number of arguments"));
    }
    Ok(args.rest())
}
