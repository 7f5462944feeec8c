//! Feeds every parser mutated input, and every command extreme arguments.
//!
//! By default each target runs a few rounds from a fixed seed. For a long run from a random one:
//!
//! `REDLOOP_FUZZ_SECONDS=600 cargo test --test fuzz -- --nocapture [target]`
//!
//! A failure names its round's seed, and `REDLOOP_FUZZ_SEED` starts from that round.

mod commands;
mod files;
mod harness;
#[cfg(feature = "json")]
mod json;
mod mutate;
mod parsers;
#[cfg(feature = "search")]
mod search;
#[path = "../support/mod.rs"]
mod support;
#[cfg(feature = "vectors")]
mod vectors;
