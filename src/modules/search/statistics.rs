//! What INFO counts about queries.

use std::time::{Duration, Instant};

use super::Search;
use crate::engine::{Context, Result};

#[derive(Default)]
pub struct Statistics {
    pub queries: u64,
    /// Queries, and the reads of their cursors.
    pub commands: u64,
    pub time: Duration,
    pub syntax_errors: u64,
    pub argument_errors: u64,
    pub timeout_errors: u64,
}

/// Runs a command that starts a query, and counts it.
pub fn count_query<T>(cx: &mut Context, run: impl FnOnce(&mut Context) -> Result<T>) -> Result<T> {
    let outcome = count_command(cx, run);
    cx.modules.get_mut::<Search>().statistics.queries += u64::from(outcome.is_ok());
    outcome
}

pub fn count_command<T>(
    cx: &mut Context,
    run: impl FnOnce(&mut Context) -> Result<T>,
) -> Result<T> {
    let started = Instant::now();
    let outcome = run(cx);
    let statistics = &mut cx.modules.get_mut::<Search>().statistics;
    let Err(error) = &outcome else {
        statistics.commands += 1;
        statistics.time += started.elapsed();
        return outcome;
    };
    match error.to_string().split(' ').next() {
        Some("SEARCH_SYNTAX") => statistics.syntax_errors += 1,
        Some("SEARCH_PARSE_ARGS" | "SEARCH_ARG_UNRECOGNIZED") => statistics.argument_errors += 1,
        Some("SEARCH_TIMEOUT") => statistics.timeout_errors += 1,
        _ => {}
    }
    outcome
}
