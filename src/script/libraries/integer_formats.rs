//! The integer conversions of `string.format`, as Redis gives them on x86-64 Linux.
//!
//! Lua casts the number to C's `long`. That has only 32 bits on Windows, and ARM turns a negative
//! number into an unsigned zero. So these conversions are done here, and Lua gets them as strings.

use crate::script::vm::{Result, Stack};
use crate::script::{truncate, truncate_unsigned};

/// Lua refuses a conversion with more flags, or with more digits in its width or precision.
const MOST_FLAGS: usize = 5;
const MOST_DIGITS: usize = 2;

/// What follows a `%`.
struct Conversion<'a> {
    flags: &'a [u8],
    width: usize,
    precision: Option<usize>,
    letter: u8,
}

/// Turns each integer conversion in the pattern into `%s`, and its argument into the finished text.
/// A mistake stays as it is, for Lua to report.
pub fn convert_in_place(lua: &mut Stack) -> Result {
    let Some(pattern) = lua.bytes(1) else { return Ok(()) };
    lua.check_memory(pattern.len())?;
    let pattern = pattern.to_vec();
    let (mut rest, mut rewritten, mut index) = (&pattern[..], Vec::new(), 1);
    let mut is_changed = false;
    while let Some(at) = memchr::memchr(b'%', rest) {
        let Some((conversion, after)) = Conversion::parse(&rest[at + 1..]) else { break };
        index += i32::from(conversion.letter != b'%');
        if index > lua.top() {
            break;
        }
        if b"diouxX".contains(&conversion.letter)
            && let Some(number) = lua.number(index)
        {
            lua.push_bytes(conversion.apply(number));
            lua.replace(index);
            rewritten.extend_from_slice(&rest[..=at]);
            rewritten.push(b's');
            is_changed = true;
        } else {
            rewritten.extend_from_slice(&rest[..rest.len() - after.len()]);
        }
        rest = after;
    }
    if is_changed {
        rewritten.extend_from_slice(rest);
        lua.push_built(&rewritten)?;
        lua.replace(1);
    }
    Ok(())
}

impl<'a> Conversion<'a> {
    /// Also gives the rest of the pattern.
    fn parse(mut text: &'a [u8]) -> Option<(Self, &'a [u8])> {
        let flags = take_run(&mut text, b"-+ #0", MOST_FLAGS)?;
        let width = take_number(&mut text)?;
        let mut precision = None;
        if let Some(after_point) = text.strip_prefix(b".") {
            text = after_point;
            precision = Some(take_number(&mut text)?);
        }
        let (&letter, rest) = text.split_first()?;
        Some((Self { flags, width, precision, letter }, rest))
    }

    fn apply(&self, number: f64) -> String {
        let has = |flag| self.flags.contains(&flag);
        let (prefix, magnitude) = match (self.letter, truncate(number), truncate_unsigned(number)) {
            (b'd' | b'i', signed @ ..0, _) => ("-", signed.unsigned_abs()),
            (b'd' | b'i', signed, _) if has(b'+') => ("+", signed.unsigned_abs()),
            (b'd' | b'i', signed, _) if has(b' ') => (" ", signed.unsigned_abs()),
            (b'x', _, unsigned @ 1..) if has(b'#') => ("0x", unsigned),
            (b'X', _, unsigned @ 1..) if has(b'#') => ("0X", unsigned),
            (_, _, unsigned) => ("", unsigned),
        };
        let mut digits = match self.letter {
            _ if magnitude == 0 && self.precision == Some(0) => String::new(),
            b'o' => format!("{magnitude:o}"),
            b'x' => format!("{magnitude:x}"),
            b'X' => format!("{magnitude:X}"),
            _ => magnitude.to_string(),
        };
        if self.letter == b'o' && has(b'#') && digits != "0" {
            digits.insert(0, '0');
        }
        let least_digits = match self.precision {
            Some(precision) => precision,
            None if has(b'0') && !has(b'-') => self.width.saturating_sub(prefix.len()),
            None => 0,
        };
        let (text, width) = (format!("{prefix}{digits:0>least_digits$}"), self.width);
        if has(b'-') { format!("{text:<width$}") } else { format!("{text:>width$}") }
    }
}

/// Takes the leading bytes that are among `allowed`, unless there are more than `most`.
fn take_run<'a>(text: &mut &'a [u8], allowed: &[u8], most: usize) -> Option<&'a [u8]> {
    let len = text.iter().take_while(|byte| allowed.contains(byte)).count();
    text.split_off(..len).filter(|_| len <= most)
}

fn take_number(text: &mut &[u8]) -> Option<usize> {
    let digits = take_run(text, b"0123456789", MOST_DIGITS)?;
    Some(digits.iter().fold(0, |number, digit| 10 * number + usize::from(digit - b'0')))
}
