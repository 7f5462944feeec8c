//! The options of a series, and the commands that set them.

use super::{edit, refusal, replies};
use crate::commands::prelude::*;
use crate::config::Named;
use crate::engine::cluster::slot_of;
use crate::formats::rdb::payload;
use crate::modules::timeseries::compaction::Rule;
use crate::modules::timeseries::labels::Labels;
use crate::modules::timeseries::series::{DuplicatePolicy, Series, Tolerance, named};
use crate::modules::timeseries::settings::{BAD_CHUNK_SIZE, CHUNK_SIZES, DefaultRule, Settings};
use crate::modules::timeseries::storage::Samples;
use crate::resp::Request;

/// The options that a command names.
struct Options {
    labels: Option<Labels>,
    retention: Option<u64>,
    chunk_size: Option<usize>,
    is_compressed: bool,
    policy: Option<DuplicatePolicy>,
    tolerance: Option<Tolerance>,
}

fn parse_labels(mut args: Args) -> Result<Labels> {
    let pairs = args.rest().pairs();
    let is_sound = |(name, value): (&[u8], &[u8])| {
        !name.is_empty() && !value.is_empty() && !value.iter().any(|byte| b"(),".contains(byte))
    };
    if !pairs.clone().all(is_sound) {
        return Err(refusal("Couldn't parse LABELS"));
    }
    Ok(Labels::new(pairs))
}

fn parse_retention(mut args: Args) -> Result<u64> {
    let retention = args.integer().map_err(|_| refusal("Couldn't parse RETENTION"))?;
    retention.try_into().map_err(|_| err!("TSDB: Couldn't parse RETENTION"))
}

fn parse_chunk_size(mut args: Args) -> Result<usize> {
    match args.integer().map_err(|_| refusal("Couldn't parse CHUNK_SIZE"))? {
        size if CHUNK_SIZES.contains(&size) && size % 8 == 0 => Ok(size as usize),
        _ => Err(err!("ERR {BAD_CHUNK_SIZE}")),
    }
}

fn parse_is_compressed(args: &Args) -> Result<bool> {
    let Some(mut value) = args.after("ENCODING") else {
        return Ok(args.after("UNCOMPRESSED").is_none());
    };
    match &*value.keyword().ok_or(Error::Arity)? {
        b"COMPRESSED" => Ok(true),
        b"UNCOMPRESSED" => Ok(false),
        _ => Err(refusal("unknown ENCODING parameter")),
    }
}

pub fn parse_policy(args: Args) -> Result<DuplicatePolicy> {
    let name = args.peek().ok_or_else(|| refusal("Couldn't parse DUPLICATE_POLICY"))?;
    named(name).ok_or_else(|| refusal("Unknown DUPLICATE_POLICY"))
}

fn parse_tolerance(mut args: Args) -> Result<Tolerance> {
    match (args.integer(), args.double()) {
        (Ok(time @ 0..), Ok(value @ 0.0..)) => Ok(Tolerance { time: time as u64, value }),
        (Ok(_), Ok(_)) => Err(refusal("IGNORE arguments cannot be negative")),
        _ => Err(refusal("Couldn't parse IGNORE")),
    }
}

impl Options {
    fn parse(args: &Args) -> Result<Self> {
        Ok(Self {
            labels: args.after("LABELS").map(parse_labels).transpose()?,
            retention: args.after("RETENTION").map(parse_retention).transpose()?,
            chunk_size: args.after("CHUNK_SIZE").map(parse_chunk_size).transpose()?,
            is_compressed: parse_is_compressed(args)?,
            policy: args.after("DUPLICATE_POLICY").map(parse_policy).transpose()?,
            tolerance: args.after("IGNORE").map(parse_tolerance).transpose()?,
        })
    }

    fn into_series(self, key: &[u8], settings: &Settings) -> Series {
        let chunk_size = self.chunk_size.unwrap_or(settings.chunk_size as usize);
        let usual = Tolerance { time: settings.ignored_time as u64, value: settings.ignored_value };
        Series {
            labels: self.labels.unwrap_or_default(),
            retention: self.retention.unwrap_or(settings.retention as u64),
            policy: self.policy.or(Some(settings.policy)),
            tolerance: self.tolerance.unwrap_or(usual),
            ..Series::new(key, Samples::new(chunk_size, self.is_compressed))
        }
    }
}

/// Followers are told every option, since their settings may differ.
fn write_creation(request: &mut Request, key: &[u8], series: &Series) {
    request.extend([b"TS.CREATE", key, b"RETENTION"]);
    request.push_integer(series.retention);
    request.push(b"CHUNK_SIZE");
    request.push_integer(series.samples.chunk_size);
    request.extend(["ENCODING", replies::encoding_name(series)]);
    request.extend(["DUPLICATE_POLICY", series.policy.unwrap_or_default().name(), "IGNORE"]);
    request.push_integer(series.tolerance.time);
    request.push(number::DoubleText::new(series.tolerance.value).as_bytes());
    request.push(b"LABELS");
    request.extend(series.labels.iter().flat_map(<[&[u8]; 2]>::from));
}

/// Stores a series under a key that is missing. An empty `event` is none.
fn store(cx: &mut Context, key: &[u8], series: Series, event: &'static str) {
    // Only a dump can carry the links.
    let is_plain = series.source.is_none() && series.rules.is_empty();
    if is_plain {
        cx.propagation.send_instead(|request| write_creation(request, key, &series));
    }
    let mut slot = cx.db.write(key);
    slot.put(series);
    if !is_plain && let Some(entry) = slot.entry() {
        cx.propagation.send_instead(|request| *request = payload::restore_command(entry, true));
    }
    slot.commit(if event.is_empty() { EventClass::empty() } else { EventClass::MODULE }, event);
}

pub fn create(cx: &mut Context, args: &mut Args) -> Result {
    let (key, options) = (args.bytes()?, Options::parse(args)?);
    if cx.db.exists(key) {
        return Err(refusal("key already exists"));
    }
    store(cx, key, options.into_series(key, cx.config.of()), "ts.create");
    cx.reply.ok();
    Ok(())
}

/// Creates the series for a sample, with the compactions of `ts-compaction-policy`.
#[cold]
pub fn create_for_sample(cx: &mut Context, key: &[u8], args: &Args) -> Result {
    let mut series = Options::parse(args)?.into_series(key, cx.config.of());
    for rule in cx.config.of::<Settings>().default_rules.clone() {
        let (name, destination) = default_destination(key, &series, &rule, cx.config.of());
        let is_elsewhere = cx.config.cluster_enabled && slot_of(&name) != slot_of(key);
        if !is_elsewhere && !cx.db.exists(&name) {
            series.rules.push(Rule::new(&name, rule.aggregator, rule.grid));
            store(cx, &name, destination, "");
        }
    }
    store(cx, key, series, "");
    Ok(())
}

fn default_destination(
    key: &[u8],
    source: &Series,
    rule: &DefaultRule,
    settings: &Settings,
) -> (Vec<u8>, Series) {
    let aggregator = rule.aggregator.name().to_uppercase();
    let duration = rule.grid.duration.to_string();
    let mut name = [key, aggregator.as_bytes(), duration.as_bytes()].join(&b'_');
    if rule.grid.alignment > 0 {
        name.extend(format!("_{}", rule.grid.alignment).bytes());
    }
    let added = [("aggregation", &aggregator), ("time_bucket", &duration)];
    let added = added.map(|(name, value)| (name.as_bytes(), value.as_bytes()));
    let samples = Samples::new(settings.chunk_size as usize, settings.encoding == "compressed");
    let series = Series {
        retention: rule.retention,
        labels: Labels::new(source.labels.iter().chain(added)),
        source: Some(key.into()),
        ..Series::new(&name, samples)
    };
    (name, series)
}

pub fn alter(cx: &mut Context, args: &mut Args) -> Result {
    let (key, options) = (args.bytes()?, Options::parse(args)?);
    let mut edit = edit(&mut cx.db, key)?;
    let series = &mut *edit;
    series.retention = options.retention.unwrap_or(series.retention);
    series.samples.chunk_size = options.chunk_size.unwrap_or(series.samples.chunk_size);
    series.policy = options.policy.or(series.policy);
    series.tolerance = options.tolerance.unwrap_or(series.tolerance);
    if let Some(labels) = options.labels {
        series.labels = labels;
        series.indexed_in.set(None);
    }
    edit.commit("ts.alter");
    cx.reply.ok();
    Ok(())
}
