//! The snapshot that runs in slices between the loop's polls.

use std::cell::RefCell;
use std::ops::Range;
use std::rc::Rc;

use super::file_writer::FileWriter;
use super::save::{CHUNK_BYTES, CHUNK_ROOM};
use super::{Outcome, Purpose, Snapshots, delay_nanos};
use crate::clock::NANOS_PER_MS;
use crate::engine::Engine;
use crate::formats::aof::Encoder;
use crate::formats::rdb;
use crate::keyspace::{Entry, Parts, Sink, Usage};

const MOST_KEYS_PER_STEP: usize = 64;
/// Where keys are large, a step takes fewer of them, to stay near this size.
const STEP_BYTES: usize = 32 * 1024;
/// How often to look in on the helper thread while there is nothing else to do.
const DISK_POLL_NANOS: u64 = 2 * NANOS_PER_MS;

pub struct Snapshot {
    /// `None` once it is abandoned. The walk must still reach every key, to reset its mark.
    purpose: Option<Purpose>,
    capture: Rc<RefCell<Capture>>,
    file: Option<FileWriter>,
    is_walking: bool,
    keys_per_step: usize,
    keys_total: u64,
    started_at: u64,
    /// The keyspace's count of changes at the snapshot's instant.
    changes: u64,
    /// `rdb-key-save-delay` as it was at the start, unless it has been turned off since.
    delay: i64,
}

/// What the keyspace fills, from the walk and from writes that overtake it.
struct Capture {
    writer: Option<Encoder>,
    keys: u64,
}

impl Sink for Rc<RefCell<Capture>> {
    #[inline]
    fn save(&mut self, db: usize, entry: &Entry, usage: Usage) {
        let capture = &mut *self.borrow_mut();
        if let Some(writer) = &mut capture.writer {
            writer.entry(db, entry, usage);
            capture.keys += 1;
        }
    }

    fn begin_parts(&mut self, db: usize, entry: &Entry, usage: Usage) -> Option<Box<dyn Parts>> {
        let capture = &mut *self.borrow_mut();
        let Some(Encoder::Rdb(writer)) = &capture.writer else { return None };
        let parts = writer.begin_parts(db, entry, usage)?;
        capture.keys += 1;
        Some(Box::new(LargeCapture { capture: Rc::clone(self), parts }))
    }
}

struct LargeCapture {
    capture: Rc<RefCell<Capture>>,
    parts: rdb::Parts,
}

impl Parts for LargeCapture {
    fn save_next(&mut self, entry: Option<&Entry>) -> bool {
        match &mut self.capture.borrow_mut().writer {
            Some(Encoder::Rdb(writer)) => writer.next_part(&mut self.parts, entry),
            _ => false,
        }
    }

    fn before_overwrite(&mut self, string: &[u8], changing: Range<usize>) {
        self.parts.before_overwrite(string, changing);
    }
}

impl Snapshot {
    fn pending(&self) -> usize {
        self.capture.borrow().writer.as_ref().map_or(0, Encoder::pending)
    }

    fn is_spoiled(&self) -> bool {
        matches!(&self.capture.borrow().writer, Some(Encoder::Rdb(writer)) if writer.is_spoiled())
    }

    /// The tick before which the walk must rest.
    fn delayed_until(&self) -> u64 {
        self.started_at.saturating_add(delay_nanos(self.delay, self.capture.borrow().keys))
    }

    fn abandon(&mut self) {
        (self.purpose, self.file, self.delay) = (None, None, 0);
        self.capture.borrow_mut().writer = None;
    }
}

impl Snapshots {
    /// What the running snapshot is for.
    pub fn purpose(&self) -> Option<&Purpose> {
        self.running.as_ref()?.purpose.as_ref()
    }

    /// The tick at which the running BGSAVE began. As in Redis, one for replicas counts.
    pub fn saving_since(&self) -> Option<u64> {
        let is_rdb = matches!(self.purpose()?, Purpose::Save | Purpose::Replicas);
        self.running.as_ref().filter(|_| is_rdb).map(|snapshot| snapshot.started_at)
    }

    /// How many keys the running snapshot has taken, and of how many.
    pub fn keys_saved(&self) -> (u64, u64) {
        let snapshot = self.running.as_ref().filter(|snapshot| snapshot.purpose.is_some());
        snapshot.map_or((0, 0), |snapshot| (snapshot.capture.borrow().keys, snapshot.keys_total))
    }
}

impl Engine {
    /// Whether `start_snapshot` should wait. Only one runs at a time.
    pub fn is_snapshot_running(&self) -> bool {
        self.durability.snapshots.running.is_some()
    }

    /// Begins a snapshot of this instant. Call it between units, never inside a transaction.
    pub fn start_snapshot(&mut self, purpose: Purpose) -> Outcome {
        if self.durability.snapshots.purpose().is_some() {
            return Err("Another snapshot is running".into());
        }
        let file = match &purpose {
            Purpose::Save => Some(self.snapshot_path()),
            Purpose::AofBase(path) => Some(path.clone()),
            Purpose::Replicas => None,
        };
        let file = file.map(|path| self.start_file(path)).transpose()?;
        // What is left of an abandoned walk.
        while self.cx.db.continue_snapshot(MOST_KEYS_PER_STEP) {}

        let writer = self.begin_encoding(matches!(purpose, Purpose::AofBase(_)));
        let capture = Rc::new(RefCell::new(Capture { writer: Some(writer), keys: 0 }));
        self.cx.db.begin_snapshot(Box::new(Rc::clone(&capture)));
        self.durability.snapshots.running = Some(Snapshot {
            purpose: Some(purpose),
            capture,
            file,
            is_walking: true,
            keys_per_step: 1,
            keys_total: self.cx.db.databases().iter().map(|db| db.entries().len() as u64).sum(),
            started_at: self.clock.lap(),
            changes: self.cx.db.changes,
            delay: self.cx.config.rdb_key_save_delay,
        });
        Ok(())
    }

    /// Abandons the running snapshot if it has this purpose. Nobody is told of its end.
    pub fn cancel_snapshot(&mut self, purpose: &Purpose) {
        if self.durability.snapshots.purpose() == Some(purpose) {
            self.durability.snapshots.running.iter_mut().for_each(Snapshot::abandon);
        }
    }

    pub(super) fn snapshot_deadline(&self) -> Option<u64> {
        let snapshot = self.durability.snapshots.running.as_ref()?;
        match &snapshot.file {
            Some(file) if !snapshot.is_walking || file.is_behind() => {
                Some(self.clock.ticks() + DISK_POLL_NANOS)
            }
            // A replica's socket wakes the loop when it has room.
            _ => self.has_room_for(snapshot).then(|| snapshot.delayed_until()),
        }
    }

    pub(super) fn advance_snapshot(&mut self, budget_nanos: u64) {
        let Some(snapshot) = &mut self.durability.snapshots.running else { return };
        // There is no child to kill, so this is the way to hurry a snapshot that a test has slowed.
        if self.cx.config.rdb_key_save_delay == 0 {
            snapshot.delay = 0;
        }
        let slice_end = self.clock.lap() + budget_nanos;
        while self.step_snapshot() && self.clock.lap() < slice_end {
            self.deliver_snapshot_bytes();
        }
        self.deliver_snapshot_bytes();

        let Some(snapshot) = &mut self.durability.snapshots.running else { return };
        let outcome = match snapshot.file.take_if(|file| file.has_stopped()) {
            Some(file) => file.wait(),
            None if snapshot.is_spoiled() => Err("BUG: a large value was lost while saving".into()),
            None if snapshot.is_walking || snapshot.file.is_some() => return,
            None => Ok(()),
        };
        let (purpose, started_at, changes) =
            (snapshot.purpose.take(), snapshot.started_at, snapshot.changes);
        snapshot.abandon();
        self.durability.snapshots.running.take_if(|snapshot| !snapshot.is_walking);
        match purpose {
            Some(Purpose::Save) => self.background_save_ended(outcome, started_at, changes),
            Some(Purpose::AofBase(_)) => self.aof_snapshot_ended(outcome),
            Some(Purpose::Replicas) => self.replica_snapshot_ended(),
            None => {}
        }
    }

    fn has_room_for(&self, snapshot: &Snapshot) -> bool {
        match &snapshot.purpose {
            Some(Purpose::Replicas) => self.replicas_want_snapshot_bytes(),
            _ => snapshot.file.as_ref().is_none_or(|file| !file.is_behind()),
        }
    }

    /// Walks a few more keys, and says whether there are more.
    fn step_snapshot(&mut self) -> bool {
        let may_step = self.durability.snapshots.running.as_ref().is_some_and(|it| {
            it.is_walking && it.delayed_until() <= self.clock.ticks() && self.has_room_for(it)
        });
        let Some(snapshot) = self.durability.snapshots.running.as_mut().filter(|_| may_step) else {
            return false;
        };
        let (keys, before) = (snapshot.keys_per_step, snapshot.pending());
        snapshot.is_walking = self.cx.db.continue_snapshot(keys);
        if snapshot.delay <= 0 {
            let fitting = keys * STEP_BYTES / (snapshot.pending() - before).max(1);
            snapshot.keys_per_step = fitting.clamp(1, MOST_KEYS_PER_STEP.min(2 * keys));
        }
        snapshot.is_walking
    }

    fn deliver_snapshot_bytes(&mut self) {
        let running = self.durability.snapshots.running.as_ref();
        let Some(snapshot) = running.filter(|snapshot| !snapshot.is_spoiled()) else { return };
        // A replica must hear something even from a slow walk, or it gives up.
        let least = if snapshot.file.is_none() && snapshot.delay != 0 { 1 } else { CHUNK_BYTES };
        let bytes = {
            let writer = &mut snapshot.capture.borrow_mut().writer;
            match writer {
                Some(_) if !snapshot.is_walking => writer.take().map(Encoder::finish),
                Some(writer) if writer.pending() >= least => Some(writer.take(CHUNK_ROOM)),
                _ => None,
            }
        };
        let Some(bytes) = bytes else { return };
        let Some(file) = &snapshot.file else { return self.send_snapshot_bytes(&bytes) };
        file.send(bytes);
        if !snapshot.is_walking {
            file.end();
        }
    }
}
