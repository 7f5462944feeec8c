//! The background job: it indexes existing keys, frees dropped indexes, and drops idle ones.

use super::Search;
use crate::clock::NANOS_PER_MS;
use crate::engine::{Engine, Job};
use crate::keyspace::Expiry;
use crate::modules::search::commands::drop_index;

const FREED_PER_STEP: usize = 256;

pub const UPKEEP: Job = Job::sliced(next_deadline, step, NANOS_PER_MS);

fn next_deadline(engine: &Engine) -> Option<u64> {
    let search = engine.cx.modules.get::<Search>();
    if search.has_work() {
        return Some(0);
    }
    let &(deadline, _) = search.temporary.first().filter(|_| may_drop(engine))?;
    Some(engine.clock.wake_for(deadline.unwrap_or(0)))
}

fn step(engine: &mut Engine, budget_nanos: u64) {
    let search = engine.cx.modules.get::<Search>();
    if (!search.has_work() && search.temporary.is_empty()) || engine.is_loading() {
        return;
    }
    let started = engine.clock.lap();
    while may_drop(engine) && tend_first_temporary(engine) {
        if engine.clock.lap() - started >= budget_nanos {
            return;
        }
    }
    let search = engine.cx.modules.get_mut::<Search>();
    while search.has_work() && engine.clock.lap() - started < budget_nanos {
        if let Some(&slot) = search.scanning.first() {
            search.change(slot, |index, settings| index.continue_scan(&engine.cx.db, settings));
        }
        search.dropped.pop_if(|teardown| teardown.nth(FREED_PER_STEP).is_none());
    }
}

/// A replica waits for its primary to drop an idle index.
fn may_drop(engine: &Engine) -> bool {
    engine.cx.db.expiry == Expiry::Remove
}

/// Starts the idle time of a TEMPORARY index that has just been loaded, or drops one whose time is
/// up. Says whether there was either.
fn tend_first_temporary(engine: &mut Engine) -> bool {
    let (search, now) = (engine.cx.modules.get_mut::<Search>(), engine.cx.db.now);
    match search.temporary.first() {
        Some(&(None, slot)) => search.change(slot, |index, _| index.restart_idle_time(now)),
        Some(&(Some(deadline), slot)) if deadline <= now => {
            engine.write_in_background(|cx| drop_index(cx, slot, true));
        }
        _ => return false,
    }
    true
}

impl Search {
    fn has_work(&self) -> bool {
        !self.scanning.is_empty() || !self.dropped.is_empty()
    }
}
