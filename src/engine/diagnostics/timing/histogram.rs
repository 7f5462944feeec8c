//! Counts durations, to within half a percent.
//!
//! Every request adds five values, so adding must be all but free. The leading bits of a float are
//! its exponent and the start of its fraction, and so are already the number of a logarithmic
//! bucket. That takes a few instructions, where the histograms of commands take a few dozen.

/// Each power of two is split into `1 << FRACTION_BITS` buckets.
const FRACTION_BITS: u32 = 7;
const DROPPED_BITS: u32 = f32::MANTISSA_DIGITS - 1 - FRACTION_BITS;
/// The leading bits of 1 ns, which is the first bucket.
const FIRST: u32 = 1_f32.to_bits() >> DROPPED_BITS;
/// These reach to nearly five hours.
const BUCKETS: usize = 44 << FRACTION_BITS;

pub struct Histogram(Box<[u64; BUCKETS]>);

impl Default for Histogram {
    fn default() -> Self {
        Self(vec![0; BUCKETS].try_into().expect("the length is that of the array"))
    }
}

impl Histogram {
    #[inline(always)]
    pub fn add(&mut self, nanos: u64, count: u64) {
        // Converting a signed number is one instruction.
        let bits = (nanos.max(1) as i64 as f32).to_bits();
        self.0[(((bits >> DROPPED_BITS) - FIRST) as usize).min(BUCKETS - 1)] += count;
    }

    pub fn count(&self) -> u64 {
        self.0.iter().sum()
    }

    /// The microseconds that so many thousandths of the values do not exceed. 0 if there are none.
    pub fn micros_at(&self, thousandths: u64) -> f64 {
        let (rank, mut seen) = ((self.count() * thousandths).div_ceil(1000).max(1), 0);
        let bucket = self.0.iter().position(|count| {
            seen += count;
            seen >= rank
        });
        let Some(bucket) = bucket else { return 0.0 };
        let middle = ((bucket as u32 + FIRST) << DROPPED_BITS) | (1 << (DROPPED_BITS - 1));
        f64::from(f32::from_bits(middle)) / 1000.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_of_any_size_comes_back_within_half_a_percent() {
        for nanos in (0..27).map(|power| 3_u64.pow(power)) {
            let mut histogram = Histogram::default();
            histogram.add(nanos, 1);
            let error = histogram.micros_at(500) * 1000.0 / nanos as f64 - 1.0;
            assert!(error.abs() < 0.005, "{nanos}: {error}");
        }
    }

    #[test]
    fn percentiles_go_by_rank_and_extremes_have_a_bucket() {
        let mut histogram = Histogram::default();
        assert_eq!(histogram.micros_at(500), 0.0);
        for (nanos, count) in [(0, 500), (10_000, 490), (50_000, 9), (u64::MAX, 1)] {
            histogram.add(nanos, count);
        }
        let found = [500, 501, 990, 999].map(|rank| histogram.micros_at(rank).round());
        assert_eq!(found, [0.0, 10.0, 10.0, 50.0]);
        assert!(histogram.micros_at(1000) > 3600e6);
    }
}
