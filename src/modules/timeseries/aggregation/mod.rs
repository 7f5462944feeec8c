//! Reducing the samples of a span of time, a bucket, to one number.
//!
//! An [`Accumulator`] does that for one bucket. `buckets.rs` takes a query from bucket to bucket.

mod buckets;
mod weighted;

pub use buckets::{Aggregation, Bucketer, Stop};
pub use weighted::WeightedMean;

use super::{Loaded, Sample, Time};
use crate::config::Named;
use crate::types::{ValueReader, ValueWriter};

/// The numbers are the saved ones.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Aggregator {
    #[default]
    Min = 1,
    Max,
    Sum,
    Mean,
    Count,
    First,
    Last,
    Range,
    PopulationDeviation,
    SampleDeviation,
    PopulationVariance,
    SampleVariance,
    TimeWeightedMean,
    CountNan,
    CountAll,
}

use Aggregator::*;

impl Named for Aggregator {
    const NAMES: &'static [(&'static str, Self)] = &[
        ("min", Min),
        ("max", Max),
        ("sum", Sum),
        ("avg", Mean),
        ("count", Count),
        ("first", First),
        ("last", Last),
        ("range", Range),
        ("std.p", PopulationDeviation),
        ("std.s", SampleDeviation),
        ("var.p", PopulationVariance),
        ("var.s", SampleVariance),
        ("twa", TimeWeightedMean),
        ("countnan", CountNan),
        ("countall", CountAll),
    ];
}

impl Aggregator {
    pub fn counts(self) -> bool {
        matches!(self, Count | CountNan | CountAll)
    }
}

/// Cuts time into buckets of one duration, one of which starts at `alignment`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    /// Above zero. Like the alignment, it is no later than the end of time.
    pub duration: u64,
    pub alignment: Time,
}

#[derive(Clone, Copy, PartialEq)]
pub struct Bucket {
    pub start: Time,
    /// The next bucket's start.
    pub end: Time,
}

impl Bucket {
    #[inline]
    fn contains(self, time: Time) -> bool {
        (self.start..self.end).contains(&time)
    }
}

impl Grid {
    /// The first bucket is cut short at zero.
    #[inline]
    pub fn bucket(self, time: Time) -> Bucket {
        let offset = (time as i64 - self.alignment as i64).rem_euclid(self.duration as i64) as u64;
        Bucket { start: time.saturating_sub(offset), end: time + (self.duration - offset) }
    }
}

/// One aggregator's work on one bucket.
#[derive(Clone)]
pub struct Accumulator {
    pub aggregator: Aggregator,
    /// How many samples it has taken, or just 1 if their number does not matter. Most aggregators
    /// pass over a NaN.
    pub count: u64,
    /// The sum, or the one value that `first` or `last` keeps.
    value: f64,
    squares: f64,
    min: f64,
    max: f64,
    /// The sum has grown too large, so `value` is the mean itself.
    is_averaged: bool,
    pub weighted: WeightedMean,
}

impl Accumulator {
    pub fn new(aggregator: Aggregator) -> Self {
        Self {
            aggregator,
            count: 0,
            value: if aggregator == Last { f64::NAN } else { 0.0 },
            squares: 0.0,
            min: f64::MAX,
            max: f64::MIN,
            is_averaged: false,
            weighted: WeightedMean::default(),
        }
    }

    /// Starts on the next bucket. `last` keeps its value, which stands for an empty bucket.
    #[inline]
    pub fn reset(&mut self) {
        let last = self.value;
        *self = Self::new(self.aggregator);
        if self.aggregator == Last {
            self.value = last;
        }
    }

    /// Takes a run of samples, so that the aggregator is chosen once and its loop is tight.
    pub fn add(&mut self, samples: &[Sample]) {
        let numbers = samples.iter().filter(|sample| !sample.value.is_nan());
        let mut values = numbers.clone().map(|sample| sample.value);
        match self.aggregator {
            CountAll => self.count += samples.len() as u64,
            CountNan => self.count += (samples.len() - values.count()) as u64,
            Count => self.count += values.count() as u64,
            First => {
                if self.count == 0
                    && let Some(first) = values.next()
                {
                    (self.value, self.count) = (first, 1);
                }
            }
            Last => {
                if let Some(last) = values.next_back() {
                    (self.value, self.count) = (last, 1);
                }
            }
            Min | Max | Range => {
                // No comparison with a NaN holds, so the loop need not look for one.
                (self.min, self.max) =
                    samples.iter().fold((self.min, self.max), |(min, max), it| {
                        let min = if it.value < min { it.value } else { min };
                        (min, if it.value > max { it.value } else { max })
                    });
                if values.next().is_some() {
                    self.count = 1;
                }
            }
            Sum | Mean => {
                // A sum that stays finite has met no NaN.
                let sum = samples.iter().fold(self.value, |sum, sample| sum + sample.value);
                if sum.is_finite() && !self.is_averaged {
                    (self.value, self.count) = (sum, self.count + samples.len() as u64);
                } else {
                    values.for_each(|value| self.add_with_care(value));
                }
            }
            TimeWeightedMean => numbers.for_each(|&sample| {
                self.weighted.add(sample, self.count == 0);
                self.count += 1;
            }),
            PopulationDeviation | SampleDeviation | PopulationVariance | SampleVariance => {
                let start = (self.value, self.squares, self.count);
                (self.value, self.squares, self.count) = values
                    .fold(start, |(sum, squares, count), it| {
                        (sum + it, squares + it * it, count + 1)
                    });
            }
        }
    }

    /// Adds to a sum or a mean that may grow too large.
    #[cold]
    fn add_with_care(&mut self, value: f64) {
        let before = self.count as f64;
        self.count += 1;
        if self.aggregator == Sum || !self.is_averaged && (self.value + value).is_finite() {
            self.value += value;
            return;
        }
        let mean = if self.is_averaged { self.value } else { self.value / before.max(1.0) };
        self.value = if mean.is_finite() {
            mean + (value / (before + 1.0) - mean / (before + 1.0))
        } else {
            mean + value
        };
        self.is_averaged = true;
    }

    #[inline]
    pub fn result(&self) -> f64 {
        let count = self.count as f64;
        match self.aggregator {
            Count | CountNan | CountAll => count,
            Sum | Last => self.value,
            _ if self.count == 0 => f64::NAN,
            First => self.value,
            Min => self.min,
            Max => self.max,
            Range => self.max - self.min,
            Mean if self.is_averaged => self.value,
            Mean => self.value / count,
            TimeWeightedMean => self.weighted.result(),
            SampleVariance | SampleDeviation if self.count == 1 => 0.0,
            PopulationVariance => self.variance(),
            PopulationDeviation => self.variance().sqrt(),
            SampleVariance => self.variance() * count / (count - 1.0),
            SampleDeviation => (self.variance() * count / (count - 1.0)).sqrt(),
        }
    }

    /// The terms are summed in the order that gives Redis's digits.
    fn variance(&self) -> f64 {
        let (sum, count) = (self.value, self.count as f64);
        let mean = sum / count;
        (self.squares - 2.0 * sum * sum / count + mean * mean * count) / count
    }

    pub fn save(&self, out: &mut dyn ValueWriter) {
        let count = self.count as f64;
        let (doubles, number): (&[f64], _) = match self.aggregator {
            TimeWeightedMean => return self.weighted.save(out, self.count),
            Count | CountNan | CountAll => (&[count], None),
            Sum | Last => (&[self.value], None),
            Min | Max | Range => (&[self.max, self.min], None),
            First => (&[self.value], Some((self.count == 0).into())),
            Mean => (&[self.value, count], Some(self.is_averaged.into())),
            _ => (&[self.value, self.squares], Some(self.count)),
        };
        doubles.iter().for_each(|&double| out.double(double));
        number.into_iter().for_each(|number| out.unsigned(number));
    }

    /// `has_samples` stands in for the count, where that is not saved.
    pub fn load(
        aggregator: Aggregator,
        has_samples: bool,
        input: &mut dyn ValueReader,
        version: u16,
    ) -> Loaded<Self> {
        let mut it = Self { count: has_samples.into(), ..Self::new(aggregator) };
        match aggregator {
            TimeWeightedMean => (it.weighted, it.count) = WeightedMean::load(input)?,
            Min | Max | Range => {
                (it.max, it.min) = (input.double()?, input.double()?);
                if version < 6 {
                    input.string()?;
                }
            }
            Sum | Last | First | Count | CountNan | CountAll => {
                it.value = input.double()?;
                let has_flag = version >= 3 && (version < 7 || aggregator == First);
                let is_fresh = has_flag && input.unsigned()? != 0;
                if aggregator.counts() {
                    it.count = it.value as u64;
                } else if aggregator == First && is_fresh {
                    it.count = 0;
                }
            }
            Mean => {
                (it.value, it.count) = (input.double()?, input.double()? as u64);
                it.is_averaged = version >= 4 && input.unsigned()? != 0;
            }
            _ => {
                (it.value, it.squares) = (input.double()?, input.double()?);
                it.count = input.unsigned()?;
            }
        }
        super::ensure(it.count <= i64::MAX as u64)?;
        Ok(it)
    }
}
