//! Otmar Ertl's improved estimator, which needs no table of corrections for small or large counts.

use std::f64::consts::LOG2_E;

use super::{RANK_BITS, REGISTER_COUNT};

/// The count, from how many registers hold each value.
pub fn cardinality(histogram: &[usize; 64]) -> u64 {
    let registers = REGISTER_COUNT as f64;
    let ranks = &histogram[1..=RANK_BITS as usize];
    let saturated = histogram[RANK_BITS as usize + 1] as f64;
    let top = registers * tau((registers - saturated) / registers);
    let middle = ranks.iter().rev().fold(top, |sum, &count| (sum + count as f64) * 0.5);
    let harmonic = middle + registers * sigma(histogram[0] as f64 / registers);
    // Only forged registers give more than a reply can hold, and Redis then gives this value.
    ((LOG2_E / 2.0 * registers * registers / harmonic).round() as u64).min(1 << 63)
}

/// Adds terms, numbered from 1, until they no longer change the sum.
fn converge(mut sum: f64, mut term: impl FnMut(i32) -> f64) -> f64 {
    for step in 1.. {
        let next = sum + term(step);
        if next == sum {
            break;
        }
        sum = next;
    }
    sum
}

/// The correction for the share of registers that are still zero.
fn sigma(share: f64) -> f64 {
    if share == 1.0 {
        return f64::INFINITY;
    }
    let mut power = share;
    converge(share, |step| {
        power *= power;
        power * 2f64.powi(step - 1)
    })
}

/// The correction for the share of registers that are not yet saturated.
fn tau(share: f64) -> f64 {
    if share == 0.0 {
        return 0.0;
    }
    let mut root = share;
    let sum = converge(1.0 - share, |step| {
        root = root.sqrt();
        -(1.0 - root).powi(2) * 0.5f64.powi(step)
    });
    sum / 3.0
}
