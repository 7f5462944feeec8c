//! Loads RDB data: at start-up, from a primary, at the head of an append-only file, or again.

use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind};

use super::{Aux, Outcome, Purpose, pause_after_key};
use crate::clock::{NANOS_PER_SECOND, UnixMs};
use crate::config::reason;
use crate::engine::Engine;
use crate::engine::scripting::LoadPolicy;
use crate::keyspace::{Entry, Usage};
use crate::persist::rdb::{Reader, Record};
use crate::types::Item;

const READ_BYTES: usize = 64 * 1024;
/// Keys are added this many at a time, so that their cache misses overlap.
const BATCH_LEN: usize = 16;

#[derive(Default)]
pub struct Progress {
    pub started_at: UnixMs,
    /// Zero if it is not known.
    pub total_bytes: u64,
    pub loaded_bytes: u64,
    pub keys_loaded: u64,
    pub keys_expired: u64,
}

/// What becomes of keys whose time has passed.
#[derive(Clone, Copy, PartialEq)]
enum Expired {
    Keep,
    Drop,
    /// Replicas that resume the history in the file must be told of each removal.
    DropWithoutHistory,
}

/// One file on its way into the keyspace.
struct Load {
    expired: Expired,
    /// A key or a library that is already there gives way. Otherwise that is an error.
    merges: bool,
    aux: Aux,
    db: usize,
    batch: Vec<(Entry, Option<Usage>)>,
    key: Vec<u8>,
    empty_keys: u64,
}

impl Load {
    fn new(expired: Expired, merges: bool) -> Self {
        let (aux, batch, key) = Default::default();
        Self { expired, merges, aux, db: 0, batch, key, empty_keys: 0 }
    }
}

impl Engine {
    /// Loads the append-only file or the snapshot, at start-up.
    pub fn load_data(&mut self) -> Outcome {
        self.clock.sync();
        self.note_saved(0);
        let loaded =
            self.load_aof().and_then(|is_on| if is_on { Ok(()) } else { self.load_dump() });
        self.note_saved(self.db.changes);
        if self.stopping { Ok(()) } else { loaded }
    }

    /// DEBUG RELOAD.
    pub fn reload(&mut self, save: bool, flush: bool, merge: bool) -> Outcome {
        if save {
            self.save()?;
        }
        let file = self.open_dump()?.ok_or("There is no snapshot to load")?;
        if flush {
            self.forget_data();
        }
        let expired = if self.replication.is_replica() { Expired::Keep } else { Expired::Drop };
        self.load_file(file, Load::new(expired, merge))?;
        log::info!("DB reloaded by DEBUG RELOAD");
        Ok(())
    }

    /// Replaces all data and functions with a primary's snapshot.
    pub(in crate::engine) fn load_from_primary(&mut self, rdb: &mut dyn BufRead) -> Outcome<Aux> {
        self.cancel_snapshot(&Purpose::Save);
        self.forget_data();
        let total = rdb.fill_buf().map_or(0, |bytes| bytes.len() as u64);
        let loaded = self.load(rdb, total, Load::new(Expired::Keep, false));
        let aux = loaded.inspect_err(|_| self.forget_data())?;
        // Redis keeps the transfer as its file. Without a save, a restart would find older data.
        self.persistence.scheduled |= !self.config.save.is_empty();
        Ok(aux)
    }

    /// Adds the RDB data at the head of `input`, and leaves the rest unread.
    pub(in crate::engine) fn load_rdb(
        &mut self,
        input: &mut dyn BufRead,
        keep_expired: bool,
    ) -> Outcome<Aux> {
        let expired = if keep_expired { Expired::Keep } else { Expired::Drop };
        self.load(input, 0, Load::new(expired, false))
    }

    fn load_dump(&mut self) -> Outcome {
        let Some(file) = self.open_dump()? else { return Ok(()) };
        let started = self.clock.lap();
        let is_replica = self.replication.is_replica();
        let expired = if is_replica { Expired::Keep } else { Expired::DropWithoutHistory };
        let aux = self.load_file(file, Load::new(expired, false))?;
        let seconds = (self.clock.lap() - started) as f64 / NANOS_PER_SECOND as f64;
        log::info!("DB loaded from disk: {seconds:.3} seconds");
        self.resume_history(&aux);
        Ok(())
    }

    fn open_dump(&self) -> Outcome<Option<File>> {
        let path = self.snapshot_path();
        match File::open(&path) {
            Ok(file) => Ok(Some(file)),
            Err(error) if error.kind() == ErrorKind::NotFound => Ok(None),
            Err(error) => Err(format!("Can't open {}: {}", path.display(), reason(&error))),
        }
    }

    fn load_file(&mut self, file: File, load: Load) -> Outcome<Aux> {
        let (path, total) = (self.snapshot_path(), file.metadata().map_or(0, |it| it.len()));
        let loaded = self.load(&mut BufReader::with_capacity(READ_BYTES, file), total, load);
        loaded
            .map_err(|error| format!("Fatal error loading the DB from {}: {error}", path.display()))
    }

    /// Empties the server ahead of a load, which is no change of a client's making.
    fn forget_data(&mut self) {
        let changes = self.db.changes;
        self.flush(None, true);
        self.db.changes = changes;
        self.scripting.flush_libraries();
    }

    fn load(&mut self, input: &mut dyn BufRead, total_bytes: u64, mut load: Load) -> Outcome<Aux> {
        let mut reader = Reader::new(input, self.config.rdbchecksum)
            .map_err(|problem| format!("RDB offset 0: {problem}"))?;
        self.db.now = self.clock.unix_ms();
        self.persistence.progress =
            Progress { started_at: self.db.now, total_bytes, ..Progress::default() };
        let was_loading = std::mem::replace(&mut self.persistence.loading, true);
        let loaded = self.load_records(&mut reader, &mut load);
        self.persistence.loading = was_loading;
        (0..self.db.databases().len()).for_each(|db| self.blocking.note_whole_database(db));
        loaded.map_err(|problem| format!("RDB offset {}: {problem}", reader.offset()))?;

        let Progress { keys_loaded, keys_expired, .. } = self.persistence.progress;
        let skipped = match load.empty_keys {
            0 => String::new(),
            count => format!(", empty keys skipped: {count}"),
        };
        log::info!(
            "Done loading RDB, keys loaded: {keys_loaded}, keys expired: {keys_expired}{skipped}."
        );
        Ok(load.aux)
    }

    fn load_records(&mut self, reader: &mut Reader, load: &mut Load) -> Outcome {
        let mut keys = 0;
        while let Some(record) = reader.next(&self.tuning)? {
            match record {
                Record::Key(entry, usage) => {
                    self.queue_key(load, entry, usage)?;
                    keys += 1;
                    pause_after_key(self.config.key_load_delay, keys);
                }
                Record::EmptyKey => load.empty_keys += 1,
                Record::Select(db) => {
                    self.add_batch(load)?;
                    let count = self.db.databases().len();
                    load.db =
                        usize::try_from(db).ok().filter(|&db| db < count).ok_or_else(|| {
                            format!("keys of database {db}, but the setting 'databases' is {count}")
                        })?;
                }
                Record::Aux(name, value) => {
                    if name == "repl-id" && load.expired == Expired::DropWithoutHistory {
                        load.expired = Expired::Keep;
                    }
                    load.aux.push((name, value));
                }
                Record::Library(source) => {
                    let policy = if load.merges { LoadPolicy::Replace } else { LoadPolicy::Append };
                    self.load_libraries([source], policy).map_err(|error| {
                        format!("a library of functions fails to load: {error}")
                    })?;
                }
            }
            let interval = self.config.loading_process_events_interval_bytes as u64;
            if reader.offset() - self.persistence.progress.loaded_bytes >= interval {
                self.persistence.progress.loaded_bytes = reader.offset();
                self.serve_waiting_clients();
                if self.stopping {
                    return Err("the server is stopping".into());
                }
            }
        }
        self.add_batch(load)
    }

    #[inline]
    fn queue_key(&mut self, load: &mut Load, entry: Entry, usage: Option<Usage>) -> Outcome {
        // As in Redis, a hash's due fields are left for ordinary expiry.
        if load.expired != Expired::Keep && entry.deadline().is_some_and(|at| at < self.db.now) {
            self.persistence.progress.keys_expired += 1;
            return Ok(());
        }
        let entries = self.db.databases()[load.db].entries();
        entries.prefetch_slot(entries.hash(entry.key()));
        load.batch.push((entry, usage));
        if load.batch.len() == BATCH_LEN { self.add_batch(load) } else { Ok(()) }
    }

    /// A slot that is never committed raises no event and counts as no change.
    fn add_batch(&mut self, load: &mut Load) -> Outcome {
        self.persistence.progress.keys_loaded += load.batch.len() as u64;
        self.db.in_database(load.db, |space| {
            for (entry, usage) in load.batch.drain(..) {
                load.key.clear();
                load.key.extend_from_slice(entry.key());
                let mut slot = space.write(&load.key);
                if slot.exists() && !load.merges {
                    return Err(Reader::about_key(&load.key, "it is there twice"));
                }
                slot.put_entry(entry);
                usage.into_iter().for_each(|usage| slot.set_usage(usage));
            }
            Ok(())
        })
    }
}
