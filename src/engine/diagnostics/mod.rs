//! What the server records about itself: counters, logs, timings and traces.

pub mod activity;
pub mod command_log;
pub mod hot_keys;
pub mod latency;
mod monitor;
pub(super) mod report;
pub mod stats;
pub(super) mod timing;
pub mod trace;
pub(super) mod turns;

use std::collections::BTreeSet;

use super::ClientKey;
use super::dev::feed::Feed;

/// What every log shows in place of a secret.
pub(super) const HIDDEN: &[u8] = b"(redacted)";

/// What an operator can ask to have recorded.
#[derive(Default)]
pub struct Diagnostics {
    /// By [`command_log::Measure`].
    pub(super) command_logs: [command_log::CommandLog; 3],
    pub(super) latency: latency::LatencyMonitor,
    pub(super) hot_keys: Option<Box<hot_keys::Session>>,
    pub(super) feed: Feed,
    pub(super) trace: trace::Trace,
    pub(super) monitors: BTreeSet<ClientKey>,
}
