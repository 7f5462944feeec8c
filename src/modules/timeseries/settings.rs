//! The options that a series gets when its command names none.

use std::ops::RangeInclusive;

use super::END_OF_TIME;
use super::aggregation::{Aggregator, Grid};
use super::series::{DuplicatePolicy, named};
use crate::config::kinds::{Choice, Float, Int, Kind, OneOf, Then, only_if};
use crate::config::{Config, Named, module_settings};

pub const CHUNK_SIZES: RangeInclusive<i64> = 48..=1 << 20;
pub const BAD_CHUNK_SIZE: &str =
    "TSDB: CHUNK_SIZE value must be a multiple of 8 in the range [48 .. 1048576]";

module_settings! {
    pub struct Settings {
        /// The compaction rules of a series that TS.ADD creates, such as `avg:1M:1d;max:1h:30d`.
        default_rules: Vec<DefaultRule> = "ts-compaction-policy", DefaultRules, "";
        /// How many milliseconds of samples a new series keeps. With 0 it keeps all.
        retention: i64 = "ts-retention-policy", Int(0, i64::MAX), "0";
        /// What a new series does with a second sample for the same timestamp.
        policy: DuplicatePolicy = "ts-duplicate-policy", Choice, "block";
        /// How many bytes each chunk of a new series holds.
        chunk_size: i64 = "ts-chunk-size-bytes", CHUNK_SIZE, "4096";
        /// The encoding of the series that `ts-compaction-policy` creates.
        encoding: &'static str = "ts-encoding", OneOf(&["compressed", "uncompressed"]), "compressed";
        /// The default for IGNORE: a sample this close in time to the latest may be dropped.
        ignored_time: i64 = "ts-ignore-max-time-diff", Int(0, i64::MAX), "0";
        /// The default for IGNORE: a sample this close in value to the latest may be dropped.
        ignored_value: f64 = "ts-ignore-max-val-diff", SixDecimals, "0";
        /// Has no effect, since queries run on the loop.
        threads: i64 = "ts-num-threads", Int(1, 16), "3";
        /// Has no effect, since a query never spans several servers.
        protocol: &'static str = "ts-libmr-protocol", OneOf(&["INTERNAL", "GEARS"]), "INTERNAL", IMMUTABLE;
    }
}

const CHUNK_SIZE: Then<Int, i64> = Then(Int(*CHUNK_SIZES.start(), *CHUNK_SIZES.end()), |size| {
    only_if(size % 8 == 0, size, BAD_CHUNK_SIZE)
});

pub fn read_arguments(config: &mut Config, words: &[Vec<u8>]) -> Result<(), String> {
    let names = [
        ("COMPACTION_POLICY", "ts-compaction-policy"),
        ("RETENTION_POLICY", "ts-retention-policy"),
        ("DUPLICATE_POLICY", "ts-duplicate-policy"),
        ("CHUNK_SIZE_BYTES", "ts-chunk-size-bytes"),
        ("ENCODING", "ts-encoding"),
        ("CHUNK_TYPE", "ts-encoding"),
        ("IGNORE_MAX_TIME_DIFF", "ts-ignore-max-time-diff"),
        ("IGNORE_MAX_VAL_DIFF", "ts-ignore-max-val-diff"),
        ("NUM_THREADS", "ts-num-threads"),
        ("ts-num-threads", "ts-num-threads"),
        ("LIBMR_PROTOCOL", "ts-libmr-protocol"),
        ("OSS_GLOBAL_PASSWORD", ""),
        ("global-password", ""),
        // The misspelling is the module's. redloop never stops on a failed assertion anyway.
        ("DONT_ASSERT_ON_FAILIURE", ""),
    ];
    config.set_from_arguments(words, &names)
}

struct SixDecimals;

impl Kind<f64> for SixDecimals {
    fn parse(&self, text: &[u8], value: &mut f64) -> Result<(), String> {
        Float(0.0, f64::MAX).parse(text, value)
    }

    fn show(&self, value: &f64) -> Vec<u8> {
        format!("{value:.6}").into()
    }

    fn lines(&self, value: &f64) -> Vec<Vec<u8>> {
        vec![value.to_string().into()]
    }
}

/// One part of `ts-compaction-policy`: `aggregator:duration:retention[:alignment]`.
#[derive(Clone, Debug, PartialEq)]
pub struct DefaultRule {
    pub aggregator: Aggregator,
    pub grid: Grid,
    pub retention: u64,
}

const UNITS: [(char, u64); 5] =
    [('d', 86_400_000), ('h', 3_600_000), ('M', 60_000), ('s', 1000), ('m', 1)];

fn parse_duration(text: &str) -> Option<u64> {
    let with_unit = UNITS.iter().find_map(|&(unit, size)| Some((text.strip_suffix(unit)?, size)));
    let (digits, size) = with_unit.or((text == "0").then_some((text, 1)))?;
    let count: u64 = digits.parse().ok().filter(|_| !digits.starts_with('+'))?;
    count.checked_mul(size).filter(|&duration| duration <= END_OF_TIME)
}

fn show_duration(duration: u64) -> String {
    let (unit, size) =
        UNITS.into_iter().find(|it| duration.is_multiple_of(it.1)).unwrap_or(UNITS[4]);
    format!("{}{unit}", duration / size)
}

impl DefaultRule {
    fn parse(text: &str) -> Option<Self> {
        let mut parts = text.split(':').filter(|part| !part.is_empty());
        let aggregator = named(parts.next()?.as_bytes())?;
        let duration = parse_duration(parts.next()?).filter(|&duration| duration > 0)?;
        let retention = parse_duration(parts.next()?)?;
        let grid = Grid { duration, alignment: parts.next().map_or(Some(0), parse_duration)? };
        parts.next().is_none().then_some(Self { aggregator, grid, retention })
    }

    fn show(&self) -> String {
        let alignment = Some(self.grid.alignment).filter(|&alignment| alignment > 0);
        let durations = [self.grid.duration, self.retention].into_iter().chain(alignment);
        let durations: Vec<_> = durations.map(show_duration).collect();
        format!("{}:{}", self.aggregator.name(), durations.join(":"))
    }
}

struct DefaultRules;

impl Kind<Vec<DefaultRule>> for DefaultRules {
    fn parse(&self, text: &[u8], value: &mut Vec<DefaultRule>) -> Result<(), String> {
        let text = String::from_utf8_lossy(text);
        let rules = text.split(';').filter(|rule| !rule.is_empty()).map(DefaultRule::parse);
        let rules: Option<_> = rules.collect();
        *value = rules.ok_or_else(|| format!("Invalid compaction policy: {text}"))?;
        Ok(())
    }

    fn show(&self, value: &Vec<DefaultRule>) -> Vec<u8> {
        value.iter().map(DefaultRule::show).collect::<Vec<_>>().join(";").into()
    }
}
