//! Time series: compressed samples, labels to find series by, and rules that downsample one series
//! into another.
//!
//! Start with `series.rs`, the value under a key, whose samples are in `storage/`. `aggregation/`
//! reduces samples to one number for each bucket of time, both for a query and for the rules in
//! `compaction.rs`. `index.rs` finds series by their labels, and `codec.rs` saves and loads them.

mod aggregation;
mod codec;
mod commands;
mod compaction;
mod index;
mod labels;
mod series;
mod settings;
mod storage;
#[cfg(test)]
mod tests;

use crate::config::Library;
use crate::engine::module::Module;
use crate::types::Extension;

pub static MODULE: Module = Module {
    listing: Some(("timeseries", 80800)),
    families: commands::families,
    types: &[series::Series::TYPE],
    new_state: Some(|| Box::new(index::LabelIndex::default())),
    jobs: &[index::FREEING],
    categories: &["timeseries"],
    settings: Some(settings::Settings::GROUP),
    library: Some(Library {
        names: &["redistimeseries"],
        read_arguments: settings::read_arguments,
    }),
    ..Module::EMPTY
};

/// Milliseconds, up to [`END_OF_TIME`].
type Time = u64;
const END_OF_TIME: Time = i64::MAX as Time;

#[derive(Clone, Copy, Debug, Default)]
struct Sample {
    time: Time,
    value: f64,
}

type Loaded<T> = Result<T, String>;

fn ensure(is_sound: bool) -> Loaded<()> {
    if is_sound { Ok(()) } else { Err("a damaged time series".into()) }
}
