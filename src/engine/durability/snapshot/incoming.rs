//! A primary's snapshot on its way in. The old data stays until all of the new has proved sound.
//!
//! Keys are decoded as their bytes arrive, into a second keyspace. Either that holds the new data,
//! and is swapped in at the end, or it holds the names alone, to catch one that comes twice. Then
//! the bytes wait in a file, and are loaded once the old data has made room.

use std::fs::{self, File};
use std::io::{self, Seek, Write};
use std::ops::ControlFlow;

use super::inserter::Inserter;
use super::{Aux, Outcome, Progress, Purpose, pause_after_key};
use crate::clock::NANOS_PER_MS;
use crate::config::{DisklessLoad, reason};
use crate::engine::Engine;
use crate::engine::module::ModuleStates;
use crate::engine::scripting::LoadPolicy;
use crate::formats::rdb::{PiecemealReader, Record, Stop};
use crate::keyspace::{Entry, Expiry, Keyspace};
use crate::types::{Item, ModuleData};

/// How long decoding may keep clients waiting.
const SLICE_NANOS: u64 = NANOS_PER_MS;

pub struct Incoming {
    /// `None` once the snapshot has been read to its end.
    reader: Option<PiecemealReader>,
    space: Keyspace,
    inserter: Inserter,
    libraries: Vec<Vec<u8>>,
    module_data: Vec<ModuleData>,
    aux: Aux,
    /// Where the bytes wait, unless the load is diskless.
    file: Option<File>,
}

impl Incoming {
    pub fn is_diskless(&self) -> bool {
        self.file.is_none()
    }

    pub fn push(&mut self, bytes: &[u8]) -> Outcome {
        self.reader.iter_mut().for_each(|reader| reader.push(bytes));
        let written = self.file.as_mut().map_or(Ok(()), |file| file.write_all(bytes));
        written.map_err(|error| format!("it can't be written to disk: {}", reason(&error)))
    }
}

impl Engine {
    /// `total_bytes` is zero if the length is not known.
    pub(in crate::engine) fn begin_incoming(&mut self, total_bytes: u64) -> Incoming {
        let is_diskless = match self.cx.config.repl_diskless_load {
            DisklessLoad::Disabled => false,
            DisklessLoad::OnEmpty => {
                self.cx.db.databases().iter().all(|db| db.entries().is_empty())
            }
            DisklessLoad::Swap | DisklessLoad::Flush => true,
        };
        let opened = (!is_diskless).then(|| self.open_nameless_file()).transpose();
        let file = opened.unwrap_or_else(|error| {
            log::warn!("Can't make a file for the snapshot, so it skips the disk: {error}");
            None
        });
        let mut space = Keyspace::new(&self.cx.config, self.cx.rng.u64(..));
        (space.now, space.expiry) = (self.clock.unix_ms(), Expiry::Ignore);
        if file.is_none() {
            log::info!("MASTER <-> REPLICA sync: Loading DB in memory");
            self.durability.progress = Progress::new(space.now, total_bytes);
        }
        let reader = Some(PiecemealReader::new(self.verifies_rdb_checksum()));
        let (inserter, libraries, module_data, aux) = Default::default();
        Incoming { reader, space, inserter, libraries, module_data, aux, file }
    }

    /// With no name, the file cannot outlast a crash.
    fn open_nameless_file(&mut self) -> io::Result<File> {
        let path = self.temporary_beside(&self.snapshot_path());
        let file = File::options().read(true).write(true).create_new(true).open(&path)?;
        fs::remove_file(path).map(|()| file)
    }

    /// Decodes for one slice of time. `has_all` says that no more bytes will come.
    pub(in crate::engine) fn decode_incoming(
        &mut self,
        incoming: &mut Incoming,
        has_all: bool,
    ) -> Outcome<Stop> {
        let Incoming { reader: Some(reader), space, inserter, libraries, module_data, aux, file } =
            incoming
        else {
            return Ok(Stop::Finished);
        };
        let (progress, slice_end) = (&mut self.durability.progress, self.clock.lap() + SLICE_NANOS);
        space.now = self.clock.unix_ms();
        let read = reader.read(has_all, &self.cx.tuning, |record| {
            match record {
                Record::Key(entry, _) if file.is_some() => {
                    inserter.add(space, Entry::new_string(entry.key(), b"", None), None)?;
                }
                Record::Key(entry, usage) => {
                    inserter.add(space, entry, usage)?;
                    progress.keys_loaded += 1;
                    pause_after_key(self.cx.config.key_load_delay, progress.keys_loaded);
                }
                Record::ModuleData(data) => module_data.push(*data),
                // Room for all the keys at once would keep clients waiting.
                Record::KeyCount(_) | Record::EmptyKey => {}
                Record::Select(db) => inserter.select(space, db)?,
                Record::Aux(name, value) => aux.push((name, value)),
                Record::Library(source) => libraries.push(source),
            }
            let has_time = self.clock.lap() < slice_end;
            Ok(if has_time { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        });
        let stop =
            read.map_err(|problem| format!("after offset {}: {problem}", reader.offset()))?;
        if file.is_none() {
            progress.loaded_bytes = reader.offset();
        }
        if stop == Stop::Finished {
            inserter.flush(space)?;
            incoming.reader = None;
        }
        Ok(stop)
    }

    /// The last check, which also replaces the functions if it passes. `adopt_incoming` must follow.
    pub(in crate::engine) fn accept_incoming(&mut self, incoming: &Incoming) -> Outcome {
        let mut trial = ModuleStates::new(self.catalog);
        incoming.module_data.iter().try_for_each(|data| trial.load(data))?;
        self.load_stored_libraries(&incoming.libraries, LoadPolicy::Flush)
    }

    pub(in crate::engine) fn clear_for_incoming(&mut self) {
        self.cancel_snapshot(&Purpose::Save);
        self.forget_keys();
    }

    /// Replaces the data. Only a file that cannot be read back makes it fail, and leaves none.
    pub(in crate::engine) fn adopt_incoming(&mut self, incoming: Incoming) -> Outcome<Aux> {
        self.clear_for_incoming();
        let Incoming { space, module_data, aux, file, .. } = incoming;
        if let Some(mut file) = file {
            self.cx.db.discard(space);
            log::info!("MASTER <-> REPLICA sync: Loading DB in memory");
            file.rewind().map_err(|error| reason(&error))?;
            self.load_transferred(file).inspect_err(|_| self.forget_keys())?;
        } else {
            module_data.iter().try_for_each(|data| self.cx.modules.load(data))?;
            self.cx.db.adopt(space);
            self.inform_observers();
            self.end_load(0);
        }
        // Redis keeps the transfer as its file. Without a save, a restart would find older data.
        self.durability.snapshots.scheduled |= !self.cx.config.save.is_empty();
        Ok(aux)
    }

    /// Every step of a transfer at once.
    #[cfg(test)]
    pub fn take_snapshot_from_primary(&mut self, bytes: &[u8]) -> Outcome {
        let mut incoming = self.begin_incoming(0);
        incoming.push(bytes)?;
        while self.decode_incoming(&mut incoming, true)? != Stop::Finished {}
        self.accept_incoming(&incoming)?;
        self.adopt_incoming(incoming).map(drop)
    }

    pub(in crate::engine) fn discard_incoming(&mut self, incoming: Incoming) {
        self.cx.db.discard(incoming.space);
    }
}
