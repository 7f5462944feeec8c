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

    /// For each of some rising shares of the values, in thousandths, the microseconds that they do
    /// not exceed. All are 0 if there are no values.
    pub fn micros_at<const N: usize>(&self, thousandths: [u64; N]) -> [f64; N] {
        let total = self.count();
        let mut buckets = self.used_buckets();
        let (mut seen, mut reached) = (0, 0.0);
        thousandths.map(|share| {
            let rank = (total * share).div_ceil(1000);
            while seen < rank
                && let Some((micros, count)) = buckets.next()
            {
                seen += count;
                reached = micros;
            }
            reached
        })
    }

    pub fn max_micros(&self) -> f64 {
        self.used_buckets().next_back().map_or(0.0, |(micros, _)| micros)
    }

    pub fn sum_micros(&self) -> f64 {
        self.used_buckets().fold(0.0, |sum, (micros, count)| sum + micros * count as f64)
    }

    /// The middle of each bucket that is not empty, in microseconds, and its count.
    fn used_buckets(&self) -> impl DoubleEndedIterator<Item = (f64, u64)> {
        let used = self.0.iter().enumerate().filter(|&(_, &count)| count > 0);
        used.map(|(bucket, &count)| {
            let middle = ((bucket as u32 + FIRST) << DROPPED_BITS) | (1 << (DROPPED_BITS - 1));
            (f64::from(f32::from_bits(middle)) / 1000.0, count)
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_value_of_any_size_comes_back_within_half_a_percent() {
        for nanos in (0..27).map(|power| 3_u64.pow(power)) {
            let mut histogram = Histogram::default();
            histogram.add(nanos, 2);
            let [median] = histogram.micros_at([500]);
            for micros in [median, histogram.max_micros(), histogram.sum_micros() / 2.0] {
                let error = micros * 1000.0 / nanos as f64 - 1.0;
                assert!(error.abs() < 0.005, "{nanos}: {error}");
            }
        }
    }

    #[test]
    fn percentiles_go_by_rank_and_extremes_have_a_bucket() {
        let mut histogram = Histogram::default();
        assert_eq!(histogram.micros_at([500]), [0.0]);
        for (nanos, count) in [(0, 500), (10_000, 490), (50_000, 9), (u64::MAX, 1)] {
            histogram.add(nanos, count);
        }
        let found = histogram.micros_at([500, 501, 990, 999]).map(f64::round);
        assert_eq!(found, [0.0, 10.0, 10.0, 50.0]);
        assert!(histogram.max_micros() > 3600e6);
    }
}
