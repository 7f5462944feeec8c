//! The kinds of setting whose value is several words.

use super::scalar::{parse_memory, with_unit};
use super::{Kind, line_of_words, not_one_of, split, utf8};
use crate::config::WRONG_COUNT;
use crate::config::values::{
    OutputLimit, OutputLimits, Primary, SavePoint, ShutdownFlags, SlotMetrics,
};
use crate::number::{parse_f64, parse_i64};

pub struct Addresses;

impl Kind<Vec<String>> for Addresses {
    fn parse(&self, text: &[u8], value: &mut Vec<String>) -> Result<(), String> {
        let addresses: Vec<_> = utf8(text)?.split_whitespace().map(String::from).collect();
        if addresses.len() > 16 {
            return Err("Too many bind addresses specified.".into());
        }
        *value = addresses;
        Ok(())
    }

    fn show(&self, value: &Vec<String>) -> Vec<u8> {
        value.join(" ").into()
    }

    fn lines(&self, value: &Vec<String>) -> Vec<Vec<u8>> {
        line_of_words(&self.show(value))
    }
}

pub struct Percentiles;

impl Kind<Vec<f64>> for Percentiles {
    fn parse(&self, text: &[u8], value: &mut Vec<f64>) -> Result<(), String> {
        let percentile = |word| match parse_f64(word) {
            Some(number @ 0.0..=100.0) => Ok(number),
            Some(_) => {
                Err("latency-tracking-info-percentiles parameters should sit between [0.0,100.0]")
            }
            None => Err("Invalid latency-tracking-info-percentiles parameters"),
        };
        *value = split(text).into_iter().map(percentile).collect::<Result<_, _>>()?;
        Ok(())
    }

    fn show(&self, value: &Vec<f64>) -> Vec<u8> {
        let rounded = value.iter().map(|number| ((number * 1e6).round() / 1e6).to_string());
        rounded.collect::<Vec<_>>().join(" ").into()
    }

    fn lines(&self, value: &Vec<f64>) -> Vec<Vec<u8>> {
        line_of_words(&self.show(value))
    }
}

pub struct BufferLimits;

impl Kind<OutputLimits> for BufferLimits {
    fn parse(&self, text: &[u8], value: &mut OutputLimits) -> Result<(), String> {
        let words = split(text);
        let (groups, []) = words.as_chunks() else {
            return Err("Wrong number of arguments in buffer limit configuration.".into());
        };
        let mut limits = *value;
        for [class, hard, soft, seconds] in groups {
            let limit = match class.to_ascii_lowercase().as_slice() {
                b"normal" => &mut limits.normal,
                b"slave" | b"replica" => &mut limits.replica,
                b"pubsub" => &mut limits.pubsub,
                _ => {
                    return Err(
                        "Invalid client class specified in buffer limit configuration.".into()
                    );
                }
            };
            let bad = "Error in hard, soft or soft_seconds setting in buffer limit configuration.";
            limit.hard = parse_memory(hard).ok_or(bad)?;
            limit.soft = parse_memory(soft).ok_or(bad)?;
            limit.soft_seconds = unsigned(seconds).ok_or(bad)?;
        }
        *value = limits;
        Ok(())
    }

    fn show(&self, value: &OutputLimits) -> Vec<u8> {
        each_class(value, "slave", |bytes| bytes.to_string()).join(" ").into()
    }

    fn lines(&self, value: &OutputLimits) -> Vec<Vec<u8>> {
        each_class(value, "replica", with_unit).map(Vec::from).into()
    }
}

fn each_class(limits: &OutputLimits, replica: &str, size: fn(u64) -> String) -> [String; 3] {
    [("normal", limits.normal), (replica, limits.replica), ("pubsub", limits.pubsub)].map(
        |(class, OutputLimit { hard, soft, soft_seconds })| {
            format!("{class} {} {} {soft_seconds}", size(hard), size(soft))
        },
    )
}

pub struct SavePoints;

impl Kind<Vec<SavePoint>> for SavePoints {
    fn parse(&self, text: &[u8], value: &mut Vec<SavePoint>) -> Result<(), String> {
        let point = |words: &[&[u8]]| {
            let seconds = unsigned(words[0]).filter(|&seconds| seconds > 0)?;
            Some(SavePoint { seconds, changes: unsigned(words.get(1)?)? })
        };
        let points: Option<_> = split(text).chunks(2).map(point).collect();
        *value = points.ok_or("Invalid save parameters")?;
        Ok(())
    }

    fn show(&self, value: &Vec<SavePoint>) -> Vec<u8> {
        value.iter().map(point_text).collect::<Vec<_>>().join(&b' ')
    }

    fn lines(&self, value: &Vec<SavePoint>) -> Vec<Vec<u8>> {
        if value.is_empty() { line_of_words(b"") } else { value.iter().map(point_text).collect() }
    }
}

fn point_text(point: &SavePoint) -> Vec<u8> {
    format!("{} {}", point.seconds, point.changes).into()
}

/// A host and a port, or `no one`.
pub struct HostAndPort;

impl Kind<Option<Primary>> for HostAndPort {
    fn parse(&self, text: &[u8], value: &mut Option<Primary>) -> Result<(), String> {
        *value = match split(text)[..] {
            [] => None,
            _ if text.eq_ignore_ascii_case(b"no one") => None,
            [host, port] => {
                let port = unsigned(port).and_then(|port| port.try_into().ok());
                Some(Primary { host: utf8(host)?.into(), port: port.ok_or("Invalid master port")? })
            }
            _ => return Err(WRONG_COUNT.into()),
        };
        Ok(())
    }

    fn show(&self, value: &Option<Primary>) -> Vec<u8> {
        value.as_ref().map_or(Vec::new(), |Primary { host, port }| format!("{host} {port}").into())
    }

    fn lines(&self, value: &Option<Primary>) -> Vec<Vec<u8>> {
        if value.is_some() { line_of_words(&self.show(value)) } else { Vec::new() }
    }
}

pub struct ShutdownOptions;

/// Redis's, which its error lists.
const SHUTDOWN_WORDS: [&str; 5] = ["default", "save", "nosave", "now", "force"];

impl Kind<ShutdownFlags> for ShutdownOptions {
    fn parse(&self, text: &[u8], value: &mut ShutdownFlags) -> Result<(), String> {
        let flags = flags_named(text, &[("default", ShutdownFlags::empty())]);
        let flags = flags.ok_or_else(|| not_one_of(&SHUTDOWN_WORDS))?;
        if flags.contains(ShutdownFlags::SAVE | ShutdownFlags::NOSAVE) {
            return Err("shutdown options SAVE and NOSAVE can't be used simultaneously".into());
        }
        *value = flags;
        Ok(())
    }

    fn show(&self, value: &ShutdownFlags) -> Vec<u8> {
        if value.is_empty() { SHUTDOWN_WORDS[0].into() } else { names_of(value) }
    }

    fn lines(&self, value: &ShutdownFlags) -> Vec<Vec<u8>> {
        line_of_words(&self.show(value))
    }
}

pub struct Metrics;

impl Kind<SlotMetrics> for Metrics {
    fn parse(&self, text: &[u8], value: &mut SlotMetrics) -> Result<(), String> {
        let flags = flags_named(text, &[("no", SlotMetrics::empty()), ("yes", SlotMetrics::all())]);
        *value = flags.ok_or_else(|| not_one_of(&["no", "yes", "cpu", "net", "mem"]))?;
        Ok(())
    }

    fn show(&self, value: &SlotMetrics) -> Vec<u8> {
        match value {
            _ if value.is_empty() => "no".into(),
            _ if value.is_all() => "yes".into(),
            _ => names_of(value),
        }
    }

    fn lines(&self, value: &SlotMetrics) -> Vec<Vec<u8>> {
        line_of_words(&self.show(value))
    }
}

/// The union of what each word names: a flag, or one of some `others`.
fn flags_named<T: bitflags::Flags + Copy>(text: &[u8], others: &[(&str, T)]) -> Option<T> {
    text.split(|&byte| byte == b' ').try_fold(T::empty(), |flags, word| {
        let mut known = T::all()
            .iter_names()
            .map(|(name, flag)| (name as &str, flag))
            .chain(others.iter().copied());
        let (_, flag) = known.find(|(name, _)| word.eq_ignore_ascii_case(name.as_bytes()))?;
        Some(flags.union(flag))
    })
}

fn names_of(flags: &impl bitflags::Flags) -> Vec<u8> {
    flags.iter_names().map(|(name, _)| name.to_lowercase()).collect::<Vec<_>>().join(" ").into()
}

/// What the kernel's out-of-memory score would be for a primary, a replica and a child process.
pub struct OomScores;

impl Kind<[i64; 3]> for OomScores {
    fn parse(&self, text: &[u8], value: &mut [i64; 3]) -> Result<(), String> {
        let score = |word: &[u8]| match word {
            [] => Some(0),
            _ => parse_i64(word).filter(|score| (-2000..=2000).contains(score)),
        };
        let words: [_; 3] = split(text).try_into().map_err(|_| WRONG_COUNT)?;
        let [Some(primary), Some(replica), Some(child)] = words.map(score) else {
            let why = "Invalid oom-score-adj-values, elements must be between -2000 and 2000.";
            return Err(why.into());
        };
        *value = [primary, replica, child];
        Ok(())
    }

    fn show(&self, value: &[i64; 3]) -> Vec<u8> {
        value.map(|score| score.to_string()).join(" ").into()
    }

    fn lines(&self, value: &[i64; 3]) -> Vec<Vec<u8>> {
        line_of_words(&self.show(value))
    }
}

fn unsigned(word: &[u8]) -> Option<u64> {
    parse_i64(word)?.try_into().ok()
}
