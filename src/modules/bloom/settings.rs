//! The sizes that a filter gets when its command names none.

use std::ops::RangeInclusive;

use crate::config::kinds::Kind;
use crate::config::{Config, module_settings};
use crate::number;

pub const LARGEST_CAPACITY: i64 = 1 << 30;
pub const EXPANSIONS: RangeInclusive<i64> = 0..=32768;
pub const BUCKET_SIZES: RangeInclusive<i64> = 1..=255;
pub const ITERATIONS: RangeInclusive<i64> = 1..=65535;

module_settings! {
    pub struct Settings {
        /// The false-positive rate of a Bloom filter that is created by adding to a missing key.
        error_rate: f64 = "bf-error-rate", ErrorRate, "0.01";
        /// The capacity of a Bloom filter that is created by adding to a missing key.
        bloom_capacity: i64 = "bf-initial-size",
            Within("bf-initial-size", 1..=LARGEST_CAPACITY), "100";
        /// How much larger each layer of a Bloom filter is than the last. With 0 it never grows.
        bloom_expansion: i64 = "bf-expansion-factor",
            Within("bf-expansion-factor", EXPANSIONS), "2";
        /// How many items a bucket of a cuckoo filter holds.
        bucket_size: i64 = "cf-bucket-size", Within("cf-bucket-size", BUCKET_SIZES), "2";
        /// The capacity of a cuckoo filter that is created by adding to a missing key.
        cuckoo_capacity: i64 = "cf-initial-size",
            Within("cf-initial-size", 4..=LARGEST_CAPACITY), "1024";
        /// How many items a cuckoo filter moves to make room before it grows.
        max_iterations: i64 = "cf-max-iterations", Within("cf-max-iterations", ITERATIONS), "20";
        /// How much larger each layer of a cuckoo filter is than the last. With 0 it never grows.
        cuckoo_expansion: i64 = "cf-expansion-factor",
            Within("cf-expansion-factor", EXPANSIONS), "1";
        /// A cuckoo filter with this many layers takes no more items.
        max_layers: i64 = "cf-max-expansions", Within("cf-max-expansions", 1..=65536), "32";
    }
}

/// A named integer in a range, with the errors of Redis's module.
struct Within(&'static str, RangeInclusive<i64>);

impl Kind<i64> for Within {
    fn parse(&self, text: &[u8], value: &mut i64) -> Result<(), String> {
        let (name, low, high) = (self.0, self.1.start(), self.1.end());
        let asked = number::parse_i64(text).ok_or_else(|| format!("Invalid value for `{name}`"))?;
        if !self.1.contains(&asked) {
            return Err(format!("Value for `{name}` must be in the range [{low}, {high}]"));
        }
        *value = asked;
        Ok(())
    }

    fn show(&self, value: &i64) -> Vec<u8> {
        value.to_string().into()
    }
}

pub fn read_arguments(config: &mut Config, words: &[Vec<u8>]) -> Result<(), String> {
    let names = [
        ("ERROR_RATE", "bf-error-rate"),
        ("INITIAL_SIZE", "bf-initial-size"),
        ("CF_MAX_EXPANSIONS", "cf-max-expansions"),
        ("bf-error-rate", "bf-error-rate"),
        ("bf-initial-size", "bf-initial-size"),
        ("cf-max-expansions", "cf-max-expansions"),
    ];
    config.set_from_arguments(words, &names)
}

/// The error rate that a filter gets when `asked` for one. None if that is no probability.
pub fn usable_error_rate(asked: f64) -> Option<f64> {
    (asked > 0.0 && asked < 1.0).then_some(asked.min(0.25))
}

struct ErrorRate;

impl Kind<f64> for ErrorRate {
    fn parse(&self, text: &[u8], value: &mut f64) -> Result<(), String> {
        let asked = number::parse_f64(text).ok_or("Invalid value for `bf-error-rate`")?;
        *value = usable_error_rate(asked)
            .ok_or("Value for `bf-error-rate` must be in the range (0.000000, 1.000000)")?;
        Ok(())
    }

    fn show(&self, value: &f64) -> Vec<u8> {
        value.to_string().into()
    }
}
