//! The parts that several replies share.

use super::Found;
use crate::commands::prelude::*;
use crate::modules::timeseries::compaction;
use crate::modules::timeseries::series::Series;
use crate::modules::timeseries::{Sample, Time};
use crate::resp::Protocol;

/// From here on, Redis prints a value plainly only if its shortest digits reach the units.
const LARGE: f64 = (1_u64 << 52) as f64;

/// In RESP2 a value is a status, which is plain from 1 up to [`LARGE`] and otherwise like `2.5E-1`.
fn value(reply: &mut Reply, value: f64) {
    if reply.protocol() == Protocol::Resp3 {
        return reply.double(value);
    }
    let (mut buffer, size) = (ryu::Buffer::new(), value.abs());
    if value == 0.0 {
        reply.status(if value.is_sign_negative() { "-0" } else { "0" });
    } else if size < 1.0 {
        reply.status(scientific(buffer.format_finite(value)));
    } else if size < LARGE && value as i64 as f64 == value {
        reply.status(itoa::Buffer::new().format(value as i64));
    } else if size < LARGE {
        reply.status(buffer.format_finite(value));
    } else if value.is_infinite() {
        reply.status(if value < 0.0 { "-Infinity" } else { "Infinity" });
    } else if size < 1e17 && !value.to_string().ends_with('0') {
        reply.status(value.to_string());
    } else {
        reply.status(format!("{value:E}"));
    }
}

/// Rewrites ryu's text for a number between -1 and 1. Its digits are Redis's even when two texts are
/// equally near, which is not so for those of the standard library.
fn scientific(text: &str) -> String {
    let parts = text.split_once("0.").filter(|(sign, _)| matches!(*sign, "" | "-"));
    let Some((sign, decimals)) = parts else { return text.replace('e', "E") };
    let (first, rest) = decimals.trim_start_matches('0').split_at(1);
    let mut exponent = itoa::Buffer::new();
    let point = if rest.is_empty() { "" } else { "." };
    [sign, first, point, rest, "E-", exponent.format(decimals.len() - rest.len())].concat()
}

#[inline]
pub fn row(reply: &mut Reply, time: Time, values: &[f64]) {
    reply.array(1 + values.len());
    reply.integer(time as i64);
    values.iter().for_each(|&each| value(reply, each));
}

/// The latest sample, or the open bucket of the series' rule if that is wanted and there is one.
pub fn latest(reply: &mut Reply, found: Found, wants_open_bucket: bool) {
    let (space, key, series) = found;
    let open = if wants_open_bucket { compaction::open_bucket(space, key, series) } else { None };
    match open.or(series.samples.last()) {
        Some(Sample { time, value }) => row(reply, time, &[value]),
        None => reply.array(0),
    }
}

pub fn labels<'a>(reply: &mut Reply, labels: impl Iterator<Item = (&'a [u8], Option<&'a [u8]>)>) {
    let labels: Vec<_> = labels.collect();
    reply.entry_map(labels.len());
    for (name, value) in labels {
        reply.entry();
        reply.bulk(name);
        reply.bulk_or_null(value);
    }
}

/// Begins what is said about a key: a list that starts with it in RESP2, and a map's entry in RESP3.
pub fn keyed_list(reply: &mut Reply, key: &[u8], resp2_len: usize, resp3_len: usize) {
    if reply.protocol() == Protocol::Resp2 {
        reply.array(1 + resp2_len);
        reply.bulk(key);
    } else {
        reply.bulk(key);
        reply.array(resp3_len);
    }
}

pub fn encoding_name(series: &Series) -> &'static str {
    if series.samples.is_compressed() { "compressed" } else { "uncompressed" }
}
