//! What a benchmark has measured: by round, by rate and by server.

use std::time::Duration;

use hdrhistogram::Histogram;

use super::options::Options;
use super::workload::Workload;

/// The percentiles that every report gives, by name.
pub const PERCENTILES: [(&str, f64); 6] =
    [("p50", 0.5), ("p90", 0.9), ("p99", 0.99), ("p99.9", 0.999), ("p99.99", 0.9999), ("max", 1.0)];
/// A request that leaves this long after it was due is late through the benchmark's own fault.
const LATE: Duration = Duration::from_millis(1);
/// The share of late requests past which even the 99th percentile is the benchmark's own.
const TOLERATED_LATE_SHARE: f64 = 0.01;
/// A server keeps up if it answers at this share of the rate, or more.
const SUSTAINED_SHARE: f64 = 0.95;

pub struct Round {
    /// In nanoseconds, to three digits.
    latencies: Histogram<u64>,
    late: u64,
    elapsed: Duration,
    pub errors: u64,
    pub first_error: Option<String>,
}

impl Default for Round {
    fn default() -> Self {
        let mut latencies = Histogram::new_with_max(1 << 36, 3).expect("valid bounds");
        latencies.auto(true);
        Self { latencies, late: 0, elapsed: Duration::ZERO, errors: 0, first_error: None }
    }
}

impl Round {
    pub fn note_sent(&mut self, delay: Duration) {
        self.late += u64::from(delay > LATE);
    }

    pub fn note_reply(&mut self, latency: Duration, error: Option<&[u8]>) {
        self.latencies.record(latency.as_nanos() as u64).expect("the histogram grows");
        if let Some(text) = error {
            self.errors += 1;
            // The text goes to a terminal.
            self.first_error
                .get_or_insert_with(|| text[..text.len().min(200)].escape_ascii().to_string());
        }
    }

    pub fn note_end(&mut self, elapsed: Duration) {
        self.elapsed = elapsed;
    }

    pub fn requests(&self) -> u64 {
        self.latencies.len()
    }

    pub fn micros_at(&self, quantile: f64) -> f64 {
        self.latencies.value_at_quantile(quantile) as f64 / 1000.0
    }

    pub fn late_share(&self) -> f64 {
        self.late as f64 / self.requests().max(1) as f64
    }

    pub fn achieved_rate(&self) -> f64 {
        self.requests() as f64 / self.elapsed.as_secs_f64()
    }
}

/// One server at one rate.
pub struct Measurement {
    pub rate: u32,
    pub all: Round,
    rounds: Vec<Round>,
}

/// One server's latency over another's: of all rounds together, and the extremes of single rounds.
pub struct Ratio {
    pub overall: f64,
    pub least: f64,
    pub most: f64,
}

impl Measurement {
    pub fn new(rate: u32) -> Self {
        Self { rate, all: Round::default(), rounds: Vec::new() }
    }

    pub fn add(&mut self, round: Round) {
        let all = &mut self.all;
        all.latencies.add(&round.latencies).expect("the histogram grows");
        all.late += round.late;
        all.elapsed += round.elapsed;
        all.errors += round.errors;
        all.first_error = all.first_error.take().or(round.first_error.clone());
        self.rounds.push(round);
    }

    pub fn is_sustained(&self) -> bool {
        self.all.achieved_rate() >= SUSTAINED_SHARE * f64::from(self.rate)
    }

    pub fn was_sent_on_time(&self) -> bool {
        self.all.late_share() <= TOLERATED_LATE_SHARE
    }

    pub fn ratio_to(&self, other: &Self, quantile: f64) -> Ratio {
        let ratio =
            |ours: &Round, theirs: &Round| ours.micros_at(quantile) / theirs.micros_at(quantile);
        let by_round =
            self.rounds.iter().zip(&other.rounds).map(|(ours, theirs)| ratio(ours, theirs));
        Ratio {
            overall: ratio(&self.all, &other.all),
            least: by_round.clone().fold(f64::INFINITY, f64::min),
            most: by_round.fold(0.0, f64::max),
        }
    }
}

pub struct ServerResults {
    pub url: String,
    /// By rising rate. A sweep ends for a server at the first rate that it does not sustain.
    pub measurements: Vec<Measurement>,
}

pub struct Results {
    pub workload: String,
    pub clients: usize,
    pub length: Duration,
    pub servers: Vec<ServerResults>,
}

impl Results {
    pub fn new(options: &Options, workload: &Workload) -> Self {
        let servers = options
            .servers
            .iter()
            .map(|it| ServerResults { url: it.url(), measurements: Vec::new() });
        Self {
            workload: workload.description.clone(),
            clients: options.clients,
            length: options.length,
            servers: servers.collect(),
        }
    }

    pub fn method(&self) -> String {
        let Self { workload, clients, length, .. } = self;
        format!("{workload}; {clients} connections; {length:?} for each server at each rate")
    }

    pub fn step_count(&self) -> usize {
        self.servers.iter().map(|server| server.measurements.len()).max().unwrap_or(0)
    }

    /// The first server's measurement at a step, for another server's to be compared with.
    pub fn baseline_for(&self, server: usize, step: usize) -> Option<&Measurement> {
        self.servers[0].measurements.get(step).filter(|_| server > 0)
    }

    /// The step with the highest rate at which every server's figures are sound, or else the first.
    pub fn headline_step(&self) -> usize {
        let is_sound = |it: &Measurement| it.is_sustained() && it.was_sent_on_time();
        let suits_all = |&step: &usize| {
            self.servers.iter().all(|it| it.measurements.get(step).is_some_and(is_sound))
        };
        (0..self.step_count()).rfind(suits_all).unwrap_or(0)
    }

    pub fn warnings(&self) -> Vec<String> {
        let mut warnings = Vec::new();
        for ServerResults { url, measurements } in &self.servers {
            for measurement @ Measurement { rate, all, .. } in measurements {
                let mut warn = |what| warnings.push(format!("{url} at {rate} requests/s: {what}"));
                if !measurement.was_sent_on_time() {
                    warn(format!(
                        "the benchmark could not keep the rate itself. It sent {:.1}% of the \
                         requests over {LATE:?} late, and the figures include that delay.",
                        100.0 * all.late_share()
                    ));
                } else if !measurement.is_sustained() {
                    warn(format!("it answered only {:.0} a second.", all.achieved_rate()));
                }
                if let Some(text) = &all.first_error {
                    warn(format!("{} errors, the first of them: {text}", all.errors));
                }
            }
        }
        warnings
    }
}

/// A number rounded to three significant digits, as text.
pub fn three_digits(number: f64) -> String {
    let rounded: f64 = format!("{number:.2e}").parse().unwrap_or(number);
    let decimals = if rounded > 0.0 { (2.0 - rounded.log10().floor()).max(0.0) } else { 0.0 };
    format!("{rounded:.*}", decimals as usize)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_keep_three_digits() {
        let shown = [0.0, 0.04567, 9.996, 23.44, 123.5001, 283_456.0].map(three_digits);
        assert_eq!(shown, ["0", "0.0457", "10.0", "23.4", "124", "283000"]);
    }
}
