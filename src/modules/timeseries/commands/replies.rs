//! The parts that several replies share.

use crate::commands::prelude::*;
use crate::keyspace::Keyspace;
use crate::modules::timeseries::compaction::{self, Rule};
use crate::modules::timeseries::series::Series;
use crate::modules::timeseries::{Sample, Time};
use crate::resp::Protocol;

/// In RESP2 a value is a status, which is plain from 1 up to 10^16 and otherwise like `2.5E-1`.
fn value(reply: &mut Reply, value: f64) {
    if reply.protocol() == Protocol::Resp3 {
        return reply.double(value);
    }
    let (mut buffer, size) = (ryu::Buffer::new(), value.abs());
    if size < 1e16 && value as i64 as f64 == value && value != 0.0 {
        reply.status(itoa::Buffer::new().format(value as i64));
    } else if (1.0..1e16).contains(&size) || value == 0.0 {
        let text = buffer.format_finite(value);
        reply.status(text.strip_suffix(".0").unwrap_or(text));
    } else if value.is_infinite() {
        reply.status(if value < 0.0 { "-Infinity" } else { "Infinity" });
    } else {
        let mut text = std::io::Cursor::new([0; 32]);
        std::io::Write::write_fmt(&mut text, format_args!("{value:E}")).expect("a double is short");
        reply.status(&text.get_ref()[..text.position() as usize]);
    }
}

#[inline]
pub fn row(reply: &mut Reply, time: Time, values: &[f64]) {
    reply.array(1 + values.len());
    reply.integer(time as i64);
    values.iter().for_each(|&each| value(reply, each));
}

/// The latest sample, or the open bucket of the series' rule if that is wanted and there is one.
pub fn latest(reply: &mut Reply, found: (&Keyspace, &[u8], &Series), wants_open_bucket: bool) {
    let (space, key, series) = found;
    let rule = wants_open_bucket.then(|| compaction::rule_for(space, key, series));
    match rule.flatten().and_then(Rule::latest).or(series.samples.last()) {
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
