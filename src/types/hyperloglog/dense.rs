//! The dense encoding: six bits a register, lowest bits first, so four in every three bytes.

use multiversion::multiversion;

use super::REGISTER_COUNT;
use crate::platform::six_bit;

pub const SIZE: usize = REGISTER_COUNT / 4 * 3;

#[inline(always)]
fn unpack_group([low, middle, high]: [u8; 3]) -> [u8; 4] {
    [low & 63, (low >> 6 | middle << 2) & 63, (middle >> 4 | high << 4) & 63, high >> 2]
}

#[inline(always)]
fn pack_group([first, second, third, fourth]: [u8; 4]) -> [u8; 3] {
    [first | second << 6, second >> 2 | third << 4, third >> 4 | fourth << 2]
}

pub fn merge_into(body: &[u8], registers: &mut [u8]) {
    if !six_bit::merge_into(body.as_chunks().0, registers.as_chunks_mut().0) {
        merge_plainly(body, registers);
    }
}

pub fn pack(registers: &[u8], body: &mut [u8]) {
    if !six_bit::pack(registers.as_chunks().0, body.as_chunks_mut().0) {
        pack_plainly(registers, body);
    }
}

fn merge_plainly(body: &[u8], registers: &mut [u8]) {
    for (&group, four) in body.as_chunks().0.iter().zip(registers.as_chunks_mut::<4>().0) {
        let values = unpack_group(group);
        for index in 0..4 {
            four[index] = four[index].max(values[index]);
        }
    }
}

fn pack_plainly(registers: &[u8], body: &mut [u8]) {
    for (group, &four) in body.as_chunks_mut().0.iter_mut().zip(registers.as_chunks().0) {
        *group = pack_group(four);
    }
}

/// How many registers hold each value. Only some twenty values occur, and a pass of vector
/// comparisons for each is quicker than one pass that counts a register at a time.
#[multiversion(targets("x86_64+avx2"))]
pub fn histogram(registers: &[u8]) -> [usize; 64] {
    let (mut counts, mut left) = ([0; 64], registers.len());
    for (value, count) in (0u8..).zip(&mut counts) {
        if left == 0 {
            break;
        }
        for run in registers.chunks(256) {
            let mut matches = 0u8;
            for &register in run {
                matches = matches.wrapping_add(u8::from(register == value));
            }
            // The count wraps around just when the whole run matches.
            *count += if matches == 0 && run[0] == value { 256 } else { usize::from(matches) };
        }
        left -= *count;
    }
    counts
}

/// Says whether the register was below `value`.
pub fn raise(body: &mut [u8], index: usize, value: u8) -> bool {
    let group = &mut body.as_chunks_mut().0[index / 4];
    let mut values = unpack_group(*group);
    let raised = values[index % 4] < value;
    if raised {
        values[index % 4] = value;
        *group = pack_group(values);
    }
    raised
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_vector_loops_agree_with_reading_bit_by_bit() {
        let mut rng = fastrand::Rng::with_seed(1);
        for fill in [None, None, Some(0), Some(0xff)] {
            let body: Vec<u8> = (0..SIZE).map(|_| fill.unwrap_or(rng.u8(..))).collect();
            let bit = |at: usize| body[at / 8] >> (at % 8) & 1;
            let value = |index: usize| (0..6).map(|at| bit(6 * index + at) << at).sum::<u8>();
            let plain: Vec<_> = (0..REGISTER_COUNT).map(value).collect();

            for merge in [merge_into, merge_plainly] {
                let mut merged = vec![20; REGISTER_COUNT];
                merge(&body, &mut merged);
                assert!(merged.into_iter().eq(plain.iter().map(|&value| value.max(20))));
            }
            for pack in [pack, pack_plainly] {
                let mut packed = vec![1; SIZE];
                pack(&plain, &mut packed);
                assert!(packed == body);
            }
            let mut counts = [0; 64];
            plain.iter().for_each(|&value| counts[usize::from(value)] += 1);
            assert_eq!(histogram(&plain), counts);
        }
    }
}
