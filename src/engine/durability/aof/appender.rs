//! The open file that writes are added to.

use std::fs::File;
use std::io::{self, Write};
use std::path::Path;
use std::sync::Arc;
use std::thread::{self, JoinHandle};

use crate::formats::aof::timestamp;
use crate::platform::files;

pub struct Appender {
    file: Arc<File>,
    len: u64,
    /// A failed write may have left bytes beyond `len`.
    torn: bool,
    /// It has bytes that no sync has set out to cover.
    dirty: bool,
    /// The running background sync, and the replication offset that it covers.
    syncing: Option<(JoinHandle<io::Result<()>>, u64)>,
    /// The second that the last `#TS` annotation named.
    stamped: Option<i64>,
}

impl Appender {
    /// Opens an empty file.
    pub fn create(path: &Path) -> io::Result<Self> {
        File::create(path)?;
        Self::at_end_of(path)
    }

    /// Opens a file that an earlier process wrote.
    pub fn open(path: &Path) -> io::Result<Self> {
        let appender = Self::at_end_of(path)?;
        // If that was killed, it may have left the end of the file in the system's cache.
        files::sync_content(&appender.file)?;
        Ok(appender)
    }

    fn at_end_of(path: &Path) -> io::Result<Self> {
        let file = files::open_to_append(path)?;
        let len = file.metadata()?.len();
        Ok(Self { file: file.into(), len, torn: false, dirty: false, syncing: None, stamped: None })
    }

    pub fn len(&self) -> u64 {
        self.len
    }

    pub fn is_dirty(&self) -> bool {
        self.dirty
    }

    pub fn is_syncing(&self) -> bool {
        self.syncing.is_some()
    }

    /// Adds all of the bytes or none.
    pub fn append(&mut self, bytes: &[u8]) -> io::Result<()> {
        if self.torn {
            files::truncate(&self.file, self.len)?;
        }
        let outcome = (&*self.file).write_all(bytes);
        self.torn = outcome.is_err() && files::truncate(&self.file, self.len).is_err();
        outcome?;
        self.len += bytes.len() as u64;
        self.dirty = true;
        Ok(())
    }

    /// Notes the time, once for each second.
    pub fn stamp(&mut self, unix_seconds: i64) -> io::Result<()> {
        if self.stamped != Some(unix_seconds) {
            self.append(timestamp(unix_seconds).as_bytes())?;
            self.stamped = Some(unix_seconds);
        }
        Ok(())
    }

    /// Returns once every byte is on disk.
    pub fn sync(&mut self) -> io::Result<()> {
        self.await_sync()?;
        if std::mem::take(&mut self.dirty) { files::sync_content(&self.file) } else { Ok(()) }
    }

    /// Has another thread sync the file, which holds the writes up to `offset`.
    pub fn begin_sync(&mut self, offset: u64) -> io::Result<()> {
        let file = Arc::clone(&self.file);
        match thread::Builder::new()
            .name("aof-sync".into())
            .spawn(move || files::sync_content(&file))
        {
            Ok(thread) => (self.syncing, self.dirty) = (Some((thread, offset)), false),
            Err(_) => self.sync()?,
        }
        Ok(())
    }

    /// The offset that a background sync has covered, if one has just ended.
    pub fn poll_sync(&mut self) -> io::Result<Option<u64>> {
        let has_ended = self.syncing.as_ref().is_some_and(|(thread, _)| thread.is_finished());
        if has_ended { self.await_sync() } else { Ok(None) }
    }

    fn await_sync(&mut self) -> io::Result<Option<u64>> {
        let Some((thread, offset)) = self.syncing.take() else { return Ok(None) };
        thread.join().map_err(|_| io::Error::other("the sync thread failed"))??;
        Ok(Some(offset))
    }
}
