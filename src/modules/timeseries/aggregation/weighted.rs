//! The time-weighted mean: the area under the straight lines between samples, over the time that
//! they span. The samples just outside a bucket carry those lines to its edges.

use crate::modules::timeseries::series::Series;
use crate::modules::timeseries::{Loaded, Sample, Time};
use crate::types::{ValueReader, ValueWriter};

/// Samples may come in either order of time.
#[derive(Clone, Default)]
pub struct WeightedMean {
    area: f64,
    /// The edge that the samples come from, and the one that they go towards.
    edges: [Time; 2],
    /// What the area covers so far.
    span: [Time; 2],
    /// The sample before the next one, which at first lies outside the bucket.
    pub previous: Sample,
    has_lead_in: bool,
}

/// The point at `time` on the line through two samples.
fn between(one: Sample, other: Sample, time: Time) -> Sample {
    let (left, right) = if one.time <= other.time { (one, other) } else { (other, one) };
    let rise = time.wrapping_sub(left.time) as f64 * (right.value - left.value);
    Sample { time, value: left.value + rise / (right.time - left.time) as f64 }
}

impl WeightedMean {
    pub fn open(&mut self, edges: [Time; 2], lead_in: Option<Sample>) {
        let (previous, has_lead_in) = (lead_in.unwrap_or_default(), lead_in.is_some());
        *self = Self { edges, previous, has_lead_in, ..Self::default() };
    }

    fn cover(&mut self, from: Sample, to: Sample) {
        self.area += (from.value + to.value) * from.time.abs_diff(to.time) as f64 / 2.0;
        self.span[1] = to.time;
    }

    pub fn add(&mut self, sample: Sample, is_first: bool) {
        if !is_first {
            self.cover(self.previous, sample);
        } else if self.has_lead_in {
            self.span[0] = self.edges[0];
            self.cover(between(self.previous, sample, self.edges[0]), sample);
        } else {
            self.span = [sample.time; 2];
        }
        self.previous = sample;
    }

    /// Takes the first sample past the bucket, if there is one and it is a number.
    pub fn close(&mut self, lead_out: Option<Sample>) {
        if let Some(sample) = lead_out.filter(|sample| !sample.value.is_nan()) {
            self.cover(self.previous, between(self.previous, sample, self.edges[1]));
        }
    }

    pub fn result(&self) -> f64 {
        match self.span[0].abs_diff(self.span[1]) {
            0 => self.previous.value,
            span => self.area / span as f64,
        }
    }

    /// The mean from `from` to `to`, on the line between the samples on either side.
    pub fn of_gap([before, after]: [Sample; 2], [from, to]: [Time; 2]) -> f64 {
        (between(before, after, from).value + between(before, after, to).value) / 2.0
    }

    /// The mean of a bucket that holds only NaN. Past the last number or before the first, that
    /// number stands for half of the interval to its neighbour.
    pub fn of_blank(series: &Series, [from, to]: [Time; 2]) -> f64 {
        let (nearest, neighbour, distance) =
            match (series.number_before(from), series.number_from(to)) {
                (Some(before), Some(after)) => return Self::of_gap([before, after], [from, to]),
                (Some(before), None) => {
                    (before, series.number_before(before.time), from - before.time)
                }
                (None, Some(after)) => (after, series.number_from(after.time + 1), after.time - to),
                (None, None) => return f64::NAN,
            };
        let is_near = neighbour.is_some_and(|it| distance < it.time.abs_diff(nearest.time) / 2);
        if is_near { nearest.value } else { f64::NAN }
    }

    pub(super) fn save(&self, out: &mut dyn ValueWriter, count: u64) {
        out.double(self.area);
        out.unsigned(self.previous.time);
        out.double(self.previous.value);
        let (is_first_bucket, is_reversed) = (u64::from(!self.has_lead_in), 0);
        let rest = [is_first_bucket, count, is_reversed];
        self.edges.into_iter().chain(self.span).chain(rest).for_each(|number| out.unsigned(number));
    }

    /// Gives the count of samples too.
    pub(super) fn load(input: &mut dyn ValueReader) -> Loaded<(Self, u64)> {
        let mean = Self {
            area: input.double()?,
            previous: Sample { time: input.unsigned()?, value: input.double()? },
            edges: [input.unsigned()?, input.unsigned()?],
            span: [input.unsigned()?, input.unsigned()?],
            has_lead_in: input.unsigned()? == 0,
        };
        let (count, _is_reversed) = (input.unsigned()?, input.unsigned()?);
        Ok((mean, count))
    }
}
