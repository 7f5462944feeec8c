//! A range query: its options, and how it runs on one series.

use std::ops::ControlFlow::{self, Break, Continue};

use super::{Found, parse_range, parse_time, refusal};
use crate::commands::prelude::*;
use crate::modules::timeseries::aggregation::{Aggregation, Aggregator, Bucketer, Grid, Stop};
use crate::modules::timeseries::compaction;
use crate::modules::timeseries::series::{Series, named};
use crate::modules::timeseries::{Sample, Time};

const MOST_AGGREGATORS: usize = 16;
const MOST_LISTED_TIMES: usize = 128;
/// Two samples can be 2^63 empty buckets apart.
const MOST_EMPTY_BUCKETS: u64 = 10_000_000;

pub struct Query {
    range: (Time, Time),
    pub is_reversed: bool,
    wants_open_bucket: bool,
    pub most_rows: u64,
    pub aggregation: Option<Aggregation>,
    /// FILTER_BY_VALUE: the least and the greatest.
    values: Option<(f64, f64)>,
    /// FILTER_BY_TS, in order.
    times: Option<Vec<Time>>,
    /// How many more empty buckets the command may report.
    allowance: u64,
}

/// Reads what follows the word AGGREGATION: the aggregators, and the duration of a bucket.
pub fn parse_aggregators(args: &mut Args) -> Result<(Vec<Aggregator>, u64)> {
    let (Some(names), Ok(duration)) = (args.optional(), args.integer()) else {
        return Err(refusal("Couldn't parse AGGREGATION"));
    };
    let parse = |(index, name): (usize, &[u8])| match name {
        [] if !names.is_empty() => Err(refusal("Empty aggregation type in list")),
        _ if index == MOST_AGGREGATORS => Err(refusal("Too many aggregation types")),
        _ => named(name).ok_or_else(|| refusal("Unknown aggregation type")),
    };
    let aggregators =
        names.split(|&byte| byte == b',').enumerate().map(parse).collect::<Result<_>>()?;
    if duration <= 0 {
        return Err(refusal("bucketDuration must be greater than zero"));
    }
    Ok((aggregators, duration as u64))
}

fn parse_aggregation(args: &Args) -> Result<Option<Aggregation>> {
    let Some(mut clause) = args.after("AGGREGATION") else { return Ok(None) };
    let start = clause.remaining();
    // An option that stands before the clause wraps around to a huge place, which is refused.
    let place_of = |option: &Args| start.wrapping_sub(option.remaining());
    let (aggregators, duration) = parse_aggregators(&mut clause)?;
    let empty = args.after("EMPTY");
    if empty.as_ref().is_some_and(|empty| !matches!(place_of(empty), 3 | 5)) {
        return Err(refusal("EMPTY flag should be the 3rd or 5th flag after AGGREGATION flag"));
    }
    let mut time_offset = 0;
    if let Some(mut value) = args.after("BUCKETTIMESTAMP") {
        if !matches!(place_of(&value), 3 | 4) {
            return Err(refusal(
                "BUCKETTIMESTAMP flag should be the 3rd or 4th flag after AGGREGATION flag",
            ));
        }
        time_offset = match &*value.keyword().ok_or(Error::Arity)? {
            b"START" | b"-" => 0,
            b"MID" | b"~" => duration / 2,
            b"END" | b"+" => duration,
            _ => return Err(refusal("unknown BUCKETTIMESTAMP parameter")),
        };
    }
    let grid = Grid { duration, alignment: 0 };
    Ok(Some(Aggregation { aggregators, grid, time_offset, reports_empty: empty.is_some() }))
}

fn parse_count(args: &Args) -> Result<u64> {
    // The word is also the name of an aggregator and of a reducer.
    let names = ["AGGREGATION", "REDUCE"].map(|word| args.after(word).map(|it| it.remaining()));
    let mut options = std::iter::successors(args.after("COUNT"), |rest| rest.after("COUNT"));
    let Some(mut value) = options.find(|it| !names.contains(&Some(it.remaining() + 1))) else {
        return Ok(u64::MAX);
    };
    if value.is_empty() {
        return Err(refusal("COUNT argument is missing"));
    }
    match value.integer().map_err(|_| refusal("Couldn't parse COUNT"))? {
        count @ 1.. => Ok(count as u64),
        _ => Err(refusal("Invalid COUNT value")),
    }
}

fn parse_values(mut args: Args) -> Result<(f64, f64)> {
    if args.remaining() < 2 {
        return Err(refusal("FILTER_BY_VALUE one or more arguments are missing"));
    }
    let min = args.double().map_err(|_| refusal("Couldn't parse MIN"))?;
    Ok((min, args.double().map_err(|_| refusal("Couldn't parse MAX"))?))
}

fn parse_times(mut args: Args) -> Result<Vec<Time>> {
    let mut times: Vec<Time> =
        args.rest().iter().take(MOST_LISTED_TIMES).map_while(parse_time).collect();
    if times.is_empty() {
        return Err(refusal("FILTER_BY_TS one or more arguments are missing"));
    }
    times.sort_unstable();
    Ok(times)
}

impl Query {
    /// Takes the range from `args`, and leaves the options there.
    pub fn parse(args: &mut Args, is_reversed: bool) -> Result<Self> {
        let written = args.clone().take(2)?;
        let (range, most_rows) = (parse_range(args)?, parse_count(args)?);
        let mut aggregation = parse_aggregation(args)?;
        if let Some(mut value) = args.after("ALIGN") {
            let word = value.keyword().ok_or(Error::Arity)?;
            let (alignment, open_end) = match &*word {
                b"START" | b"-" => (range.0, (&written[0] == b"-").then_some("start")),
                b"END" | b"+" => (range.1, (&written[1] == b"+").then_some("end")),
                _ => match parse_time(word.original) {
                    Some(time) => (time, None),
                    None => return Err(refusal("unknown ALIGN parameter")),
                },
            };
            let Some(Aggregation { grid, .. }) = &mut aggregation else {
                return Err(refusal("ALIGN parameter can only be used with AGGREGATION"));
            };
            if let Some(end) = open_end {
                let why = format!("{end} alignment can only be used with explicit {end} timestamp");
                return Err(refusal(&why));
            }
            grid.alignment = alignment;
        }
        Ok(Self {
            range,
            is_reversed,
            wants_open_bucket: args.after("LATEST").is_some(),
            most_rows,
            aggregation,
            values: args.after("FILTER_BY_VALUE").map(parse_values).transpose()?,
            times: args.after("FILTER_BY_TS").map(parse_times).transpose()?,
            allowance: MOST_EMPTY_BUCKETS,
        })
    }

    /// Hands `visit` the samples that pass the filters, in runs.
    fn scan(
        &self,
        series: &Series,
        open_bucket: Option<Sample>,
        mut visit: impl FnMut(&[Sample]) -> ControlFlow<Stop>,
    ) -> ControlFlow<Stop> {
        let (mut from, mut to) = (self.range.0.max(series.horizon()), self.range.1);
        if let Some(times) = &self.times {
            (from, to) = (from.max(times[0]), to.min(times[times.len() - 1]));
        }
        let mut filter_and_visit = |batch: &mut Vec<Sample>| {
            if let Some(times) = &self.times {
                batch.retain(|sample| times.binary_search(&sample.time).is_ok());
            }
            if let Some((min, max)) = self.values {
                batch.retain(|sample| (min..=max).contains(&sample.value));
            }
            visit(batch)
        };
        let is_newest = |it: &Sample| series.samples.last().is_none_or(|last| it.time > last.time);
        let open_bucket = open_bucket.filter(|it| (from..=to).contains(&it.time) && is_newest(it));
        let mut newest = Vec::from_iter(open_bucket);
        if self.is_reversed {
            filter_and_visit(&mut std::mem::take(&mut newest))?;
        }
        series.samples.scan((from, to), self.is_reversed, &mut filter_and_visit)?;
        filter_and_visit(&mut newest)
    }

    /// Gives `emit` each row, and says how many there were.
    pub fn run(
        &mut self,
        (space, key, series): Found,
        mut emit: impl FnMut(Time, &[f64]),
    ) -> Result<usize> {
        let mut open_bucket = None;
        if self.wants_open_bucket {
            open_bucket = compaction::open_bucket(space, key, series);
        }
        let (mut rows, mut allowance) = (0, self.allowance);
        let mut count_and_emit = |time: Time, values: &[f64]| {
            emit(time, values);
            rows += 1;
            if rows == self.most_rows { Break(Stop::Enough) } else { Continue(()) }
        };
        let outcome = if let Some(aggregation) = &self.aggregation {
            let (span, limits) = ((self.range, self.is_reversed), (&mut allowance, self.most_rows));
            let mut bucketer = Bucketer::new(aggregation, series, span, limits, count_and_emit);
            match self.scan(series, open_bucket, |samples| bucketer.feed(samples)) {
                Continue(()) => bucketer.finish(),
                stopped => stopped,
            }
        } else {
            self.scan(series, open_bucket, |samples| {
                samples.iter().try_for_each(|sample| count_and_emit(sample.time, &[sample.value]))
            })
        };
        if outcome == Break(Stop::TooManyEmptyBuckets) {
            return Err(refusal(&format!(
                "more than {MOST_EMPTY_BUCKETS} empty buckets to report"
            )));
        }
        self.allowance = allowance;
        Ok(rows as usize)
    }

    pub fn reply(&mut self, reply: &mut Reply, found: Found) -> Result {
        let start = reply.mark();
        let rows = self.run(found, |time, values| super::replies::row(reply, time, values))?;
        reply.insert_header(start, |reply| reply.array(rows));
        Ok(())
    }
}
