//! LZF, which compresses an RDB file's longer strings.
//!
//! The `lzf` crate clears a 512 KB table for every string, which would take most of a save's time.
//!
//! ```text
//! 000LLLLL bytes              L + 1 literal bytes
//! LLLddddd dddddddd           L + 2 bytes from d + 1 back
//! 111ddddd LLLLLLLL dddddddd  L + 9 bytes from d + 1 back
//! ```

const MAX_LITERALS: usize = 32;
const MAX_DISTANCE: usize = 1 << 13;
const MAX_MATCH: usize = 264;
const MOST_TABLE_BITS: u32 = 12;
const SHORT_MATCH: usize = 16;
/// The room that decompression needs past the end of its output.
pub const OVERRUN: usize = MAX_LITERALS;
/// No input grows by more than this factor.
pub const MAX_EXPANSION: usize = MAX_MATCH / 3;

/// Where each three bytes were last seen. Every guess is checked, so stale ones do no harm.
#[derive(Default)]
pub struct Compressor {
    seen: Vec<u16>,
}

impl Compressor {
    pub fn compress(&mut self, input: &[u8], out: &mut Vec<u8>) {
        // DUMP makes a compressor for each value, and a short one must not pay for the whole table.
        let table_bits = (input.len().max(1).ilog2() + 2).min(MOST_TABLE_BITS);
        if self.seen.len() < 1 << table_bits {
            self.seen.resize(1 << table_bits, 0);
        }
        out.reserve(input.len() / 2);
        let (mut at, mut literals_from) = (0, 0);
        while let Some(&[a, b, c]) = input[at..].first_chunk() {
            let slot = u32::from_le_bytes([a, b, c, 0]).wrapping_mul(0x9e37_79b1);
            let seen = &mut self.seen[(slot >> (32 - table_bits)) as usize];
            let distance = usize::from((at as u16).wrapping_sub(*seen));
            *seen = at as u16;
            if !(1..=MAX_DISTANCE.min(at)).contains(&distance)
                || input[at - distance..][..3] != [a, b, c]
            {
                // The longer nothing has matched, the less likely that anything will.
                at = input.len().min(at + 1 + (at - literals_from) / 64);
                continue;
            }
            let longest = &input[at..input.len().min(at + MAX_MATCH)];
            let len = common_prefix_len(longest, &input[at - distance..]);
            push_literals(&input[literals_from..at], out);
            let [high, low] = (distance as u16 - 1).to_be_bytes();
            match len - 2 {
                short @ ..7 => out.extend([(short as u8) << 5 | high, low]),
                long => out.extend([7 << 5 | high, (long - 7) as u8, low]),
            }
            at += len;
            literals_from = at;
        }
        push_literals(&input[literals_from..], out);
    }
}

/// Compares eight bytes at a time. `old` must be at least as long as `new`.
fn common_prefix_len(new: &[u8], old: &[u8]) -> usize {
    let mut len = 0;
    for (&new, &old) in new.as_chunks().0.iter().zip(old.as_chunks().0) {
        let differences = u64::from_le_bytes(new) ^ u64::from_le_bytes(old);
        if differences != 0 {
            return len + differences.trailing_zeros() as usize / 8;
        }
        len += 8;
    }
    len + new[len..].iter().zip(&old[len..]).take_while(|(new, old)| new == old).count()
}

fn push_literals(literals: &[u8], out: &mut Vec<u8>) {
    for run in literals.chunks(MAX_LITERALS) {
        out.push(run.len() as u8 - 1);
        out.extend_from_slice(run);
    }
}

/// Fills the empty `out`. `None` unless that comes to exactly `len` bytes.
pub fn decompress(mut input: &[u8], len: usize, out: &mut Vec<u8>) -> Option<()> {
    // Most runs are short. Copying a fixed size, past their end, is quicker than copying theirs.
    out.resize(len + OVERRUN, 0);
    let mut at = 0;
    while let Some(control) = input.split_off_first().map(|&byte| usize::from(byte)) {
        let start = at;
        if control < MAX_LITERALS {
            at = Some(start + control + 1).filter(|&end| end <= len)?;
            let run = input.first_chunk::<OVERRUN>();
            let literals = input.split_off(..=control)?;
            match run {
                Some(run) => out[start..start + OVERRUN].copy_from_slice(run),
                None => out[start..at].copy_from_slice(literals),
            }
            continue;
        }
        let mut next = || input.split_off_first().map(|&byte| usize::from(byte));
        let count = 2 + if control >> 5 == 7 { 7 + next()? } else { control >> 5 };
        let from = start.checked_sub(((control & 31) << 8 | next()?) + 1)?;
        at = Some(start + count).filter(|&end| end <= len)?;
        if count <= SHORT_MATCH.min(start - from) {
            out.copy_within(from..from + SHORT_MATCH, start);
            continue;
        }
        // A match may overlap its own output, which repeats it.
        let mut filled = start;
        while filled < at {
            let step = (filled - from).min(at - filled);
            out.copy_within(from..from + step, filled);
            filled += step;
        }
    }
    out.truncate(len);
    (at == len).then_some(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn agrees_with_the_lzf_crate_in_both_directions() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut compressor = Compressor::default();
        for round in 0..200 {
            let (len, variety) =
                (rng.usize(21..if round % 20 == 0 { 200_000 } else { 900 }), rng.u8(..));
            let plain: Vec<u8> =
                (0..len).map(|_| rng.u8(..=variety >> (round % 9).min(7))).collect();
            let mut ours = Vec::new();
            compressor.compress(&plain, &mut ours);
            assert_eq!(::lzf::decompress(&ours, len).unwrap(), plain);
            for packed in ::lzf::compress(&plain).into_iter().chain([ours]) {
                let mut back = Vec::new();
                assert_eq!((decompress(&packed, len, &mut back), &back), (Some(()), &plain));
                assert_eq!(decompress(&packed, len - 1, &mut Vec::new()), None);
            }
        }
    }
}
