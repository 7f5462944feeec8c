//! A series in RDB files and DUMP payloads, as Redis's module saves it.
//!
//! Version 9 says whether a rule's open bucket has a number. A series that needs neither that nor the
//! aggregators that came with it is saved as version 8, which older servers read too.

use std::cell::Cell;

use super::aggregation::{Accumulator, Aggregator, Grid};
use super::compaction::Rule;
use super::labels::Labels;
use super::series::{DuplicatePolicy, Series, Tolerance};
use super::settings::CHUNK_SIZES;
use super::storage::Samples;
use super::{END_OF_TIME, Loaded, Sample, Time, ensure};
use crate::config::{EventClass, Named};
use crate::types::{Extension, ExtensionType, RdbMark, ValueReader, ValueWriter};

const UNCOMPRESSED: u64 = 1;
const COMPRESSED: u64 = 2;
const NO_BUCKET: u64 = u64::MAX;

impl Series {
    fn write_header(&self, out: &mut dyn ValueWriter) {
        out.string(&self.key.borrow());
        self.write_options(out, self.encoding_version());
    }

    fn write_options(&self, out: &mut dyn ValueWriter, version: u16) {
        let last = self.samples.last().unwrap_or_default();
        out.unsigned(self.retention);
        out.unsigned(self.samples.chunk_size as u64);
        out.unsigned(if self.samples.is_compressed() { COMPRESSED } else { UNCOMPRESSED });
        out.unsigned(last.time);
        out.double(last.value);
        out.unsigned(self.samples.len() as u64);
        out.unsigned(self.policy.map_or(0, |policy| policy as u64));
        out.unsigned(self.source.is_some().into());
        self.source.iter().for_each(|source| out.string(source));
        out.unsigned(self.tolerance.time);
        out.double(self.tolerance.value);
        out.unsigned(self.labels.iter().count() as u64);
        for (name, value) in self.labels.iter() {
            out.string(name);
            out.string(value);
        }
        out.unsigned(self.rules.len() as u64);
        for Rule { destination, grid, open, accumulator } in &self.rules {
            out.string(destination);
            out.unsigned(grid.duration);
            out.unsigned(grid.alignment);
            out.unsigned(accumulator.aggregator as u64);
            out.unsigned(open.unwrap_or(NO_BUCKET));
            if version >= 9 {
                out.unsigned((accumulator.count > 0).into());
            }
            accumulator.save(out);
        }
    }
}

/// The variant with a saved number, which counts from one.
fn numbered<T: Named>(number: u64) -> Loaded<T> {
    let found = T::NAMES.get((number as usize).wrapping_sub(1));
    found.map(|(_, variant)| *variant).ok_or_else(|| "a time series with an unknown option".into())
}

fn load_rule(input: &mut dyn ValueReader, version: u16) -> Loaded<Rule> {
    let (destination, duration) = (input.string()?.into(), input.unsigned()?);
    let alignment = if version >= 6 { input.unsigned()? } else { 0 };
    let aggregator = numbered::<Aggregator>(input.unsigned()?)?;
    let open = Some(input.unsigned()?).filter(|&start| start != NO_BUCKET);
    let has_samples = (version < 9 || input.unsigned()? != 0) && open.is_some();
    ensure(duration > 0 && duration.max(alignment).max(open.unwrap_or(0)) <= END_OF_TIME)?;
    let accumulator = Accumulator::load(aggregator, has_samples, input, version)?;
    Ok(Rule { destination, grid: Grid { duration, alignment }, open, accumulator })
}

impl Extension for Series {
    const TYPE: &'static ExtensionType = &ExtensionType::new::<Self>(
        "TSDB-TYPE",
        RdbMark::Module { newest_version: 9 },
        EventClass::MODULE,
    );

    const SAVES_IN_PARTS: bool = true;

    fn encoding_version(&self) -> u16 {
        let is_newer = |Rule { open, accumulator, .. }: &Rule| {
            matches!(accumulator.aggregator, Aggregator::CountNan | Aggregator::CountAll)
                || open.is_some() && accumulator.count == 0
        };
        if self.rules.iter().any(is_newer) { 9 } else { 8 }
    }

    fn save(&self, out: &mut dyn ValueWriter) {
        self.save_every_part(out);
    }

    /// A position is the index of the next chunk.
    fn save_part(&self, position: u64, out: &mut dyn ValueWriter) -> Option<u64> {
        if position == 0 {
            self.write_header(out);
        }
        self.samples.save_part(position as usize, out).map(|next| next as u64)
    }

    fn digest(&self, out: &mut dyn ValueWriter) {
        self.write_options(out, 9);
        self.samples.for_each((0, Time::MAX), |sample| {
            out.unsigned(sample.time);
            out.double(sample.value);
        });
    }

    fn detached(&self) -> Option<Self> {
        Some(Self { source: None, rules: Vec::new(), indexed_in: Cell::new(None), ..self.clone() })
    }

    fn load(input: &mut dyn ValueReader, version: u16) -> Loaded<Self> {
        let (key, retention, size) = (input.string()?, input.unsigned()?, input.unsigned()?);
        // The first versions count a chunk's size in samples, and save no chunks.
        let size = if version < 2 { size.saturating_mul(16) } else { size };
        let size = size.clamp(*CHUNK_SIZES.start() as u64, *CHUNK_SIZES.end() as u64) as usize;
        let is_compressed = version >= 1 && input.unsigned()? & UNCOMPRESSED == 0;
        let mut series = Self::new(&key, Samples::new(size.next_multiple_of(8), is_compressed));
        ensure(retention <= END_OF_TIME)?;
        series.retention = retention;
        if version >= 2 {
            // The latest sample and the count follow from the chunks.
            let _ = (input.unsigned()?, input.double()?, input.unsigned()?);
            let policy = if version >= 3 { input.unsigned()? } else { 0 };
            if policy != 0 {
                series.policy = Some(numbered::<DuplicatePolicy>(policy)?);
            }
            let has_source = input.unsigned()? != 0;
            if has_source {
                series.source = Some(input.string()?.into());
            }
        }
        if version >= 8 {
            series.tolerance = Tolerance { time: input.unsigned()?, value: input.double()? };
        }
        let labels = (0..input.unsigned()?).map(|_| Ok((input.string()?, input.string()?)));
        series.labels = Labels::new(labels.collect::<Loaded<Vec<_>>>()?);
        let rules = (0..input.unsigned()?).map(|_| load_rule(input, version));
        series.rules = rules.collect::<Loaded<_>>()?;
        series.rules.shrink_to_fit();
        if version >= 2 {
            series.samples.load(input)?;
            return Ok(series);
        }
        for _ in 0..input.unsigned()? {
            let sample = Sample { time: input.unsigned()?, value: input.double()? };
            ensure((series.last_time()..=END_OF_TIME).contains(&sample.time))?;
            series.store(sample);
        }
        Ok(series)
    }
}
