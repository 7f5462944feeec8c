//! The counts and limits that several families read alike.

use std::ops::RangeInclusive;

use super::prelude::*;

/// Integers whose sign gives a direction or a mode, and which must therefore have a negation.
pub const NEGATABLE: RangeInclusive<i64> = -i64::MAX..=i64::MAX;

/// A count for which zero or less means no limit.
pub fn limit_or_all(count: i64) -> usize {
    if count > 0 { count as usize } else { usize::MAX }
}

/// Reads the value of `option`, for which zero means no limit and less is an error.
pub fn parse_limit(args: &mut Args, option: &str) -> Result<usize> {
    let limit = number::parse_i64(args.bytes()?).filter(|&limit| limit >= 0);
    limit.map(limit_or_all).ok_or_else(|| err!("ERR {option} can't be negative"))
}

/// Reads the `[LIMIT limit]` that ends SINTERCARD and ZINTERCARD.
pub fn parse_final_limit(args: &mut Args) -> Result<usize> {
    let mut limit = usize::MAX;
    while args.accept("LIMIT") {
        limit = parse_limit(args, "LIMIT")?;
    }
    args.finish()?;
    Ok(limit)
}

/// Reads the `numkeys` that comes before a list of keys.
pub fn parse_key_count(args: &mut Args) -> Result<usize> {
    Ok(args.integer_or(1..=i64::MAX, "numkeys should be greater than 0")? as usize)
}
