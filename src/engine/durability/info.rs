//! INFO persistence.

use super::snapshot::Progress;
use crate::engine::{Engine, Report, Rounded};

pub fn write_info(engine: &Engine, out: &mut Report) {
    let state = &engine.durability;
    let history = &state.snapshots.history;
    let running = state.snapshots.saving_since().map(|tick| engine.seconds_since(tick));
    let (saved, total) = state.snapshots.keys_saved();
    out.flag("loading", engine.is_loading());
    out.flag("async_loading", engine.is_loading_async());
    // With no fork, no page is ever copied on write.
    for name in ["current_cow_peak", "current_cow_size", "current_cow_size_age"] {
        out.field(name, 0);
    }
    out.field("current_fork_perc", percent(saved, total));
    out.field("current_save_keys_processed", saved);
    out.field("current_save_keys_total", total);
    out.field("rdb_changes_since_last_save", engine.unsaved_changes());
    out.flag("rdb_bgsave_in_progress", running.is_some());
    out.field("rdb_last_save_time", history.saved_at / 1000);
    out.field("rdb_last_bgsave_status", if history.failed_at.is_some() { "err" } else { "ok" });
    out.field("rdb_last_bgsave_time_sec", or_minus_one(history.last_seconds));
    out.field("rdb_current_bgsave_time_sec", or_minus_one(running));
    out.field("rdb_saves", history.saves);
    out.field("rdb_saves_consecutive_failures", history.failures_in_a_row);
    out.field("rdb_last_cow_size", 0);
    out.field("rdb_last_load_keys_expired", state.progress.keys_expired);
    out.field("rdb_last_load_keys_loaded", state.progress.keys_loaded);
    state.aof.write_info(engine, out);
    if (engine.is_loading() || engine.is_loading_async()) && state.progress.total_bytes > 0 {
        loading(engine, &state.progress, out);
    }
}

fn loading(engine: &Engine, progress: &Progress, out: &mut Report) {
    let Progress { started_at, total_bytes, loaded_bytes, .. } = *progress;
    let seconds = (engine.clock.unix_ms() - started_at).max(0) as f64 / 1000.0;
    let share_left = total_bytes.saturating_sub(loaded_bytes) as f64 / loaded_bytes.max(1) as f64;
    out.field("loading_start_time", started_at / 1000);
    out.field("loading_total_bytes", total_bytes);
    out.field("loading_loaded_bytes", loaded_bytes);
    out.field("loading_loaded_perc", percent(loaded_bytes, total_bytes));
    out.field("loading_eta_seconds", (seconds * share_left).ceil());
}

fn percent(part: u64, whole: u64) -> Rounded<2> {
    Rounded(100.0 * part as f64 / whole.max(1) as f64)
}

/// How INFO gives the length of work that is not running, or has never run.
pub(super) fn or_minus_one(seconds: Option<u64>) -> i64 {
    seconds.map_or(-1, |seconds| seconds as i64)
}
