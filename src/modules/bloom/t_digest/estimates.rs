//! What merged centroids say about the distribution.
//!
//! A centroid's weight lies half on each side of its mean, and values between two means are spread
//! evenly. A centroid of weight one is an exact value, and is not spread. Nor are the two extremes.

use super::{Centroid, Centroids};

impl Centroid {
    fn half(self) -> f64 {
        self.weight as f64 / 2.0
    }

    /// How much of the weight on one side sits at the mean itself.
    fn exact_half(self) -> f64 {
        if self.weight == 1 { 0.5 } else { 0.0 }
    }
}

impl Centroids {
    /// The share of the values below `value`, with half of those equal to it.
    pub fn share_below(&self, value: f64) -> f64 {
        let (Some(&first), Some(&last)) = (self.list.first(), self.list.last()) else {
            return f64::NAN;
        };
        let total = self.weight as f64;
        // The share that lies beyond `value`, when that is between an extreme and the nearest mean.
        let tail = |end: f64, outer: Centroid| {
            if value == end {
                return 0.5 / total;
            }
            (1.0 + (value - end) / (outer.mean - end) * (outer.half() - 1.0)) / total
        };
        if value < self.min {
            return 0.0;
        } else if value > self.max {
            return 1.0;
        } else if self.list.len() == 1 {
            return 0.5;
        } else if value < first.mean {
            return tail(self.min, first);
        } else if value > last.mean {
            return 1.0 - tail(self.max, last);
        }
        let weight_of = |run: &[Centroid]| run.iter().map(|it| it.weight).sum::<u64>() as f64;
        let (lower, rest) = self.list.split_at(self.list.partition_point(|it| it.mean < value));
        let equal = &rest[..rest.partition_point(|it| it.mean <= value)];
        let (Some(&left), Some(&right), []) = (lower.last(), rest.first(), equal) else {
            let is_only_the_last = lower.len() + 1 == self.list.len();
            if is_only_the_last {
                return 1.0 - 0.5 / total;
            }
            return (weight_of(lower) + weight_of(equal) / 2.0) / total;
        };
        let start = weight_of(lower) - left.half() + left.exact_half();
        let spread = left.half() + right.half() - left.exact_half() - right.exact_half();
        if spread == 0.0 {
            return start / total;
        }
        (start + spread * (value - left.mean) / (right.mean - left.mean)) / total
    }

    /// The value that a share of the values are below.
    pub fn quantile(&self, share: f64) -> f64 {
        let (first, last) = match self.list[..] {
            [] => return f64::NAN,
            [only] => return only.mean,
            [first, .., last] => (first, last),
        };
        let (total, rank) = (self.weight as f64, share * self.weight as f64);
        if rank < 1.0 {
            return self.min;
        } else if rank < first.half() {
            return self.min + (rank - 1.0) / (first.half() - 1.0) * (first.mean - self.min);
        } else if rank > total - 1.0 {
            return self.max;
        } else if last.weight > 2 && total - rank <= last.half() {
            return self.max - (total - rank - 1.0) / (last.half() - 1.0) * (self.max - last.mean);
        }
        let mut left_rank = first.half();
        for (&left, &right) in self.list.iter().zip(&self.list[1..]) {
            let right_rank = left_rank + (left.half() + right.half());
            if rank < right_rank {
                let from_left = rank - left_rank - left.exact_half();
                let to_right = right_rank - rank - right.exact_half();
                if from_left < 0.0 {
                    return left.mean;
                } else if to_right <= 0.0 {
                    return right.mean;
                }
                let blend =
                    (left.mean * to_right + right.mean * from_left) / (to_right + from_left);
                return blend.min(right.mean).max(left.mean);
            }
            left_rank = right_rank;
        }
        self.max
    }

    /// The mean of the values between two quantiles.
    pub fn trimmed_mean(&self, low: f64, high: f64) -> f64 {
        if let [only] = self.list[..] {
            return only.mean;
        }
        let total = self.weight as f64;
        let (from, to) = ((total * low).floor(), (total * high).ceil());
        let (mut passed, mut sum, mut counted) = (0.0, 0.0, 0.0);
        for centroid in &self.list {
            let weight = centroid.weight as f64;
            let share = (weight - (from - passed).clamp(0.0, weight)).min((to - passed).max(0.0));
            sum += centroid.mean * share;
            counted += share;
            passed += weight;
        }
        sum / counted
    }

    /// How many values are below `value`, or above it if `is_reversed`. It is -1 before the first
    /// value, and -2 if there is none.
    pub fn rank(&self, value: f64, is_reversed: bool) -> i64 {
        if self.weight == 0 {
            return -2;
        } else if value < self.min || value > self.max {
            let is_before = (value < self.min) != is_reversed;
            return if is_before { -1 } else { self.weight as i64 };
        }
        let below = self.share_below(value) * self.weight as f64;
        // A tie goes to the lower rank, from whichever end ranks are counted.
        if is_reversed {
            (self.weight as f64 - below.round()) as i64
        } else {
            (below - 0.5).ceil() as i64
        }
    }

    pub fn value_at(&self, rank: u64, is_reversed: bool) -> f64 {
        let total = self.weight as f64;
        match (rank, is_reversed) {
            _ if self.weight == 0 => f64::NAN,
            (0, false) => self.min,
            (0, true) => self.max,
            (_, false) if rank >= self.weight => f64::INFINITY,
            (_, true) if rank >= self.weight => f64::NEG_INFINITY,
            (_, false) => self.quantile(rank as f64 / total),
            (_, true) => self.quantile((total - rank as f64 - 1.0) / total),
        }
    }
}
