//! BITCOUNT and BITPOS, which scan a range of bits.

use std::ops::Range;

use super::kernels;
use crate::commands::indexes;
use crate::commands::prelude::*;

/// The bits in one step of a range.
fn parse_unit(word: Option<&[u8]>) -> Result<usize> {
    match word {
        None => Ok(8),
        Some(word) if word.eq_ignore_ascii_case(b"BYTE") => Ok(8),
        Some(word) if word.eq_ignore_ascii_case(b"BIT") => Ok(1),
        Some(_) => Err(Error::Syntax),
    }
}

/// The bits of the units `start..=end` that lie in the string, if there are any.
fn clamped(bytes: &[u8], start: i64, end: i64, unit: usize) -> Option<Range<usize>> {
    let units = indexes::in_string(start, end, bytes.len() * 8 / unit);
    (!units.is_empty()).then(|| units.start * unit..units.end * unit)
}

/// The bytes that hold the bits, and masks of the bits to leave out of the first and the last.
fn covering<'a>(bytes: &'a [u8], bits: &Range<usize>) -> (&'a [u8], u8, u8) {
    let last = bits.end - 1;
    (&bytes[bits.start / 8..=last / 8], !(0xff >> (bits.start % 8)), 0x7f >> (last % 8))
}

fn count_ones(bytes: &[u8], bits: Range<usize>) -> u64 {
    let (bytes, before, after) = covering(bytes, &bits);
    let outside = (bytes[0] & before).count_ones() + (bytes[bytes.len() - 1] & after).count_ones();
    kernels::count_ones(bytes) - u64::from(outside)
}

fn find_bit(bytes: &[u8], bits: Range<usize>, wanted: bool) -> Option<usize> {
    let (bytes, before, _) = covering(bytes, &bits);
    // A byte without the wanted bit. XOR with it leaves ones just where that bit is.
    let barren = if wanted { 0 } else { 0xff };
    let (index, matches) = match (bytes[0] ^ barren) & !before {
        0 => {
            let index = 1 + kernels::first_other_than(&bytes[1..], barren)?;
            (index, bytes[index] ^ barren)
        }
        matches => (0, matches),
    };
    Some((bits.start / 8 + index) * 8 + matches.leading_zeros() as usize)
        .filter(|&at| at < bits.end)
}

pub fn bitcount(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let (start, end, unit) = match args.remaining() {
        0 => (0, -1, 8),
        2 | 3 => (args.integer()?, args.integer()?, parse_unit(args.optional())?),
        _ => return Err(Error::Syntax),
    };
    let bytes = cx.db.get_string(key)?.unwrap_or_default();
    let bits = clamped(bytes, start, end, unit).filter(|_| !indexes::are_reversed(start, end));
    cx.reply.integer(bits.map_or(0, |bits| count_ones(bytes, bits)));
    Ok(())
}

pub fn bitpos(cx: &mut Context, args: &mut Args) -> Result {
    let key = args.bytes()?;
    let wanted = match args.integer()? {
        bit @ (0 | 1) => bit == 1,
        _ => return Err(err!("ERR The bit argument must be 1 or 0.")),
    };
    if args.remaining() > 3 {
        return Err(Error::Syntax);
    }
    let start = if args.is_empty() { 0 } else { args.integer()? };
    let (end, unit) = (args.optional(), parse_unit(args.optional())?);
    let end = end.map(|text| number::parse_i64(text).ok_or(Error::NotInteger)).transpose()?;
    let found = match cx.db.get_string(key)? {
        None => (!wanted).then_some(0),
        Some(bytes) => clamped(bytes, start, end.unwrap_or(-1), unit).and_then(|bits| {
            // With no end given, the string goes on in zeros.
            let beyond = (!wanted && end.is_none()).then_some(bits.end);
            find_bit(bytes, bits, wanted).or(beyond)
        }),
    };
    cx.reply.integer(found.map_or(-1, |offset| offset as i64));
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::commands::bitmap::bit_at;

    #[test]
    fn scans_agree_with_reading_bit_by_bit() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let mut bytes = vec![if rng.bool() { 0 } else { 0xff }; 100];
            (0..2).for_each(|_| bytes[rng.usize(..100)] = rng.u8(..));
            let start = rng.usize(..800);
            let (bits, wanted) = (start..rng.usize(start + 1..=800), rng.bool());
            let ones = bits.clone().filter(|&at| bit_at(&bytes, at)).count();
            assert_eq!(count_ones(&bytes, bits.clone()), ones as u64);
            let first = bits.clone().find(|&at| bit_at(&bytes, at) == wanted);
            assert_eq!(find_bit(&bytes, bits, wanted), first);
        }
    }
}
