//! `redloop bench`: latency at a fixed rate of requests, timed from when each was due.
//!
//! A client that waits for each reply before it sends the next stops sending while the server
//! stalls. It then records one slow request where real users would have met thousands, which is
//! called coordinated omission. Here the schedule never waits for the server.

mod chart;
mod figures;
mod generator;
mod options;
mod page;
mod replies;
mod report;
mod workload;

use std::ffi::OsString;
use std::io::{self, IsTerminal};
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use figures::{Measurement, Results};
use generator::Schedule;
use options::{Options, USAGE};
use workload::Workload;

use super::output::check_writable;
use crate::config::reason;
use crate::platform::signals;

/// Each server's time is cut into this many parts, which take turns with the other servers'. So a
/// noisy minute hurts all alike, and the parts show how far a ratio moves.
const ROUNDS: u32 = 5;
const WARM_UP: Duration = Duration::from_millis(100);
const SWEEP_RATES: [u32; 11] =
    [1000, 2000, 5000, 10_000, 20_000, 50_000, 100_000, 200_000, 500_000, 1_000_000, 2_000_000];

pub fn main(arguments: &[OsString]) -> Result<(), String> {
    let Some(options) = Options::read(arguments)? else { return super::print(USAGE) };
    let cannot_write = |error| format!("Cannot write the report: {}", reason(&error));
    options.output.iter().try_for_each(|path| check_writable(path)).map_err(cannot_write)?;
    let interrupted = signals::catch_first_interrupt().map_err(|error| error.to_string())?;

    let workload = Workload::new(&options)?;
    let results = measure(&options, &workload, &interrupted);
    show_progress("");
    for endpoint in &options.servers {
        if let Err(error) = workload.remove_keys(endpoint)
            && results.is_ok()
        {
            eprintln!(
                "redloop: {}: the keys {} may remain: {error}",
                endpoint.url(),
                workload.key_pattern()
            );
        }
    }
    let results = results?;

    results.warnings().iter().for_each(|warning| eprintln!("Warning: {warning}"));
    if let Some(path) = &options.output {
        std::fs::write(path, page::render(&results)).map_err(cannot_write)?;
    }
    let text = if options.prints_json { report::json(&results) } else { report::table(&results) };
    super::print(&text)
}

fn measure(
    options: &Options,
    workload: &Workload,
    interrupted: &AtomicBool,
) -> Result<Results, String> {
    let run = |server: usize, rate: u32, length: Duration| {
        let (endpoint, schedule) = (&options.servers[server], Schedule { rate, length });
        let round = generator::run(endpoint, options.clients, workload, schedule, interrupted);
        round.map_err(|error| format!("{}: {}", endpoint.url(), reason(&error)))
    };
    let mut active: Vec<usize> = (0..options.servers.len()).collect();
    for (server, endpoint) in options.servers.iter().enumerate() {
        let prepared = workload.create_keys(endpoint);
        prepared.map_err(|error| format!("{}: {}", endpoint.url(), reason(&error)))?;
        run(server, options.rate.unwrap_or(SWEEP_RATES[0]), WARM_UP.min(options.length / ROUNDS))?;
    }

    let mut results = Results::new(options, workload);
    for rate in options.rate.map_or(SWEEP_RATES.to_vec(), |rate| vec![rate]) {
        let mut measured: Vec<_> =
            active.iter().map(|&server| (server, Measurement::new(rate))).collect();
        for round in 1..=ROUNDS {
            for (server, measurement) in &mut measured {
                let url = options.servers[*server].url();
                show_progress(&format!("{rate} requests/s, round {round} of {ROUNDS}: {url}"));
                measurement.add(run(*server, rate, options.length / ROUNDS)?);
            }
            // No server is always the first after a pause.
            measured.rotate_left(1);
        }
        if interrupted.load(Ordering::Relaxed) {
            let has_figures = results.servers.iter().all(|it| !it.measurements.is_empty());
            return if has_figures { Ok(results) } else { Err("Interrupted".into()) };
        }
        for (server, measurement) in measured {
            if !measurement.is_sustained() {
                active.retain(|&it| it != server);
            }
            results.servers[server].measurements.push(measurement);
        }
        if active.is_empty() {
            break;
        }
    }
    Ok(results)
}

fn show_progress(line: &str) {
    if io::stderr().is_terminal() {
        eprint!("\r\x1b[K{line}");
    } else if !line.is_empty() {
        eprintln!("{line}");
    }
}
