//! Turns the samples of a range query into one row for each bucket.

use std::ops::ControlFlow::{self, Break, Continue};

use super::{Accumulator, Aggregator, Bucket, Grid, WeightedMean};
use crate::modules::timeseries::series::Series;
use crate::modules::timeseries::{Sample, Time};

pub struct Aggregation {
    pub aggregators: Vec<Aggregator>,
    pub grid: Grid,
    /// How long after its bucket's start a row's time is.
    pub time_offset: u64,
    pub reports_empty: bool,
}

/// Why a query ends before its samples do.
#[derive(PartialEq)]
pub enum Stop {
    Enough,
    TooManyEmptyBuckets,
}

/// Is fed a query's samples in order, and calls `emit` with the time and the values of each row.
pub struct Bucketer<'a, F> {
    aggregation: &'a Aggregation,
    series: &'a Series,
    range: (Time, Time),
    is_reversed: bool,
    is_weighted: bool,
    accumulators: Vec<Accumulator>,
    /// The bucket that the accumulators are working on.
    open: Option<Bucket>,
    row: Vec<f64>,
    /// How many more empty buckets the command may report.
    allowance: &'a mut u64,
    /// How many rows are wanted at most. A gap costs no more of the allowance than this.
    most_rows: u64,
    emit: F,
}

impl<'a, F: FnMut(Time, &[f64]) -> ControlFlow<Stop>> Bucketer<'a, F> {
    pub fn new(
        aggregation: &'a Aggregation,
        series: &'a Series,
        (range, is_reversed): ((Time, Time), bool),
        (allowance, most_rows): (&'a mut u64, u64),
        emit: F,
    ) -> Self {
        let aggregators = &aggregation.aggregators;
        Self {
            aggregation,
            series,
            range,
            is_reversed,
            is_weighted: aggregators.contains(&Aggregator::TimeWeightedMean),
            accumulators: aggregators.iter().copied().map(Accumulator::new).collect(),
            open: None,
            row: Vec::new(),
            allowance,
            most_rows,
            emit,
        }
    }

    pub fn feed(&mut self, mut samples: &[Sample]) -> ControlFlow<Stop> {
        while let Some(&next) = samples.first() {
            let bucket = match self.open {
                Some(open) if open.contains(next.time) => open,
                _ => self.advance_to(next)?,
            };
            let run;
            (run, samples) = samples.split_at(count_inside(bucket, samples));
            self.accumulators.iter_mut().for_each(|accumulator| accumulator.add(run));
        }
        Continue(())
    }

    pub fn finish(mut self) -> ControlFlow<Stop> {
        if let Some(open) = self.open {
            let last = self.weighted_means().next().map(|it| it.weighted.previous.time);
            self.close(open, last.and_then(|time| self.neighbour(time, self.is_reversed)))?;
        }
        // Only a weighted mean has values for the empty buckets at the ends of the range.
        if self.is_weighted { self.fill(self.open, None) } else { Continue(()) }
    }

    fn weighted_means(&mut self) -> impl Iterator<Item = &mut Accumulator> {
        self.accumulators.iter_mut().filter(|it| it.aggregator == Aggregator::TimeWeightedMean)
    }

    fn neighbour(&self, time: Time, is_earlier: bool) -> Option<Sample> {
        if is_earlier { self.series.number_before(time) } else { self.series.number_from(time + 1) }
    }

    /// The part of a bucket that lies in the range.
    fn edges(&self, bucket: Bucket) -> [Time; 2] {
        [bucket.start.max(self.range.0), bucket.end.min(self.range.1)]
    }

    /// Ends the open bucket, and opens the one that `next` is in.
    fn advance_to(&mut self, next: Sample) -> ControlFlow<Stop, Bucket> {
        let bucket = self.aggregation.grid.bucket(next.time);
        // A weighted mean also needs the sample before its bucket.
        let mut lead_in = None;
        if let Some(open) = self.open {
            lead_in = self.weighted_means().find(|it| it.count > 0).map(|it| it.weighted.previous);
            self.close(open, Some(next))?;
        } else if self.is_weighted {
            lead_in = self.neighbour(next.time, !self.is_reversed);
        }
        if self.open.is_some() || self.is_weighted {
            self.fill(self.open, Some(bucket))?;
        }
        if self.is_weighted {
            let [from, to] = self.edges(bucket);
            let edges = if self.is_reversed { [to, from] } else { [from, to] };
            self.weighted_means().for_each(|it| it.weighted.open(edges, lead_in));
        }
        self.open = Some(bucket);
        Continue(bucket)
    }

    fn close(&mut self, bucket: Bucket, lead_out: Option<Sample>) -> ControlFlow<Stop> {
        self.weighted_means().for_each(|it| it.weighted.close(lead_out));
        if self.aggregation.reports_empty || self.accumulators.iter().any(|it| it.count > 0) {
            let (series, edges) = (self.series, self.edges(bucket));
            self.report(bucket, || WeightedMean::of_blank(series, edges))?;
        }
        self.accumulators.iter_mut().for_each(Accumulator::reset);
        Continue(())
    }

    /// `blank_mean` gives the weighted mean, if the bucket has no number.
    fn report(&mut self, bucket: Bucket, blank_mean: impl Fn() -> f64) -> ControlFlow<Stop> {
        self.row.clear();
        self.row.extend(self.accumulators.iter().map(|it| match it.aggregator {
            Aggregator::TimeWeightedMean if it.count == 0 => blank_mean(),
            _ => it.result(),
        }));
        (self.emit)(bucket.start + self.aggregation.time_offset, &self.row)
    }

    /// Reports the empty buckets between two others. None stands for that end of the range.
    #[inline]
    fn fill(&mut self, behind: Option<Bucket>, ahead: Option<Bucket>) -> ControlFlow<Stop> {
        if !self.aggregation.reports_empty {
            return Continue(());
        }
        let (earlier, later) = if self.is_reversed { (ahead, behind) } else { (behind, ahead) };
        let from = earlier.map_or(self.range.0, |bucket| bucket.end);
        let to = later.map_or(Some(self.range.1), |bucket| bucket.start.checked_sub(1));
        match to {
            Some(to) if from <= to => self.fill_span(from, to),
            _ => Continue(()),
        }
    }

    fn fill_span(&mut self, from: Time, to: Time) -> ControlFlow<Stop> {
        let grid = self.aggregation.grid;
        let mut bucket = grid.bucket(if self.is_reversed { to } else { from });
        let mut ends = [Sample::default(); 2];
        if self.is_weighted {
            let [start, _] = self.edges(bucket);
            let Some(before) = self.series.number_before(start) else { return Continue(()) };
            let Some(after) = self.series.number_from(start) else { return Continue(()) };
            ends = [before, after];
        }
        let count = (grid.bucket(to).end - grid.bucket(from).end) / grid.duration + 1;
        match self.allowance.checked_sub(count.min(self.most_rows)) {
            Some(left) => *self.allowance = left,
            None => return Break(Stop::TooManyEmptyBuckets),
        }
        for left in (0..count).rev() {
            let edges = self.edges(bucket);
            self.report(bucket, || WeightedMean::of_gap(ends, edges))?;
            if left > 0 {
                bucket = grid.bucket(if self.is_reversed { bucket.start - 1 } else { bucket.end });
            }
        }
        Continue(())
    }
}

/// How many of the first samples lie in a bucket. They are in order, so it can take long strides.
fn count_inside(bucket: Bucket, samples: &[Sample]) -> usize {
    const STRIDE: usize = 16;
    let is_inside = |sample: &&Sample| bucket.contains(sample.time);
    let passed = STRIDE * samples.iter().skip(STRIDE).step_by(STRIDE).take_while(is_inside).count();
    passed + samples[passed..].iter().take_while(is_inside).count()
}
