//! The functions on text. They count bytes, not characters.

use memchr::memmem;

use super::Value;
use crate::engine::{Error, Result};
use crate::modules::search::errors;

/// Each APPLY could otherwise double the text of the one before.
const LONGEST_FORMATTED: usize = 16 << 20;
const MOST_PIECES: usize = 1024;

/// Redis's message names its own types and checks.
fn wrong_type(function: &str, values: &[Value], index: usize, check: &str) -> Error {
    let kind = match values[index].plain() {
        Value::Number(_) => 1,
        Value::Text(_) => 2,
        Value::Null => 3,
        Value::Map(_) => 8,
        _ => 5,
    };
    errors::parse_args(format_args!(
        "Invalid type ({kind}) for argument {index} in function '{function}'. {check} was false."
    ))
}

pub fn text_at<'a>(function: &str, values: &'a [Value], index: usize) -> Result<&'a [u8]> {
    let text = values[index].text();
    text.ok_or_else(|| wrong_type(function, values, index, "VALIDATE_ARG__STRING(v, 0)"))
}

pub fn map(value: &Value, change: fn(&[u8]) -> Vec<u8>) -> Value {
    value.text().map_or(Value::Null, |text| Value::Text(change(text).into()))
}

pub fn strlen(values: &[Value]) -> Result<Value> {
    Ok(Value::Number(text_at("strlen", values, 0)?.len() as f64))
}

pub fn startswith(values: &[Value]) -> Result<Value> {
    Ok(text_at("startswith", values, 0)?.starts_with(text_at("startswith", values, 1)?).into())
}

/// Counts the occurrences, which may overlap.
pub fn contains(values: &[Value]) -> Result<Value> {
    let (text, part) = (text_at("contains", values, 0)?, text_at("contains", values, 1)?);
    let finder = memmem::Finder::new(part);
    let (mut count, mut start, mut last_gap) = (0, 0, 0);
    while let Some(skipped) = text.get(start..).and_then(|rest| finder.find(rest)) {
        let mut at = start + skipped;
        count += 1;
        let gap = skipped + 1;
        // Occurrences that overlap twice at one gap repeat for as long as the text does. Following
        // that directly keeps the time linear.
        if count > 2 && gap == last_gap && gap < part.len() {
            let period = &part[part.len() - gap..];
            while text[at + part.len()..].starts_with(period) {
                (at, count) = (at + gap, count + 1);
            }
        }
        (start, last_gap) = (at + 1, gap);
    }
    Ok(Value::Number(count.into()))
}

/// A negative offset counts from the end, and a negative length leaves so much off it.
pub fn substr(values: &[Value]) -> Result<Value> {
    let [offset, len] = [1, 2].map(|index| match values[index].plain() {
        Value::Number(number) => Ok(i64::from(*number as i32)),
        _ => Err(wrong_type("substr", values, index, "VALIDATE_ARG__TYPE(v, RSValueType_Number)")),
    });
    let (offset, len) = (offset?, len?);
    let text = values[0].text();
    let text =
        text.ok_or_else(|| errors::parse_args("Invalid type for substr. Expected string"))?;
    let size = text.len() as i64;
    let start = if offset >= 0 { offset } else { size + offset }.clamp(0, size);
    let end = if len >= 0 { start + len } else { size + len }.clamp(start, size);
    Ok(text[start as usize..end as usize].into())
}

pub fn format(values: &[Value]) -> Result<Value> {
    let (mut pattern, mut values) = (text_at("format", values, 0)?.iter(), values[1..].iter());
    let mut out = Vec::new();
    while let Some(&byte) = pattern.next() {
        if byte != b'%' {
            out.push(byte);
            continue;
        }
        let kind = *pattern.next().ok_or_else(|| errors::parse_args("Bad format string!"))?;
        if kind == b'%' {
            out.push(kind);
            continue;
        }
        match values.next() {
            None => return Err(errors::parse_args("Not enough arguments for format")),
            Some(_) if kind != b's' => {
                return Err(errors::parse_args("Unknown format specifier passed"));
            }
            Some(value) if value.is_null() => out.extend(b"(null)"),
            Some(value) => out.extend(&*value.to_text()),
        }
        if out.len() > LONGEST_FORMATTED {
            return Err(errors::limit(format_args!(
                "format() gives over {LONGEST_FORMATTED} bytes"
            )));
        }
    }
    Ok(Value::Text(out.into()))
}

/// Splits at any of some bytes, trims others from each piece, and drops the empty pieces.
pub fn split(values: &[Value]) -> Result<Value> {
    let text = text_at("split", values, 0)?;
    let set_at = |index: usize, default: &[u8]| -> Result<[bool; 256]> {
        let bytes = if index < values.len() { text_at("split", values, index)? } else { default };
        let mut set = [false; 256];
        bytes.iter().for_each(|&byte| set[usize::from(byte)] = true);
        Ok(set)
    };
    let (separators, padding) = (set_at(1, b",")?, set_at(2, b" ")?);
    let is_kept = |byte: &u8| !padding[usize::from(*byte)];
    let pieces = text.split(|&byte| separators[usize::from(byte)]).filter_map(|piece| {
        Some(piece[piece.iter().position(is_kept)?..=piece.iter().rposition(is_kept)?].into())
    });
    Ok(Value::List(pieces.take(MOST_PIECES).collect()))
}
