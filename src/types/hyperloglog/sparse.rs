//! The sparse encoding: runs of equal registers.
//!
//! ```text
//! 00llllll            1 to 64 zeros
//! 01llllll llllllll   1 to 16,384 zeros
//! 1vvvvvll            1 to 4 registers with a value from 1 to 32
//! ```

use std::ops::Range;

use super::{Corrupt, HEADER, REGISTER_COUNT};

const MAX_VALUE: u8 = 32;
const MAX_VALUE_RUN: usize = 4;
const MAX_SHORT_ZERO_RUN: usize = 64;
/// How many steps are spent on joining runs after a change. The bytes depend on it.
const JOINING_STEPS: usize = 5;

#[derive(Clone, Copy)]
pub struct Run {
    pub value: u8,
    pub len: usize,
    /// The bytes that it takes.
    pub width: usize,
}

impl Run {
    fn new(value: u8, len: usize) -> Self {
        Self { value, len, width: if len > MAX_SHORT_ZERO_RUN { 2 } else { 1 } }
    }

    pub(super) fn zeros(len: usize) -> Self {
        Self::new(0, len)
    }

    #[inline]
    fn read(bytes: &[u8]) -> Option<Self> {
        let (value, extra, width) = match *bytes {
            [byte @ 0x80..=0xff, ..] => ((byte >> 2 & 31) + 1, usize::from(byte & 3), 1),
            [byte @ ..0x40, ..] => (0, byte.into(), 1),
            [high, low, ..] => (0, u16::from_be_bytes([high & 63, low]).into(), 2),
            _ => return None,
        };
        Some(Self { value, len: extra + 1, width })
    }

    pub(super) fn bytes(self) -> impl Iterator<Item = u8> + Clone {
        let [high, low] = (self.len as u16 - 1).to_be_bytes();
        let last = if self.value == 0 { low } else { 0x80 | (self.value - 1) << 2 | low };
        [0x40 | high, last].into_iter().skip(2 - self.width)
    }
}

pub fn runs(mut body: &[u8]) -> impl Iterator<Item = Run> {
    std::iter::from_fn(move || Run::read(body).inspect(|run| body = &body[run.width..]))
}

/// Gives each run's registers and value, and checks that the runs cover them all exactly.
pub fn visit(body: &[u8], mut each: impl FnMut(Range<usize>, u8)) -> Result<(), Corrupt> {
    let (mut next, mut read) = (0, 0);
    for run in runs(body) {
        if next + run.len > REGISTER_COUNT {
            return Err(Corrupt);
        }
        each(next..next + run.len, run.value);
        (next, read) = (next + run.len, read + run.width);
    }
    if next == REGISTER_COUNT && read == body.len() { Ok(()) } else { Err(Corrupt) }
}

pub enum Outcome {
    Raised,
    Unchanged,
    /// The value is too high for a run, or the string would pass its limit. Nothing has changed.
    NeedsDense,
}

/// Where a run begins: its offset in the string, and its first register.
#[derive(Clone, Copy, PartialEq)]
pub struct Place {
    at: usize,
    register: usize,
}

impl Place {
    pub const FIRST: Self = Self { at: HEADER, register: 0 };
}

/// The run that holds the register at `index`, after the place of the run ahead of it and its own.
#[inline]
fn find(string: &[u8], from: Place, index: usize) -> Result<(Place, Place, Run), Corrupt> {
    let (mut previous, mut place) = (from, from);
    loop {
        let run = Run::read(&string[place.at..]).ok_or(Corrupt)?;
        let next = Place { at: place.at + run.width, register: place.register + run.len };
        if index < next.register {
            return Ok((previous, place, run));
        }
        (previous, place) = (place, next);
    }
}

/// Brings the register at `index` up to `value`, by splitting the run that holds it into three.
/// The search starts at `from`, which it leaves where the search for a later register may start.
pub fn raise(
    string: &mut Vec<u8>,
    from: &mut Place,
    index: usize,
    value: u8,
    size_limit: usize,
) -> Result<Outcome, Corrupt> {
    if value > MAX_VALUE {
        return Ok(Outcome::NeedsDense);
    }
    let (mut previous, place, run) = find(string, *from, index)?;
    if previous == place && place != Place::FIRST {
        previous = find(string, Place::FIRST, index)?.0;
    }
    *from = previous;
    let (at, before) = (place.at, index - place.register);
    if run.value >= value {
        return Ok(Outcome::Unchanged);
    }
    let parts = [(run.value, before), (value, 1), (run.value, run.len - before - 1)];
    let parts = parts.into_iter().filter(|&(_, len)| len > 0);
    let (mut encoded, mut width) = ([0; 5], 0);
    for byte in parts.flat_map(|(value, len)| Run::new(value, len).bytes()) {
        encoded[width] = byte;
        width += 1;
    }
    if width > run.width && string.len() + width - run.width > size_limit {
        return Ok(Outcome::NeedsDense);
    }
    if string.capacity() < string.len() + width {
        string.reserve_exact(width + string.len() / 8);
    }
    string.splice(at..at + run.width, encoded[..width].iter().copied());
    join_runs(string, previous.at);
    Ok(Outcome::Raised)
}

fn join_runs(string: &mut Vec<u8>, mut at: usize) {
    for _ in 0..JOINING_STEPS {
        let Some(run) = Run::read(&string[at..]) else { return };
        let joins = |next: &Run| {
            run.value > 0 && next.value == run.value && run.len + next.len <= MAX_VALUE_RUN
        };
        match Run::read(&string[at + run.width..]).filter(joins) {
            Some(next) => {
                drop(string.splice(at..at + 2, Run::new(run.value, run.len + next.len).bytes()))
            }
            None => at += run.width,
        }
    }
}
