//! The loops over whole bitmaps, written so that the compiler turns them into vector instructions.
//!
//! On x86-64 each is also compiled for AVX2, and the processor picks at run time. Every 64-bit ARM
//! processor has NEON, so there the one version uses it.

use multiversion::multiversion;

/// Sources are combined this many bytes at a time, so that the result stays in the CPU's cache.
const BLOCK: usize = 4096;

/// As wide as an AVX2 register.
type Lanes = [u64; 4];

/// Counting the ones in a word is slower than logic on it. So sixteen words at a time go through a
/// tree of adders, and only the carries out of its top are counted. This is Harley and Seal's method.
#[multiversion(targets("x86_64+avx2+popcnt", "x86_64+popcnt"))]
pub fn count_ones(bytes: &[u8]) -> u64 {
    let (blocks, rest) = bytes.as_chunks::<512>();
    let [mut ones, mut twos, mut fours, mut eights, mut sixteens]: [Lanes; 5] = Default::default();
    for block in blocks {
        let low = add_eight(&block[..256], &mut ones, &mut twos, &mut fours);
        let high = add_eight(&block[256..], &mut ones, &mut twos, &mut fours);
        let carry = add_bits(&mut eights, low, high);
        for lane in 0..4 {
            sixteens[lane] += u64::from(carry[lane].count_ones());
        }
    }
    let mut count: u64 = sixteens.iter().sum();
    for lanes in [eights, fours, twos, ones] {
        count = 2 * count + lanes.iter().map(|lane| u64::from(lane.count_ones())).sum::<u64>();
    }
    let (words, tail) = rest.as_chunks();
    for &word in words {
        count += u64::from(u64::from_ne_bytes(word).count_ones());
    }
    count + tail.iter().map(|byte| u64::from(byte.count_ones())).sum::<u64>()
}

/// Adds eight sets of lanes to the three low bits of a sum, and returns the carry.
#[inline(always)]
fn add_eight(bytes: &[u8], ones: &mut Lanes, twos: &mut Lanes, fours: &mut Lanes) -> Lanes {
    let words = bytes.as_chunks().0;
    let lanes = |index: usize| {
        let word = |lane: usize| u64::from_ne_bytes(words[4 * index + lane]);
        [word(0), word(1), word(2), word(3)]
    };
    let (first, second) = (add_bits(ones, lanes(0), lanes(1)), add_bits(ones, lanes(2), lanes(3)));
    let low = add_bits(twos, first, second);
    let (first, second) = (add_bits(ones, lanes(4), lanes(5)), add_bits(ones, lanes(6), lanes(7)));
    let high = add_bits(twos, first, second);
    add_bits(fours, low, high)
}

/// A full adder for each bit. It returns the carries.
#[inline(always)]
fn add_bits(sum: &mut Lanes, one: Lanes, other: Lanes) -> Lanes {
    let mut carry = [0; 4];
    for lane in 0..4 {
        let odd = one[lane] ^ other[lane];
        carry[lane] = (one[lane] & other[lane]) | (odd & sum[lane]);
        sum[lane] ^= odd;
    }
    carry
}

/// The index of the first byte that is not `filler`.
#[multiversion(targets("x86_64+avx2"))]
pub fn first_other_than(bytes: &[u8], filler: u8) -> Option<usize> {
    let (filler_word, mut skipped) = (u64::from_ne_bytes([filler; 8]), 0);
    for block in bytes.as_chunks::<256>().0 {
        let mut differences = 0;
        for &word in block.as_chunks().0 {
            differences |= u64::from_ne_bytes(word) ^ filler_word;
        }
        if differences != 0 {
            break;
        }
        skipped += block.len();
    }
    Some(skipped + bytes[skipped..].iter().position(|&byte| byte != filler)?)
}

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Not,
    And,
    Or,
    Xor,
    /// In the first source and no other.
    OnlyFirst,
    /// In some other source, and not the first.
    OnlyOthers,
    /// In the first source and some other.
    FirstAndOthers,
    ExactlyOne,
}

/// There must be a source. The shorter ones end in zeros.
#[multiversion(targets("x86_64+avx2"))]
pub fn combine(operation: Operation, sources: &[&[u8]]) -> Vec<u8> {
    let len = sources.iter().map(|source| source.len()).max().unwrap_or(0);
    let (mut result, mut seen) = (Vec::with_capacity(len), Vec::new());
    for start in (0..len).step_by(BLOCK) {
        let end = len.min(start + BLOCK);
        let mut parts = sources.iter().map(|it| &it[start.min(it.len())..end.min(it.len())]);
        let first = parts.next().unwrap_or_default();
        let block = Block { result: &mut result, first, len: end - start };
        match operation {
            Operation::Not => block.append(std::iter::once(first), |a, _| !a),
            Operation::And => block.append(parts, |a, b| a & b),
            Operation::Or => block.append(parts, |a, b| a | b),
            Operation::Xor => block.append(parts, |a, b| a ^ b),
            Operation::OnlyFirst => block.append(parts, |a, b| a & !b),
            Operation::OnlyOthers => {
                block.append(union(parts, end - start, &mut seen), |a, b| !a & b)
            }
            Operation::FirstAndOthers => {
                block.append(union(parts, end - start, &mut seen), |a, b| a & b)
            }
            Operation::ExactlyOne => {
                block.append(std::iter::empty(), |a, _| a);
                let block = &mut result[start..];
                seen.clear();
                seen.extend_from_slice(block);
                for part in parts {
                    for ((once, seen), &byte) in block.iter_mut().zip(&mut seen).zip(part) {
                        *once = (*once & !byte) | (byte & !*seen);
                        *seen |= byte;
                    }
                }
            }
        }
    }
    result
}

/// The next `len` bytes of a result, and what the first source has of them.
struct Block<'a> {
    result: &'a mut Vec<u8>,
    first: &'a [u8],
    len: usize,
}

impl Block<'_> {
    /// The first two sources are read side by side, so that the waits for their memory overlap.
    #[inline(always)]
    fn append<'a>(self, mut others: impl Iterator<Item = &'a [u8]>, step: impl Fn(u8, u8) -> u8) {
        let Self { result, first, len } = self;
        let (start, second) = (result.len(), others.next());
        result.extend(first.iter().zip(second.unwrap_or_default()).map(|(&a, &b)| step(a, b)));
        let done = result.len() - start;
        result.extend_from_slice(&first[done..]);
        result.resize(start + len, 0);
        fold(&mut result[start + done..], second.map(|part| &part[done..]).into_iter(), &step);
        fold(&mut result[start..], others, &step);
    }
}

#[inline(always)]
fn fold<'a>(block: &mut [u8], parts: impl Iterator<Item = &'a [u8]>, step: impl Fn(u8, u8) -> u8) {
    for part in parts {
        let (covered, beyond) = block.split_at_mut(part.len());
        for (byte, &other) in covered.iter_mut().zip(part) {
            *byte = step(*byte, other);
        }
        for byte in beyond {
            *byte = step(*byte, 0);
        }
    }
}

/// Joins the parts into one, in `room`.
#[inline(always)]
fn union<'a, 'r>(
    parts: impl Iterator<Item = &'a [u8]>,
    len: usize,
    room: &'r mut Vec<u8>,
) -> std::iter::Once<&'r [u8]> {
    room.clear();
    room.resize(len, 0);
    fold(room, parts, |a, b| a | b);
    std::iter::once(&room[..])
}

#[cfg(test)]
mod tests {
    use super::*;

    fn noise(rng: &mut fastrand::Rng) -> Vec<u8> {
        let len =
            [0, 1, 511, 512, BLOCK, 2 * BLOCK][rng.usize(..6)] + rng.usize(..2) * rng.usize(..600);
        (0..len).map(|_| rng.u8(..)).collect()
    }

    #[test]
    fn scans_agree_with_reading_byte_by_byte() {
        let mut rng = fastrand::Rng::with_seed(1);
        assert_eq!(count_ones(&[0xff; 100_000]), 800_000);
        for _ in 0..200 {
            let mut bytes = noise(&mut rng);
            let ones: u32 = bytes.iter().map(|byte| byte.count_ones()).sum();
            assert_eq!(count_ones(&bytes), u64::from(ones));
            let (filler, end) = (rng.u8(..), bytes.len().min(rng.usize(..3000)));
            bytes[..end].fill(filler);
            let first = bytes.iter().position(|&byte| byte != filler);
            assert_eq!(first_other_than(&bytes, filler), first);
        }
    }

    #[test]
    fn each_operation_agrees_with_its_rule_for_one_bit() {
        type Rule = fn(bool, usize, usize) -> bool;
        let rules: [(Operation, Rule); 8] = [
            (Operation::Not, |first, _, _| !first),
            (Operation::And, |first, others, count| first && others == count),
            (Operation::Or, |first, others, _| first || others > 0),
            (Operation::Xor, |first, others, _| first != (others % 2 == 1)),
            (Operation::OnlyFirst, |first, others, _| first && others == 0),
            (Operation::OnlyOthers, |first, others, _| !first && others > 0),
            (Operation::FirstAndOthers, |first, others, _| first && others > 0),
            (Operation::ExactlyOne, |first, others, _| usize::from(first) + others == 1),
        ];
        let (mut rng, bit_at) = (fastrand::Rng::with_seed(1), crate::commands::bitmap::bit_at);
        for (operation, rule) in rules.into_iter().cycle().take(64) {
            let strings: Vec<_> = (0..rng.usize(1..5)).map(|_| noise(&mut rng)).collect();
            let sources: Vec<_> = strings.iter().map(Vec::as_slice).collect();
            let result = combine(operation, &sources);
            assert_eq!(Some(result.len()), strings.iter().map(Vec::len).max());
            for at in (0..result.len() * 8).step_by(7) {
                let others = sources[1..].iter().filter(|source| bit_at(source, at)).count();
                let expected = rule(bit_at(sources[0], at), others, sources.len() - 1);
                assert_eq!(bit_at(&result, at), expected, "{operation:?} at {at}");
            }
        }
    }
}
