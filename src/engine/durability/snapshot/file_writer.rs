//! Replaces a file from a helper thread: write a temporary one, sync it, and rename it.

use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::thread::{self, JoinHandle};

use super::Outcome;
use crate::config::reason;
use crate::platform::files;

/// The writer counts as behind while this much waits for the disk.
const QUEUE_BYTES: usize = 2 << 20;
/// Syncing along the way keeps the last sync short, and other files' syncs too.
const SYNC_BYTES: usize = 32 << 20;

/// Dropping it before the end leaves the old file as it was.
pub struct FileWriter {
    /// `None` ends the file.
    chunks: Sender<Option<Vec<u8>>>,
    shared: Arc<Shared>,
    thread: Option<JoinHandle<Outcome>>,
}

struct Shared {
    temporary: PathBuf,
    queued_bytes: AtomicUsize,
    /// Held while the file is made or renamed, so that an abandoned one never replaces a newer.
    is_abandoned: Mutex<bool>,
    /// Written chunks go back to be freed. An allocator is slow to reuse what another thread frees.
    spent: Mutex<Vec<Vec<u8>>>,
}

impl FileWriter {
    pub fn start(path: PathBuf, temporary: PathBuf) -> Outcome<Self> {
        let shared = Arc::new(Shared {
            temporary,
            queued_bytes: AtomicUsize::new(0),
            is_abandoned: Mutex::new(false),
            spent: Mutex::default(),
        });
        let (chunks, receiver) = mpsc::channel();
        let theirs = Arc::clone(&shared);
        let work = move || {
            let written = theirs.write(&path, &receiver);
            written.map_err(|error| format!("Failed saving {}: {}", path.display(), reason(&error)))
        };
        let thread = thread::Builder::new().name("snapshot".into()).spawn(work);
        let thread = thread.map_err(|error| format!("Can't start saving: {}", reason(&error)))?;
        Ok(Self { chunks, shared, thread: Some(thread) })
    }

    /// Never waits. If the thread has failed, `wait` says why.
    pub fn send(&self, chunk: Vec<u8>) {
        self.shared.spent().clear();
        self.shared.queued_bytes.fetch_add(chunk.len(), Ordering::Relaxed);
        self.chunks.send(Some(chunk)).ok();
    }

    pub fn end(&self) {
        self.chunks.send(None).ok();
    }

    pub fn is_behind(&self) -> bool {
        self.shared.queued_bytes.load(Ordering::Relaxed) >= QUEUE_BYTES
    }

    /// Whether `wait` would return at once.
    pub fn has_stopped(&self) -> bool {
        self.thread.as_ref().is_none_or(JoinHandle::is_finished)
    }

    pub fn wait(mut self) -> Outcome {
        let joined = self.thread.take().and_then(|thread| thread.join().ok());
        joined.unwrap_or_else(|| Err("The thread that saves has crashed".into()))
    }
}

impl Drop for FileWriter {
    fn drop(&mut self) {
        if self.thread.is_some() {
            *self.shared.lock() = true;
            // The process may end before the thread notices.
            fs::remove_file(&self.shared.temporary).ok();
        }
    }
}

impl Shared {
    fn write(&self, path: &Path, chunks: &Receiver<Option<Vec<u8>>>) -> io::Result<()> {
        let mut file = self.unless_abandoned(|| File::create_new(&self.temporary))?;
        let renamed = self.fill(&mut file, chunks).and_then(|()| {
            let _old = files::hold_for_replacing(path);
            self.unless_abandoned(|| files::rename(&self.temporary, path))
        });
        renamed.inspect_err(|_| drop(fs::remove_file(&self.temporary)))?;
        path.parent().map_or(Ok(()), files::sync_folder)
    }

    fn fill(&self, file: &mut File, chunks: &Receiver<Option<Vec<u8>>>) -> io::Result<()> {
        let mut unsynced = 0;
        while let Some(chunk) = chunks.recv().map_err(io::Error::other)? {
            file.write_all(&chunk)?;
            self.queued_bytes.fetch_sub(chunk.len(), Ordering::Relaxed);
            unsynced += chunk.len();
            self.spent().push(chunk);
            // The loop may be waiting for this very core.
            thread::yield_now();
            if unsynced >= SYNC_BYTES {
                files::sync_content(file)?;
                unsynced = 0;
            }
        }
        files::sync_file(file)
    }

    fn unless_abandoned<T>(&self, step: impl FnOnce() -> io::Result<T>) -> io::Result<T> {
        let is_abandoned = self.lock();
        if *is_abandoned { Err(io::Error::other("abandoned")) } else { step() }
    }

    fn spent(&self) -> MutexGuard<'_, Vec<Vec<u8>>> {
        self.spent.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn lock(&self) -> MutexGuard<'_, bool> {
        self.is_abandoned.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
