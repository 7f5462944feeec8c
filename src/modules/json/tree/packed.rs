//! A value as one run of bytes.
//!
//! Every value starts with a tag, from which its size follows, so that a search steps over a whole
//! subtree at once. An array's elements follow its header, and so do an object's names and values,
//! in turn. Only this module writes these bytes, so it reads them without doubting them.

use super::Change;
use crate::modules::json::number::{Number, Precision, leading};
use crate::modules::json::value::{Array, Object, Value};
use crate::modules::little_endian::{read_signed, signed_bits};

/// No packed array or object is larger. That bounds what a search or a change in it costs.
pub const MOST_BYTES: usize = 2048;
/// A container's tag, and then its size and its count of children in 16 bits each.
pub const HEADER: usize = 5;

/// A tag below this is the length of the string that follows it.
const ZERO: u8 = 0x60;
/// A tag from `ZERO` up to this is a small integer.
const NULL: u8 = 0xe0;
const FALSE: u8 = 0xe1;
const TRUE: u8 = 0xe2;
/// Its length follows, in 32 bits.
const LONG_STRING: u8 = 0xe3;
pub const ARRAY: u8 = 0xe4;
pub const OBJECT: u8 = 0xe5;
const UNSIGNED: u8 = 0xe6;
/// Plus the index in `PRECISIONS`.
const FLOAT: u8 = 0xe8;
/// Plus the number of bytes that follow.
const INTEGER: u8 = 0xf0;

const PRECISIONS: [Precision; 4] =
    [Precision::Half, Precision::Brain, Precision::Single, Precision::Double];

/// The size of the value that `bytes` starts with.
#[inline]
pub fn size(bytes: &[u8]) -> usize {
    match bytes[0] {
        tag @ ..ZERO => 1 + usize::from(tag),
        ZERO..=TRUE => 1,
        LONG_STRING => 5 + u32::from_le_bytes(leading(&bytes[1..])) as usize,
        ARRAY | OBJECT => u16::from_le_bytes(leading(&bytes[1..])).into(),
        tag @ INTEGER.. => 1 + usize::from(tag - INTEGER),
        tag @ FLOAT.. => 1 + PRECISIONS[usize::from(tag - FLOAT)].width(),
        _ => 9,
    }
}

/// Reads a value from exactly its bytes.
#[inline]
pub fn value(bytes: &[u8]) -> Value<'_> {
    let rest = &bytes[1..];
    match bytes[0] {
        ..ZERO => Value::String(rest),
        tag @ ZERO..NULL => Value::Number(Number::Integer((tag - ZERO).into())),
        NULL => Value::Null,
        tag @ (FALSE | TRUE) => Value::Bool(tag == TRUE),
        LONG_STRING => Value::String(&rest[4..]),
        ARRAY => Value::Array(Array::Packed(bytes)),
        OBJECT => Value::Object(Object::Packed(bytes)),
        INTEGER.. => Value::Number(Number::Integer(read_signed(rest))),
        tag @ FLOAT.. => {
            let precision = PRECISIONS[usize::from(tag - FLOAT)];
            Value::Number(Number::Float(precision.read(rest), precision))
        }
        _ => Value::Number(Number::Unsigned(u64::from_le_bytes(leading(rest)))),
    }
}

/// Takes the first value off a run of them.
#[inline]
pub fn take<'a>(run: &mut &'a [u8]) -> &'a [u8] {
    let (first, rest) = run.split_at(size(run));
    *run = rest;
    first
}

/// A run without its first `count` values.
#[inline]
pub fn skip(run: &[u8], count: usize) -> &[u8] {
    (0..count).fold(run, |rest, _| &rest[size(rest)..])
}

/// The name of the member that `bytes` starts with.
#[inline]
pub fn name(bytes: &[u8]) -> &[u8] {
    let start = if bytes[0] == LONG_STRING { 5 } else { 1 };
    &bytes[start..size(bytes)]
}

#[inline]
pub fn member(bytes: &[u8]) -> (&[u8], Value<'_>) {
    (name(bytes), value(take(&mut skip(bytes, 1))))
}

/// The bytes of each member in an object's body.
pub fn members(mut body: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        body.first()?;
        body.split_off(..body.len() - skip(body, 2).len())
    })
}

#[inline]
pub fn body(container: &[u8]) -> &[u8] {
    &container[HEADER..]
}

#[inline]
pub fn count(container: &[u8]) -> usize {
    u16::from_le_bytes(leading(&container[3..])).into()
}

/// Fills in the header of a container that ends where the slice does.
#[inline]
pub fn set_header(container: &mut [u8], count: usize) {
    let size = container.len() as u16;
    container[1..3].copy_from_slice(&size.to_le_bytes());
    container[3..5].copy_from_slice(&(count as u16).to_le_bytes());
}

pub fn string_size(text: &[u8]) -> usize {
    text.len() + if text.len() < ZERO.into() { 1 } else { 5 }
}

#[inline]
pub fn number_size(number: Number) -> usize {
    match number {
        Number::Integer(0..128) => 1,
        Number::Integer(value) => 1 + signed_bits(value).div_ceil(8) as usize,
        Number::Unsigned(_) => 9,
        Number::Float(_, precision) => 1 + precision.width(),
    }
}

#[inline]
pub fn write_string(text: &[u8], out: &mut Vec<u8>) {
    if text.len() < ZERO.into() {
        out.push(text.len() as u8);
    } else {
        out.push(LONG_STRING);
        out.extend(u32::try_from(text.len()).expect("no string reaches 4 GiB").to_le_bytes());
    }
    out.extend_from_slice(text);
}

#[inline]
pub fn write_scalar(value: Value, out: &mut Vec<u8>) {
    match value {
        Value::Null => out.push(NULL),
        Value::Bool(value) => out.push(if value { TRUE } else { FALSE }),
        Value::String(text) => write_string(text, out),
        Value::Number(Number::Integer(value @ 0..128)) => out.push(ZERO + value as u8),
        Value::Number(number @ Number::Integer(value)) => {
            let width = number_size(number) - 1;
            out.push(INTEGER + width as u8);
            out.extend_from_slice(&value.to_le_bytes()[..width]);
        }
        Value::Number(Number::Unsigned(value)) => {
            out.push(UNSIGNED);
            out.extend(value.to_le_bytes());
        }
        Value::Number(Number::Float(value, precision)) => {
            out.push(FLOAT + precision as u8);
            precision.write(value, out);
        }
        Value::Array(_) | Value::Object(_) => unreachable!("a container is built child by child"),
    }
}

/// Appends a copy of a value with a change made in it. The caller has seen that the result fits.
pub fn write_changed(old: &[u8], location: &[usize], change: Change, out: &mut Vec<u8>) {
    let start = out.len();
    let count = match (location, change) {
        ([], Change::Replace(node)) => return node.write_packed(out),
        ([], Change::Splice { start, end, nodes }) => {
            let from_start = skip(body(old), start);
            out.extend_from_slice(&old[..old.len() - from_start.len()]);
            nodes.iter().for_each(|node| node.write_packed(out));
            out.extend_from_slice(skip(from_start, end - start));
            count(old) - (end - start) + nodes.len()
        }
        ([], Change::Add(name, node)) => {
            out.extend_from_slice(old);
            write_string(name, out);
            node.write_packed(out);
            count(old) + 1
        }
        ([], Change::Remove(unwanted)) => {
            let mut kept: Vec<&[u8]> = members(body(old)).collect();
            if let Some(position) = kept.iter().position(|member| name(member) == unwanted) {
                kept.swap_remove(position);
            }
            out.extend_from_slice(&old[..HEADER]);
            kept.iter().for_each(|member| out.extend_from_slice(member));
            kept.len()
        }
        (&[position, ref deeper @ ..], _) => {
            let skipped = if old[0] == OBJECT { 2 * position + 1 } else { position };
            let mut rest = skip(body(old), skipped);
            out.extend_from_slice(&old[..old.len() - rest.len()]);
            write_changed(take(&mut rest), deeper, change, out);
            out.extend_from_slice(rest);
            count(old)
        }
    };
    set_header(&mut out[start..], count);
}
