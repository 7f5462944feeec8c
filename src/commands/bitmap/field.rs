//! BITFIELD: integers of any width at any bit offset.

use std::ops::Range;

use super::{padded, parse_offset};
use crate::commands::prelude::*;
use crate::engine::Keyword;

/// Where an integer lies, and how to read it. An `i128` holds any value, and the sum of any two.
#[derive(Clone, Copy)]
struct Field {
    offset: usize,
    width: u32,
    signed: bool,
}

impl Field {
    fn parse(cx: &Context, args: &mut Args) -> Result<Self> {
        let (signed, width) = match args
            .bytes()?
            .split_first()
            .map(|(sign, width)| (sign, number::parse_i64(width)))
        {
            Some((b'i', Some(width @ 1..=64))) => (true, width as u32),
            Some((b'u', Some(width @ 1..=63))) => (false, width as u32),
            _ => {
                return Err(err!(
                    "ERR Invalid bitfield type. Use something like i16 u8. Note that u64 is not \
                     supported but i64 is."
                ));
            }
        };
        let offset = match args.bytes()? {
            [b'#', index @ ..] => parse_offset(cx, index, width)?,
            offset => parse_offset(cx, offset, 1)?,
        };
        Ok(Self { offset, width, signed })
    }

    fn last_bit(self) -> usize {
        self.offset + self.width as usize - 1
    }

    fn byte_range(self) -> Range<usize> {
        self.offset / 8..self.last_bit() / 8 + 1
    }

    /// The bytes that hold the field as one number, and how far the field is from its low end.
    fn window(self, bytes: &[u8]) -> (i128, usize) {
        let byte = |index| i128::from(bytes.get(index).copied().unwrap_or(0));
        let window = self.byte_range().fold(0, |window, index| window << 8 | byte(index));
        (window, 7 - self.last_bit() % 8)
    }

    fn read(self, bytes: &[u8]) -> i128 {
        let (window, shift) = self.window(bytes);
        self.wrap(window >> shift)
    }

    fn write(self, bytes: &mut [u8], value: i128) {
        let (window, shift) = self.window(bytes);
        let window = window & !(self.mask() << shift) | (value & self.mask()) << shift;
        let place = &mut bytes[self.byte_range()];
        place.copy_from_slice(&window.to_be_bytes()[16 - place.len()..]);
    }

    fn mask(self) -> i128 {
        (1 << self.width) - 1
    }

    fn min(self) -> i128 {
        if self.signed { -1 << (self.width - 1) } else { 0 }
    }

    fn wrap(self, value: i128) -> i128 {
        ((value - self.min()) & self.mask()) + self.min()
    }

    fn fit(self, value: i128, overflow: Overflow) -> Option<i128> {
        match overflow {
            Overflow::Wrap => Some(self.wrap(value)),
            Overflow::Saturate => Some(value.clamp(self.min(), self.min() + self.mask())),
            Overflow::Fail => (self.wrap(value) == value).then_some(value),
        }
    }
}

#[derive(Clone, Copy)]
enum Overflow {
    Wrap,
    Saturate,
    Fail,
}

#[derive(Clone, Copy)]
enum Action {
    Get,
    Set(i64, Overflow),
    Add(i64, Overflow),
}

fn parse(cx: &Context, args: &mut Args) -> Result<Vec<(Field, Action)>> {
    let (mut operations, mut overflow) = (Vec::new(), Overflow::Wrap);
    while let Some(word) = args.keyword() {
        match (&*word, args.remaining()) {
            (b"GET", 2..) => operations.push((Field::parse(cx, args)?, Action::Get)),
            (b"SET", 3..) => {
                operations.push((Field::parse(cx, args)?, Action::Set(args.integer()?, overflow)))
            }
            (b"INCRBY", 3..) => {
                operations.push((Field::parse(cx, args)?, Action::Add(args.integer()?, overflow)))
            }
            (b"OVERFLOW", 1..) => {
                overflow = match args.keyword().as_deref() {
                    Some(b"WRAP") => Overflow::Wrap,
                    Some(b"SAT") => Overflow::Saturate,
                    Some(b"FAIL") => Overflow::Fail,
                    _ => return Err(err!("ERR Invalid OVERFLOW type specified")),
                }
            }
            _ => return Err(Error::Syntax),
        }
    }
    Ok(operations)
}

fn last_written_bit(operations: &[(Field, Action)]) -> Option<usize> {
    let writes = operations.iter().filter(|(_, action)| !matches!(action, Action::Get));
    writes.map(|(field, _)| field.last_bit()).max()
}

/// A request that plainly only reads needs only read access.
pub fn find_key(argv: Argv) -> Vec<(usize, KeyFlags)> {
    let mut rest = argv.skip(2);
    while let Some(word) = rest.get(0) {
        match (&*Keyword::new(word), rest.len()) {
            (b"GET", 3..) => rest = rest.skip(3),
            (b"OVERFLOW", 2..) => rest = rest.skip(2),
            _ => return vec![(1, RW | ACCESS | UPDATE)],
        }
    }
    vec![(1, RO | ACCESS)]
}

pub fn bitfield_ro(cx: &mut Context, args: &mut Args) -> Result {
    let (key, operations) = (args.bytes()?, parse(cx, args)?);
    if last_written_bit(&operations).is_some() {
        return Err(err!("ERR BITFIELD_RO only supports the GET subcommand"));
    }
    read_all(cx, key, &operations)
}

fn read_all(cx: &mut Context, key: &[u8], operations: &[(Field, Action)]) -> Result {
    let bytes = cx.db.get_string(key)?.unwrap_or_default();
    cx.reply.array(operations.len());
    operations.iter().for_each(|(field, _)| cx.reply.integer(field.read(bytes) as i64));
    Ok(())
}

pub fn bitfield(cx: &mut Context, args: &mut Args) -> Result {
    let (key, operations) = (args.bytes()?, parse(cx, args)?);
    let Some(last_bit) = last_written_bit(&operations) else {
        return read_all(cx, key, &operations);
    };
    let mut slot = cx.db.write(key);
    let changing = operations.iter().map(|(field, _)| field.byte_range());
    let (bytes, grew) = padded(&mut slot, last_bit, changing)?;
    let mut changes = 0;
    cx.reply.array(operations.len());
    for (field, action) in operations {
        let old = field.read(bytes);
        let new = match action {
            Action::Get => {
                cx.reply.integer(old as i64);
                continue;
            }
            Action::Set(value, overflow) if field.signed => field.fit(value.into(), overflow),
            // To an unsigned field a negative value is a huge one, so it saturates upwards.
            Action::Set(value, overflow) => field.fit((value as u64).into(), overflow),
            Action::Add(step, overflow) => field.fit(old + i128::from(step), overflow),
        };
        let Some(new) = new else {
            cx.reply.null();
            continue;
        };
        field.write(bytes, new);
        changes += usize::from(grew || new != old);
        cx.reply.integer(if matches!(action, Action::Set(..)) { old } else { new } as i64);
    }
    if changes > 0 {
        slot.commit_many(EventClass::STRING, "setbit", changes);
    } else if grew {
        // Every write failed, but replicas must grow the string too.
        slot.commit_unwatched();
    }
    Ok(())
}
