//! The checks behind PFSELFTEST.

use super::{HyperLogLog, REGISTER_COUNT, Registers, dense, empty};

/// The error that is allowed, in standard deviations. Chance alone passes it once in 10^9 tries.
const TOLERANCE: f64 = 6.0;

/// Gives a description of the first check that fails.
pub fn self_test(rng: &mut fastrand::Rng, sparse_limit: usize) -> Result<(), String> {
    (0..20).try_for_each(|_| check_packing(rng))?;
    check_counts(rng.u64(..), sparse_limit)
}

fn check_packing(rng: &mut fastrand::Rng) -> Result<(), String> {
    let wanted: Vec<_> = (0..REGISTER_COUNT).map(|_| rng.u8(..64)).collect();
    let mut body = [0; dense::SIZE];
    wanted.iter().enumerate().for_each(|(index, &value)| _ = dense::raise(&mut body, index, value));
    let mut found = Registers::default();
    dense::merge_into(&body, &mut found.0);
    match found.0.into_iter().zip(wanted).position(|(found, wanted)| found != wanted) {
        Some(index) => Err(format!("register {index} did not keep its value")),
        None => Ok(()),
    }
}

/// Feeds both encodings a million distinct elements, and compares them at each power of ten.
fn check_counts(salt: u64, sparse_limit: usize) -> Result<(), String> {
    let corrupt = |_| "a HyperLogLog corrupted itself".to_owned();
    let (mut one, mut other) = (empty(), empty());
    let (mut sparse, mut dense) = (HyperLogLog(&mut one), HyperLogLog(&mut other));
    dense.make_dense().map_err(corrupt)?;
    let mut added = 0;
    for total in (0..=6).map(|power| 10u64.pow(power)) {
        for element in (added..total).map(|number| (number ^ salt).to_le_bytes()) {
            sparse.add(&element, sparse_limit).map_err(corrupt)?;
            dense.add(&element, sparse_limit).map_err(corrupt)?;
        }
        added = total;
        let mut registers = Registers::default();
        sparse.merge_into(&mut registers).map_err(corrupt)?;
        let count = dense.count().map_err(corrupt)?;
        if count != sparse.count().map_err(corrupt)? || count != registers.count() {
            return Err(format!("the encodings disagree after {total} elements"));
        }
        // The constant allows for a few collisions among the first elements.
        let allowed = 3.0 + TOLERANCE * 1.04 / (REGISTER_COUNT as f64).sqrt() * total as f64;
        if count.abs_diff(total) as f64 > allowed {
            return Err(format!("{total} elements were counted as {count}"));
        }
    }
    Ok(())
}
