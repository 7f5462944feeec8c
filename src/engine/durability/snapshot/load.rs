//! Loads RDB data from a file, while clients are told to wait.

use std::fs::File;
use std::io::{BufRead, BufReader, ErrorKind};

use super::inserter::Inserter;
use super::{Aux, Outcome, pause_after_key};
use crate::clock::UnixMs;
use crate::config::reason;
use crate::engine::scripting::LoadPolicy;
use crate::engine::{DbKey, Engine};
use crate::formats::rdb::{Reader, Record};
use crate::keyspace::{Entry, Usage};
use crate::types::Item;

const READ_BYTES: usize = 64 * 1024;
/// Room is made for no more keys than a file could hold at this size each, whatever it says.
const SMALL_KEY_BYTES: u64 = 8;

#[derive(Default)]
pub struct Progress {
    pub(in crate::engine::durability) started_at: UnixMs,
    /// Zero if it is not known.
    pub(in crate::engine::durability) total_bytes: u64,
    pub(in crate::engine::durability) loaded_bytes: u64,
    pub(in crate::engine::durability) keys_loaded: u64,
    pub(in crate::engine::durability) keys_expired: u64,
}

impl Progress {
    pub(super) fn new(started_at: UnixMs, total_bytes: u64) -> Self {
        Self { started_at, total_bytes, ..Self::default() }
    }
}

/// One file on its way into the keyspace.
#[derive(Default)]
struct Load {
    /// Keys whose time has passed are left out.
    drops_expired: bool,
    /// A library that is already there gives way. Otherwise that is an error.
    replaces_libraries: bool,
    inserter: Inserter,
    aux: Aux,
    /// The keys that were left out, if the file names a history that replicas may resume.
    dropped: Option<Vec<DbKey>>,
    empty_keys: u64,
}

impl Engine {
    /// Loads the append-only file or the snapshot, and runs the init file, at start-up.
    pub fn load_data(&mut self) -> Outcome {
        self.clock.sync();
        self.note_saved(0);
        let loaded = if self.cx.config.appendonly { self.load_aof() } else { self.load_dump() };
        self.note_saved(self.cx.db.changes);
        if self.stopping { Ok(()) } else { loaded.and_then(|()| self.finish_start()) }
    }

    /// DEBUG RELOAD.
    pub fn reload(&mut self, save: bool, flush: bool, merge: bool) -> Outcome {
        if save {
            self.save()?;
        }
        let file = self.open_dump()?.ok_or("There is no snapshot to load")?;
        if flush {
            self.forget_keys();
            self.flush_libraries();
        }
        self.load_dump_file(file, merge)?;
        log::info!("DB reloaded by DEBUG RELOAD");
        Ok(())
    }

    /// Adds the RDB data at the head of an append-only file, and leaves the rest unread. Expired
    /// keys stay, since the commands that follow may have been run before their deadlines came.
    pub(in crate::engine) fn load_aof_base(
        &mut self,
        input: &mut dyn BufRead,
        total_bytes: u64,
    ) -> Outcome {
        self.load(input, total_bytes, &mut Load::default())
    }

    /// Loads a primary's snapshot, whose libraries were loaded once already, to check them.
    pub(super) fn load_transferred(&mut self, file: File) -> Outcome {
        self.load_file(file, &mut Load { replaces_libraries: true, ..Load::default() })
    }

    fn load_dump(&mut self) -> Outcome {
        let Some(file) = self.open_dump()? else { return Ok(()) };
        let started = self.clock.lap();
        let load = self.load_dump_file(file, false)?;
        log::info!("DB loaded from disk: {:.3} seconds", self.seconds_taken(started));
        self.resume_history(&load.aux);
        // A replica that resumes still has these keys, and waits to be told that they are gone.
        for (db, key) in load.dropped.into_iter().flatten() {
            self.cx.propagation.add(db, [b"DEL", &*key].into_iter().collect());
            self.end_propagation_unit();
        }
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

    fn load_dump_file(&mut self, file: File, merges: bool) -> Outcome<Load> {
        let mut load = Load {
            drops_expired: !self.is_replica(),
            replaces_libraries: merges,
            inserter: Inserter::new(merges),
            ..Load::default()
        };
        let path = self.snapshot_path();
        match self.load_file(file, &mut load) {
            Ok(()) => Ok(load),
            Err(error) => {
                Err(format!("Fatal error loading the DB from {}: {error}", path.display()))
            }
        }
    }

    fn load_file(&mut self, file: File, load: &mut Load) -> Outcome {
        let total_bytes = file.metadata().map_or(0, |it| it.len());
        self.load(&mut BufReader::with_capacity(READ_BYTES, file), total_bytes, load)
    }

    /// Empties the databases ahead of a load, which is no change of a client's making.
    pub(in crate::engine) fn forget_keys(&mut self) {
        let changes = self.cx.db.changes;
        self.flush(None, true);
        self.cx.db.changes = changes;
    }

    fn load(&mut self, input: &mut dyn BufRead, total_bytes: u64, load: &mut Load) -> Outcome {
        let mut reader = Reader::new(input, self.verifies_rdb_checksum());
        self.cx.db.now = self.clock.unix_ms();
        self.durability.progress = Progress::new(self.cx.db.now, total_bytes);
        let was_loading = std::mem::replace(&mut self.durability.loading, true);
        let loaded = self.load_records(&mut reader, load);
        self.durability.loading = was_loading;
        self.cx.db.give_back_room();
        self.cx.db.note_filled();
        self.inform_observers();
        loaded.map_err(|problem| format!("RDB offset {}: {problem}", reader.offset()))?;
        self.end_load(load.empty_keys);
        Ok(())
    }

    pub(super) fn end_load(&mut self, empty_keys: u64) {
        for db in 0..self.cx.db.databases().len() {
            self.break_watches_in(db, &[db]);
            self.blocking.note_whole_database(db);
        }
        let Progress { keys_loaded, keys_expired, .. } = self.durability.progress;
        let skipped = match empty_keys {
            0 => String::new(),
            count => format!(", empty keys skipped: {count}"),
        };
        log::info!(
            "Done loading RDB, keys loaded: {keys_loaded}, keys expired: {keys_expired}{skipped}."
        );
    }

    fn load_records(&mut self, reader: &mut Reader, load: &mut Load) -> Outcome {
        let mut keys_left = self.durability.progress.total_bytes / SMALL_KEY_BYTES;
        while let Some(record) = reader.next(&self.cx.tuning)? {
            match record {
                Record::Key(entry, usage) => self.load_key(load, entry, usage)?,
                Record::ModuleData(data) => self.cx.modules.load(&data)?,
                Record::EmptyKey => load.empty_keys += 1,
                Record::Select(db) => load.inserter.select(&mut self.cx.db, db)?,
                Record::KeyCount(keys) => {
                    self.cx.db.make_room(load.inserter.db(), keys.min(keys_left) as usize);
                    keys_left = keys_left.saturating_sub(keys);
                }
                Record::Aux(name, value) => {
                    if name == "repl-id" {
                        load.dropped.get_or_insert_default();
                    }
                    load.aux.push((name, value));
                }
                Record::Library(source) => {
                    let policy = if load.replaces_libraries {
                        LoadPolicy::Replace
                    } else {
                        LoadPolicy::Append
                    };
                    self.load_stored_libraries(&[source], policy)?;
                }
            }
            let interval = self.cx.config.loading_process_events_interval_bytes as u64;
            if reader.offset() - self.durability.progress.loaded_bytes >= interval {
                self.durability.progress.loaded_bytes = reader.offset();
                self.keep_link_alive();
                self.serve_waiting_clients();
                if self.stopping {
                    return Err("the server is stopping".into());
                }
            }
        }
        load.inserter.flush(&mut self.cx.db)
    }

    /// Loads all of them or none.
    pub(super) fn load_stored_libraries(
        &mut self,
        sources: &[Vec<u8>],
        policy: LoadPolicy,
    ) -> Outcome {
        let loaded = self.load_libraries(sources, policy);
        loaded.map(drop).map_err(|error| format!("a library of functions fails to load: {error}"))
    }

    #[inline]
    fn load_key(&mut self, load: &mut Load, entry: Entry, usage: Option<Usage>) -> Outcome {
        let progress = &mut self.durability.progress;
        // As in Redis, a hash's due fields are left for ordinary expiry.
        if load.drops_expired && entry.deadline().is_some_and(|at| at < self.cx.db.now) {
            progress.keys_expired += 1;
            if let Some(dropped) = &mut load.dropped {
                dropped.push((load.inserter.db(), entry.key().to_vec()));
            }
        } else {
            progress.keys_loaded += 1;
            load.inserter.add(&mut self.cx.db, entry, usage)?;
        }
        pause_after_key(
            self.cx.config.key_load_delay,
            progress.keys_loaded + progress.keys_expired,
        );
        Ok(())
    }
}
