//! The inner loops of every distance, compiled once for each kind of processor.
//!
//! Each loop keeps many independent sums, which the compiler turns into vector instructions: AVX2
//! if the processor turns out to have it, and otherwise SSE2 or NEON. Products are rounded before
//! they are added, so that every processor gives the same bits. Fusing the two would gain nothing,
//! since loads set the pace.

use std::ops::{AddAssign, Mul, Sub};

use half::{bf16, f16};
use multiversion::multiversion;

/// Four AVX2 registers of `f32`, which is enough to hide the latency of an addition.
const LANES: usize = 32;
/// So many products of two bytes fit in an `i32`.
const BYTE_RUN: usize = 1 << 15;

/// A number type that vectors are made of. Both slices must have the same length.
pub trait Component: Copy {
    fn dot(left: &[Self], right: &[Self]) -> f64;
    fn squared_distance(left: &[Self], right: &[Self]) -> f64;
}

#[inline(always)]
pub fn product<F: Mul<Output = F>>(left: F, right: F) -> F {
    left * right
}

#[inline(always)]
pub fn squared_gap<F: Copy + Mul<Output = F> + Sub<Output = F>>(left: F, right: F) -> F {
    (left - right) * (left - right)
}

#[inline(always)]
pub fn sum_in_lanes<T: Copy, F>(left: &[T], right: &[T], term: impl Fn(T, T) -> F) -> F
where
    F: Copy + Default + AddAssign,
{
    let (mut rest, mut sum) = ((left, right), F::default());
    if left.len() >= LANES {
        let mut lanes = [F::default(); LANES];
        rest = add_to_lanes(&mut lanes, rest, &term);
        let mut folded = [F::default(); 8];
        for eight in lanes.as_chunks::<8>().0 {
            for lane in 0..8 {
                folded[lane] += eight[lane];
            }
        }
        rest = add_to_lanes(&mut folded, rest, &term);
        sum = total(folded);
    }
    rest.0.iter().zip(rest.1).for_each(|(&left, &right)| sum += term(left, right));
    sum
}

/// Adds a term to each lane in turn, and gives what is left once there is too little for a round.
#[inline(always)]
fn add_to_lanes<'a, T: Copy, F: AddAssign, const WIDTH: usize>(
    lanes: &mut [F; WIDTH],
    (left, right): (&'a [T], &'a [T]),
    term: &impl Fn(T, T) -> F,
) -> (&'a [T], &'a [T]) {
    let ((left, left_rest), (right, right_rest)) =
        (left.as_chunks::<WIDTH>(), right.as_chunks::<WIDTH>());
    for (left, right) in left.iter().zip(right) {
        for lane in 0..WIDTH {
            lanes[lane] += term(left[lane], right[lane]);
        }
    }
    (left_rest, right_rest)
}

#[inline(always)]
pub fn total<F: Copy + AddAssign>(lanes: [F; 8]) -> F {
    // If the compiler sees the lanes added up, it fits the loop before to that, two lanes wide.
    let mut lanes = std::hint::black_box(lanes);
    for (into, from) in [(0, 4), (1, 5), (2, 6), (3, 7), (0, 2), (1, 3), (0, 1)] {
        let addend = lanes[from];
        lanes[into] += addend;
    }
    lanes[0]
}

/// Sums of integers come out the same in any order, so the compiler picks its own lanes.
#[inline(always)]
fn sum_of_bytes<T: Copy>(left: &[T], right: &[T], term: impl Fn(T, T) -> i32) -> f64 {
    let mut total = 0;
    for (left, right) in left.chunks(BYTE_RUN).zip(right.chunks(BYTE_RUN)) {
        let mut sum = 0;
        for (&left, &right) in left.iter().zip(right) {
            sum += term(left, right);
        }
        total += i64::from(sum);
    }
    total as f64
}

/// Implements [`Component`] from a way to sum, and a way to widen one number first.
macro_rules! component {
    ($type:ty, $sum:ident, $widen:expr) => {
        impl Component for $type {
            #[inline]
            fn dot(left: &[Self], right: &[Self]) -> f64 {
                #[multiversion(targets("x86_64+avx2+fma"))]
                fn kernel(left: &[$type], right: &[$type]) -> f64 {
                    f64::from($sum(left, right, |x, y| product($widen(x), $widen(y))))
                }
                kernel(left, right)
            }

            #[inline]
            fn squared_distance(left: &[Self], right: &[Self]) -> f64 {
                #[multiversion(targets("x86_64+avx2+fma"))]
                fn kernel(left: &[$type], right: &[$type]) -> f64 {
                    f64::from($sum(left, right, |x, y| squared_gap($widen(x), $widen(y))))
                }
                kernel(left, right)
            }
        }
    };
}

#[inline(always)]
fn widen_brain_float(number: bf16) -> f32 {
    f32::from_bits(u32::from(number.to_bits()) << 16)
}

/// The same as `f16::to_f32`, which checks the processor at each call and so cannot be vectorized.
#[inline(always)]
fn widen_half_float(number: f16) -> f32 {
    const SIGN_AND_DIGITS: u32 = 0x8fff_e000;
    const SHORT_EXPONENT: u32 = 0x0f80_0000;
    const FULL_EXPONENT: u32 = 0x7f80_0000;
    /// Two to the power of 112, the difference between the two types' exponent biases.
    const REBIAS: f32 = f32::from_bits((127 + 112) << 23);

    // Widening the bits as a signed number carries the sign to the top.
    let mut bits = (i32::from(number.to_bits() as i16) << 13) as u32 & SIGN_AND_DIGITS;
    // An infinity or a NaN has every bit of its exponent set, in either type.
    if bits & SHORT_EXPONENT == SHORT_EXPONENT {
        bits |= FULL_EXPONENT;
    }
    f32::from_bits(bits) * REBIAS
}

component!(f32, sum_in_lanes, f32::from);
component!(f64, sum_in_lanes, f64::from);
component!(f16, sum_in_lanes, widen_half_float);
component!(bf16, sum_in_lanes, widen_brain_float);
component!(i8, sum_of_bytes, i32::from);
component!(u8, sum_of_bytes, i32::from);

/// How many bits differ.
#[multiversion(targets("x86_64+avx2+popcnt", "x86_64+popcnt"))]
pub fn hamming(left: &[u64], right: &[u64]) -> u32 {
    let mut count = 0;
    for (left, right) in left.iter().zip(right) {
        count += (left ^ right).count_ones();
    }
    count
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Small whole numbers are exact in every type, so the order of the sums cannot matter.
    fn agrees_with_a_plain_loop<T: Component>(low: i32, high: i32, convert: fn(i32) -> T) {
        let mut rng = fastrand::Rng::with_seed(1);
        for len in (0..70).chain([127, 128, 129, 384, 1000]) {
            let pairs: Vec<_> =
                (0..len).map(|_| (rng.i32(low..high), rng.i32(low..high))).collect();
            let (left, right): (Vec<T>, Vec<T>) =
                pairs.iter().map(|&(left, right)| (convert(left), convert(right))).unzip();
            let dot: i32 = pairs.iter().map(|(left, right)| left * right).sum();
            let gap: i32 = pairs.iter().map(|(left, right)| (left - right).pow(2)).sum();
            assert_eq!(T::dot(&left, &right), f64::from(dot), "{len}");
            assert_eq!(T::squared_distance(&left, &right), f64::from(gap), "{len}");
        }
    }

    #[test]
    fn every_kernel_agrees_with_a_plain_loop() {
        agrees_with_a_plain_loop(-50, 50, |number| number as f32);
        agrees_with_a_plain_loop(-50, 50, f64::from);
        agrees_with_a_plain_loop(-50, 50, |number| f16::from_f32(number as f32));
        agrees_with_a_plain_loop(-50, 50, |number| bf16::from_f32(number as f32));
        agrees_with_a_plain_loop(-128, 128, |number| number as i8);
        agrees_with_a_plain_loop(0, 256, |number| number as u8);
    }

    #[test]
    fn the_chosen_instructions_give_the_same_bits_as_the_portable_ones() {
        let mut rng = fastrand::Rng::with_seed(2);
        let numbers: Vec<f32> = (0..2002).map(|_| rng.f32() - 0.5).collect();
        let (left, right) = numbers.split_at(1001);
        assert_eq!(f32::dot(left, right), f64::from(sum_in_lanes(left, right, product)));
    }

    #[test]
    fn every_half_float_is_widened_exactly() {
        for number in (0..=u16::MAX).map(f16::from_bits) {
            let (ours, exact) = (widen_half_float(number), number.to_f32());
            assert!(ours.to_bits() == exact.to_bits() || ours.is_nan() && exact.is_nan());
        }
    }

    #[test]
    fn long_vectors_of_bytes_do_not_overflow() {
        assert_eq!(u8::dot(&[255; 70_000], &[255; 70_000]), 255.0 * 255.0 * 70_000.0);
    }

    #[test]
    fn hamming_counts_the_bits_that_differ() {
        for words in 0..40 {
            assert_eq!(hamming(&vec![0b1101; words], &vec![1 << 63 | 1; words]), 3 * words as u32);
        }
    }
}
