//! Reads the values of options. A function that can fail takes the option's name, for its error.

use super::errors;
use crate::engine::{Args, Error, Result};
use crate::number;
use crate::resp::Argv;

pub const MISSING: &str = "Expected an argument, but none provided";
pub const MALFORMED: &str = "Could not convert argument to expected type";
pub const OUT_OF_BOUNDS: &str = "Value is outside acceptable bounds";

pub fn bad(name: &str, problem: &str) -> Error {
    errors::parse_args(format_args!("Bad arguments for {name}: {problem}"))
}

pub fn word<'a>(args: &mut Args<'a>, name: &str) -> Result<&'a [u8]> {
    args.optional().ok_or_else(|| bad(name, MISSING))
}

pub fn integer(args: &mut Args, name: &str) -> Result<i64> {
    number::parse_i64(word(args, name)?).ok_or_else(|| bad(name, MALFORMED))
}

pub fn count(args: &mut Args, name: &str) -> Result<usize> {
    usize::try_from(integer(args, name)?).map_err(|_| bad(name, OUT_OF_BOUNDS))
}

pub fn positive(args: &mut Args, name: &str) -> Result<usize> {
    match count(args, name)? {
        0 => Err(bad(name, OUT_OF_BOUNDS)),
        count => Ok(count),
    }
}

pub fn double(args: &mut Args, name: &str) -> Result<f64> {
    number::parse_f64(word(args, name)?).ok_or_else(|| bad(name, MALFORMED))
}

/// Takes ASC or DESC if one is next. With neither, the order is ascending.
pub fn is_ascending(args: &mut Args) -> bool {
    args.accept("ASC") || !args.accept("DESC")
}

/// A count, and then that many words.
pub fn list<'a>(args: &mut Args<'a>, name: &str) -> Result<Argv<'a>> {
    let len = count(args, name)?;
    args.take(len).map_err(|_| bad(name, MISSING))
}
