//! The arguments that stream commands share: IDs, intervals and rules for references.

use crate::commands::prelude::*;
use crate::types::stream::{Id, References};

fn invalid_id() -> Error {
    err!("ERR Invalid stream ID specified as stream command argument")
}

pub fn parse_id(text: &[u8]) -> Result<Id> {
    Id::parse(text, 0).ok_or_else(invalid_id)
}

/// Checks every ID before it yields the first.
pub fn parse_ids(texts: Argv<'_>) -> Result<impl Iterator<Item = Id>> {
    texts.iter().try_for_each(|text| parse_id(text).map(drop))?;
    Ok(texts.iter().filter_map(|text| Id::parse(text, 0)))
}

/// An ID, or `-` or `+` for the lowest or highest there can be.
pub fn parse_bound(text: &[u8], default_seq: u64) -> Result<Id> {
    match text {
        b"-" => Ok(Id::MIN),
        b"+" => Ok(Id::MAX),
        _ => Id::parse(text, default_seq).ok_or_else(invalid_id),
    }
}

/// The first ID inside an interval.
pub fn parse_start(text: &[u8]) -> Result<Id> {
    let Some(excluded) = text.strip_prefix(b"(") else { return parse_bound(text, 0) };
    parse_id(excluded)?.next().ok_or_else(|| err!("ERR invalid start ID for the interval"))
}

/// The last ID inside an interval.
pub fn parse_end(text: &[u8]) -> Result<Id> {
    let Some(excluded) = text.strip_prefix(b"(") else { return parse_bound(text, u64::MAX) };
    let excluded = Id::parse(excluded, u64::MAX).ok_or_else(invalid_id)?;
    excluded.previous().ok_or_else(|| err!("ERR invalid end ID for the interval"))
}

pub fn parse_references(keyword: &[u8]) -> Option<References> {
    match keyword {
        b"KEEPREF" => Some(References::Keep),
        b"DELREF" => Some(References::Delete),
        b"ACKED" => Some(References::Respect),
        _ => None,
    }
}
