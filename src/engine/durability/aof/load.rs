//! Loads the append-only files. Nothing on disk changes until all of them have been read.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};

use super::State;
use super::appender::Appender;
use super::rewrite::open_increment;
use crate::config::reason;
use crate::engine::durability::pause_after_key;
use crate::engine::replay::ReplayError;
use crate::engine::{ClientKey, Engine, shown};
use crate::formats::aof::{CommandReader, Folder, ReadError};
use crate::number::parse_i64;
use crate::platform::files;
use crate::resp::Argv;

const READ_BYTES: usize = 256 * 1024;

/// A file to load.
struct Source {
    path: PathBuf,
    kind: &'static str,
    /// Whether a crash could have come in the middle of writing it.
    may_be_torn: bool,
}

/// What follows a file's last whole unit, with the offset where it starts.
enum Tail {
    Torn(u64),
    /// And no longer than `aof-load-corrupt-tail-max-size`.
    Damaged(u64),
}

impl Engine {
    /// At start-up.
    pub(in crate::engine) fn load_aof(&mut self) -> Result<(), String> {
        let mut folder = Folder::open(&self.cx.config)?;
        let sources = sources(&folder);
        if sources.is_empty() {
            self.check_fresh_start(&folder)?;
        } else {
            let started = self.clock.lap();
            self.load_sources(&sources)?;
            log::info!(
                "DB loaded from append only file: {:.3} seconds",
                self.seconds_taken(started)
            );
        }
        // Half of the data must not become the start of new files.
        if self.stopping {
            return Ok(());
        }
        let cannot_open = |error| format!("Can't open the append-only file: {}", reason(&error));
        self.durability.aof.appender = open_for_writing(&mut folder).map_err(cannot_open)?;
        if sources.is_empty() {
            let base = folder.next_base(self.cx.config.aof_use_rdb_preamble);
            log::info!("Creating AOF base file {} on server start", base.name);
            self.write_aof_base_now(&folder.path(&base))?;
            let increment = folder.manifest().increments.last().cloned();
            folder.rebase(base, increment).map_err(cannot_open)?;
        }
        self.durability.aof.size = folder.size();
        self.durability.aof.rewritten_size =
            folder.manifest().base.iter().map(|it| folder.size_of(it)).sum();
        (self.durability.aof.folder, self.durability.aof.state) = (Some(folder), State::On);
        self.remove_aof_history();
        self.propagate_to_aof(true);
        Ok(())
    }

    /// Replaces all data and functions with what the append-only files hold.
    pub fn reload_aof(&mut self) -> Result<(), String> {
        if self.durability.aof.state == State::Starting {
            return Err("The append-only file does not hold the data yet".into());
        }
        self.apply_changes();
        self.end_propagation_unit();
        self.settle_aof()?;
        let folder = Folder::open(&self.cx.config)?;
        let sources = sources(&folder);
        // The files may have been put there since the manifest was last read.
        if self.durability.aof.state == State::Off && !self.is_rewriting_aof() {
            self.durability.aof.folder = Some(folder);
        }
        if sources.is_empty() {
            return Err("There is no append-only file".into());
        }
        // The followers have had these writes already.
        let (to_aof, to_replicas) =
            (self.cx.propagation.aof.is_on(), self.cx.propagation.replicas.is_on());
        self.propagate_to_aof(false);
        self.propagate_to_replicas(false);
        self.forget_keys();
        self.flush_libraries();
        let outcome = self.load_sources(&sources);
        self.propagate_to_aof(to_aof);
        self.propagate_to_replicas(to_replicas);
        outcome.inspect(|()| log::info!("Append Only File loaded by DEBUG LOADAOF"))
    }

    fn check_fresh_start(&self, folder: &Folder) -> Result<(), String> {
        if let Some(file) = folder.orphan() {
            return Err(format!(
                "{} has data but no AOF manifest. Restore the manifest, or move the folder away.",
                file.display()
            ));
        }
        if self.cx.config.resolve(&self.cx.config.dbfilename).exists() {
            log::warn!(
                "Starting empty: with appendonly on, {} is not loaded. To keep its data, stop with \
                 SHUTDOWN NOSAVE, remove {}, start with appendonly off, and turn it on with CONFIG SET.",
                self.cx.config.dbfilename,
                self.cx.config.appenddirname
            );
        }
        Ok(())
    }

    fn load_sources(&mut self, sources: &[Source]) -> Result<(), String> {
        let changes = self.cx.db.changes;
        self.durability.loading = true;
        self.durability.progress.started_at = self.clock.unix_ms();
        let outcome = sources.iter().try_for_each(|source| self.load_source(source));
        self.durability.loading = false;
        self.cx.db.changes = changes;
        outcome
    }

    fn load_source(&mut self, source: &Source) -> Result<(), String> {
        if self.stopping {
            return Ok(());
        }
        let (started, name) = (self.clock.lap(), source.path.display());
        let cannot_read = |error| format!("The AOF file {name} can't be read: {}", reason(&error));
        let file = File::open(&source.path).map_err(cannot_read)?;
        let total_bytes = file.metadata().map_err(cannot_read)?.len();
        let mut input = BufReader::with_capacity(READ_BYTES, file);
        let head = input.fill_buf().map_err(cannot_read)?;
        if head.starts_with(b"REDIS") || head.starts_with(b"VALKEY") {
            log::info!("Reading RDB base file on AOF loading...");
            self.load_aof_base(&mut input, total_bytes)
                .map_err(|error| format!("Error reading the RDB base file {name}: {error}"))?;
        }
        let offset = input.stream_position().map_err(cannot_read)?;
        let progress = &mut self.durability.progress;
        (progress.total_bytes, progress.loaded_bytes) = (total_bytes, offset);

        let loader = self.open_loader();
        let outcome = self.replay_commands(loader, CommandReader::new(input, offset));
        self.disconnect(loader);
        match outcome {
            Ok(None) => {}
            Ok(Some(Tail::Torn(whole_len))) => self.cut_tail(source, whole_len)?,
            Ok(Some(Tail::Damaged(whole_len))) => cut_damaged_tail(source, whole_len)?,
            Err((offset, problem)) => {
                return Err(format!(
                    "{problem} reading the append only file {name} at offset {offset}. The file is \
                     unchanged: make a backup of it before any repair."
                ));
            }
        }
        let file_name = source.path.file_name().unwrap_or_default().display();
        let seconds = self.seconds_taken(started);
        log::info!("DB loaded from {} file {file_name}: {seconds:.3} seconds", source.kind);
        Ok(())
    }

    /// Gives the tail that is to be cut off, if any. An error has its offset.
    fn replay_commands(
        &mut self,
        loader: ClientKey,
        mut reader: CommandReader<impl BufRead>,
    ) -> Result<Option<Tail>, (u64, String)> {
        let (mut whole_len, mut served_at) = (reader.offset(), reader.offset());
        for nth in 1.. {
            if self.stopping {
                break;
            }
            let offset = reader.offset();
            let in_transaction = self.clients[loader].transaction.is_some();
            if !in_transaction {
                whole_len = offset;
            }
            match reader.read() {
                Ok(Some(argv)) => self.replay_checked(loader, argv).map_err(|why| (offset, why))?,
                Ok(None) if !in_transaction => break,
                Ok(None) | Err(ReadError::Torn) => {
                    if in_transaction {
                        log::warn!("Revert incomplete MULTI/EXEC transaction in AOF file");
                    }
                    return Ok(Some(Tail::Torn(whole_len)));
                }
                Err(ReadError::Damaged)
                    if self.durability.progress.total_bytes.saturating_sub(whole_len)
                        <= self.cx.config.aof_load_corrupt_tail_max_size as u64 =>
                {
                    return Ok(Some(Tail::Damaged(whole_len)));
                }
                Err(error) => return Err((offset, error.to_string())),
            }
            pause_after_key(self.cx.config.key_load_delay, nth);
            if offset - served_at >= self.cx.config.loading_process_events_interval_bytes as u64 {
                self.durability.progress.loaded_bytes += offset - served_at;
                served_at = offset;
                self.serve_waiting_clients();
            }
        }
        Ok(None)
    }

    fn replay_checked(&mut self, loader: ClientKey, argv: Argv) -> Result<(), String> {
        let Some(name) = argv.get(0) else { return Ok(()) };
        // Going on would put the keys that follow in the wrong database.
        if name.eq_ignore_ascii_case(b"SELECT")
            && argv.get(1).and_then(parse_i64).is_none_or(|db| self.cx.database_index(db).is_err())
        {
            return Err("SELECT of a database that the 'databases' setting leaves out".into());
        }
        self.replay(loader, argv).map_err(|error| match error {
            ReplayError::Unknown(_) => {
                format!("Unknown command '{}'", shown(&name[..name.len().min(128)]))
            }
            ReplayError::Arity(_) | ReplayError::Refused(..) => format!("Bad command ({error})"),
        })
    }

    fn cut_tail(&self, source: &Source, len: u64) -> Result<(), String> {
        let name = source.path.display();
        let refusal = |why| {
            format!(
                "Unexpected end of file reading the append only file {name} at offset {len}. {why}"
            )
        };
        if !source.may_be_torn {
            return Err(refusal("Fatal error: the truncated file is not the last file"));
        }
        if !self.cx.config.aof_load_truncated {
            return Err(refusal("Set aof-load-truncated to yes to have it cut there."));
        }
        log::warn!("!!! Warning: short read while loading the AOF file {name}!!!");
        cut(source, len, "aof-load-truncated")
    }
}

fn cut_damaged_tail(source: &Source, len: u64) -> Result<(), String> {
    let name = source.path.display();
    if !source.may_be_torn {
        return Err(format!(
            "Bad file format reading the append only file {name} at offset {len}. Fatal error: \
             the corrupted file is not the last file"
        ));
    }
    log::warn!("!!! Warning: corrupt AOF file tail!!!");
    cut(source, len, "aof-load-corrupt-tail-max-size")
}

/// Shortens the file, and logs which setting allows that.
fn cut(source: &Source, len: u64, setting: &str) -> Result<(), String> {
    let name = source.path.display();
    log::warn!("!!! Truncating the AOF {name} at offset {len} !!!");
    truncate(&source.path, len)
        .map_err(|error| format!("Error truncating the AOF file {name}: {}", reason(&error)))?;
    log::warn!("AOF {name} loaded anyway because {setting} is enabled");
    Ok(())
}

fn sources(folder: &Folder) -> Vec<Source> {
    if let Some(path) = folder.single_file() {
        return vec![Source { path, kind: "base", may_be_torn: true }];
    }
    let manifest = folder.manifest();
    let base = manifest.base.iter().map(|part| Source {
        path: folder.path(part),
        kind: "base",
        may_be_torn: manifest.increments.is_empty(),
    });
    let is_empty = |part| folder.path(part).metadata().is_ok_and(|file| file.len() == 0);
    let increments = manifest.increments.iter().enumerate().map(|(index, part)| Source {
        path: folder.path(part),
        kind: "incr",
        may_be_torn: manifest.increments[index + 1..].iter().all(is_empty),
    });
    base.chain(increments).collect()
}

fn open_for_writing(folder: &mut Folder) -> io::Result<Option<Appender>> {
    if let Some(file) = folder.single_file() {
        folder.adopt(&file)?;
        log::info!("Successfully migrated an old-style AOF into the AOF directory.");
    }
    match folder.manifest().increments.last() {
        Some(last) => Appender::open(&folder.path(last)).map(Some),
        None => open_increment(folder, State::On),
    }
}

fn truncate(path: &Path, len: u64) -> io::Result<()> {
    let file = File::options().write(true).open(path)?;
    file.set_len(len)?;
    files::sync_file(&file)
}
