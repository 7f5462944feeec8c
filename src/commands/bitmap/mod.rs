//! The commands that treat a string as an array of bits. Bit 0 is the first byte's highest.

mod field;
mod kernels;
mod range;

use std::ops::Range;

use super::prelude::*;
use super::string::growth::with_room;
use crate::keyspace::{Buffer, Slot};
use kernels::Operation;

pub fn family() -> Family {
    let commands = vec![
        Command::new("getbit", 3, getbit).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "2.2.0",
            "key offset",
            "Reads one bit. Those past the end are 0.",
        ),
        Command::new("setbit", 4, setbit).flags(WRITE | DENYOOM).key(1, RW | ACCESS | UPDATE).doc(
            "2.2.0",
            "key offset value",
            "Writes one bit, padding with zeros, and gives the old one.",
        ),
        Command::new("bitcount", -2, range::bitcount).flags(READONLY).key(1, RO | ACCESS).doc(
            "2.6.0",
            "key [start end [BYTE | BIT]]",
            "Counts the ones in a string or a part of it.",
        ),
        Command::new("bitpos", -3, range::bitpos).flags(READONLY).key(1, RO | ACCESS).doc(
            "2.8.7",
            "key bit [start [end [BYTE | BIT]]]",
            "Gives the offset of the first 0 or the first 1.",
        ),
        Command::new("bitop", -4, bitop)
            .flags(WRITE | DENYOOM)
            .key(2, OW | UPDATE)
            .keys(3, -1, 1, RO | ACCESS)
            .doc(
                "2.6.0",
                "<AND | OR | XOR | NOT | DIFF | DIFF1 | ANDOR | ONE> destkey key [key ...]",
                "Combines strings bit by bit into another key.",
            ),
        Command::new("bitfield", -2, field::bitfield)
            .flags(WRITE | DENYOOM)
            .key(1, RW | ACCESS | UPDATE | VARIABLE_FLAGS)
            .key_finder(field::find_key)
            .doc(
                "3.2.0",
                "key [GET encoding offset | [OVERFLOW <WRAP | SAT | FAIL>] \
                 <SET encoding offset value | INCRBY encoding offset increment> ...]",
                "Reads, writes and increments integers of any width inside a string.",
            ),
        Command::new("bitfield_ro", -2, field::bitfield_ro)
            .flags(READONLY | FAST)
            .key(1, RO | ACCESS)
            .doc(
                "6.0.0",
                "key [GET encoding offset [GET encoding offset ...]]",
                "Reads integers of any width inside a string.",
            ),
    ];
    Family { group: "bitmap", category: Category::BITMAP, commands }
}

/// An offset in bits, from a count of steps of `stride` bits.
fn parse_offset(cx: &Context, text: &[u8], stride: u32) -> Result<usize> {
    number::parse_i64(text)
        .and_then(|steps| usize::try_from(steps.checked_mul(stride.into())?).ok())
        .filter(|&offset| (offset as u64 / 8) < cx.string_limit())
        .ok_or_else(|| err!("ERR bit offset is not an integer or out of range"))
}

fn bit_at(bytes: &[u8], offset: usize) -> bool {
    bytes.get(offset / 8).is_some_and(|byte| byte & 0x80 >> (offset % 8) != 0)
}

/// The key's string, padded with zeros to reach `last_bit`, and whether it had to grow. The caller
/// may change only the bytes in `changing`.
fn padded<'s>(
    slot: &'s mut Slot,
    last_bit: usize,
    changing: impl IntoIterator<Item = Range<usize>>,
) -> Result<(&'s mut [u8], bool)> {
    let needed = last_bit / 8 + 1;
    let bytes = with_room(slot, needed, changing)?;
    let grows = needed > bytes.len();
    if grows {
        bytes.resize(needed, 0);
    }
    Ok((bytes, grows))
}

fn getbit(cx: &mut Context, args: &mut Args) -> Result {
    let (key, offset) = (args.bytes()?, parse_offset(cx, args.bytes()?, 1)?);
    cx.reply.flag(bit_at(cx.db.get_string(key)?.unwrap_or_default(), offset));
    Ok(())
}

fn setbit(cx: &mut Context, args: &mut Args) -> Result {
    let (key, offset) = (args.bytes()?, parse_offset(cx, args.bytes()?, 1)?);
    let new = args.integer_or(0..=1, "bit is not an integer or out of range")? == 1;
    let mut slot = cx.db.write(key);
    let (bytes, grew) = padded(&mut slot, offset, Some(offset / 8..offset / 8 + 1))?;
    let old = bit_at(bytes, offset);
    bytes[offset / 8] ^= u8::from(old != new) << (7 - offset % 8);
    if grew || old != new {
        slot.commit(EventClass::STRING, "setbit");
    }
    cx.reply.flag(old);
    Ok(())
}

fn bitop(cx: &mut Context, args: &mut Args) -> Result {
    let name = args.keyword().ok_or(Error::Syntax)?;
    let (destination, keys) = (args.bytes()?, args.rest());
    let operation = match &*name {
        b"NOT" if keys.len() > 1 => {
            return Err(err!("ERR BITOP NOT must be called with a single source key."));
        }
        b"DIFF" | b"DIFF1" | b"ANDOR" if keys.len() < 2 => {
            return Err(err!(
                "ERR BITOP {} must be called with at least two source keys.",
                shown(&name)
            ));
        }
        b"NOT" => Operation::Not,
        b"AND" => Operation::And,
        b"OR" => Operation::Or,
        b"XOR" => Operation::Xor,
        b"DIFF" => Operation::OnlyFirst,
        b"DIFF1" => Operation::OnlyOthers,
        b"ANDOR" => Operation::FirstAndOthers,
        b"ONE" => Operation::ExactlyOne,
        _ => return Err(Error::Syntax),
    };
    for key in keys.iter() {
        cx.db.get_string(key)?;
    }
    let string = |key| cx.db.peek(key).and_then(|entry| entry.string()).unwrap_or_default();
    let sources: Vec<_> = keys.iter().map(string).collect();
    let result = kernels::combine(operation, &sources);
    let len = result.len();

    let mut slot = cx.db.write(destination);
    if result.is_empty() {
        slot.delete();
    } else {
        slot.put(Buffer::new(result));
        slot.commit(EventClass::STRING, "set");
    }
    cx.reply.integer(len);
    Ok(())
}
