//! The background job: it indexes existing keys, frees dropped indexes, and drops idle ones.

use super::Search;
use super::commands::drop_index;
use crate::clock::NANOS_PER_MS;
use crate::engine::{Engine, Job};
use crate::keyspace::Expiry;

const FREED_PER_STEP: usize = 256;

pub const UPKEEP: Job = Job::sliced(next_deadline, step, NANOS_PER_MS);

fn next_deadline(engine: &Engine) -> Option<u64> {
    let search = engine.cx.modules.get::<Search>();
    if search.has_work() {
        return Some(0);
    }
    // A replica waits for its primary to drop the index.
    let slots = search.temporary.iter().filter(|_| engine.cx.db.expiry == Expiry::Remove);
    let first = slots.map(|&slot| search.at(slot).idle_deadline.unwrap_or(0)).min()?;
    Some(engine.clock.wake_for(first))
}

fn step(engine: &mut Engine, budget_nanos: u64) {
    let search = engine.cx.modules.get::<Search>();
    if !search.has_work() && search.temporary.is_empty() || engine.is_loading() {
        return;
    }
    drop_idle_indexes(engine);
    let (search, started) = (engine.cx.modules.get_mut::<Search>(), engine.clock.lap());
    while search.has_work() && engine.clock.lap() - started < budget_nanos {
        if let Some(&slot) = search.scanning.first() {
            search.change(slot, |index, settings| index.continue_scan(&engine.cx.db, settings));
        }
        search.dropped.pop_if(|teardown| teardown.nth(FREED_PER_STEP).is_none());
    }
}

fn drop_idle_indexes(engine: &mut Engine) {
    let (now, may_drop) = (engine.cx.db.now, engine.cx.db.expiry == Expiry::Remove);
    let slots = engine.cx.modules.get::<Search>().temporary.clone();
    for slot in slots.into_iter().filter(|_| may_drop) {
        let search = engine.cx.modules.get_mut::<Search>();
        if search.at(slot).idle_deadline.is_none() {
            search.change(slot, |index, _| index.restart_idle_time(now));
        }
        if search.at(slot).idle_deadline.is_some_and(|deadline| deadline <= now) {
            engine.write_in_background(|cx| drop_index(cx, slot, true));
        }
    }
}

impl Search {
    fn has_work(&self) -> bool {
        !self.scanning.is_empty() || !self.dropped.is_empty()
    }
}
