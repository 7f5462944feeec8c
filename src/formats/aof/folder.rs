//! The folder of append-only files.
//!
//! Only the manifest decides which files count, and it changes in one step. A file is on disk
//! before the manifest names it, and stays until the manifest no longer needs it, so a crash at any
//! moment leaves a set of files that loads.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};
use std::thread;

use super::manifest::{Manifest, Part};
use crate::config::{Config, reason};
use crate::platform::files;

pub struct Folder {
    path: PathBuf,
    /// What the name of each file starts with.
    stem: String,
    /// As it is on disk.
    manifest: Manifest,
    last_increment: u64,
}

impl Folder {
    /// Reads the manifest, if there is one. Changes nothing.
    pub fn open(config: &Config) -> Result<Self, String> {
        let (path, stem) = (config.resolve(&config.appenddirname), config.appendfilename.clone());
        let file = path.join(format!("{stem}.manifest"));
        let manifest = match fs::read(&file) {
            Ok(text) => Manifest::parse(&text).map_err(|(offset, problem)| {
                format!("{problem}: {} at offset {offset}", file.display())
            })?,
            // Windows also says "not found" when a file stands in the folder's place.
            Err(error) if error.kind() == ErrorKind::NotFound && !path.is_file() => {
                Manifest::default()
            }
            Err(error) => {
                let file = file.display();
                return Err(format!("Can't read the AOF manifest {file}: {}", reason(&error)));
            }
        };
        let last_increment = manifest.increments.last().map_or(0, |part| part.seq);
        Ok(Self { path, stem, manifest, last_increment })
    }

    pub fn manifest(&self) -> &Manifest {
        &self.manifest
    }

    pub fn path(&self, part: &Part) -> PathBuf {
        self.path.join(&part.name)
    }

    /// The bytes in the files that hold the data.
    pub fn size(&self) -> u64 {
        self.manifest.parts().map(|part| self.size_of(part)).sum()
    }

    pub fn size_of(&self, part: &Part) -> u64 {
        self.path(part).metadata().map_or(0, |file| file.len())
    }

    pub fn create(&self) -> io::Result<()> {
        match fs::create_dir(&self.path) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => Ok(()),
            outcome => outcome.and_then(|()| files::sync_folder(&self.path.join(".."))),
        }
    }

    pub fn next_base(&self, is_rdb: bool) -> Part {
        let seq = self.manifest.base.as_ref().map_or(0, |base| base.seq) + 1;
        Part {
            name: format!("{}.{seq}.base.{}", self.stem, if is_rdb { "rdb" } else { "aof" }),
            seq,
        }
    }

    pub fn next_increment(&self) -> Part {
        let seq = self.last_increment + 1;
        Part { name: format!("{}.{seq}.incr.aof", self.stem), seq }
    }

    /// Where writes go while the base that they follow is still being written.
    pub fn draft_increment(&self) -> Part {
        Part { name: format!("temp-{}.incr", self.stem), seq: 0 }
    }

    /// A file with data in it, where no manifest says what it is.
    pub fn orphan(&self) -> Option<PathBuf> {
        let is_part = |name: &str| {
            let kind = name.strip_prefix(&self.stem)?.strip_prefix('.')?.split_once('.')?.1;
            Some(["base.rdb", "base.aof", "incr.aof"].contains(&kind))
        };
        let mut files = fs::read_dir(&self.path).ok()?.flatten();
        let found = files.find(|file| {
            file.file_name().to_str().and_then(is_part) == Some(true)
                && file.metadata().is_ok_and(|file| file.len() > 0)
        });
        found.map(|file| file.path())
    }

    /// The single file that Redis wrote before version 7, if that is where the data still is.
    pub fn single_file(&self) -> Option<PathBuf> {
        // A crash may have come between writing the manifest and moving the file.
        let awaits = |part: &Part| part.name == self.stem && !self.path(part).exists();
        let file = self.path.with_file_name(&self.stem);
        (self.manifest.parts().all(awaits) && file.is_file()).then_some(file)
    }

    /// Moves the single file into the folder, as its base.
    pub fn adopt(&mut self, single_file: &Path) -> io::Result<()> {
        let base = Part { name: self.stem.clone(), seq: 1 };
        self.create()?;
        self.commit(self.manifest.rewritten(base.clone(), None))?;
        files::rename(single_file, self.path(&base))?;
        files::sync_folder(&self.path)
    }

    pub fn add_increment(&mut self, part: Part) -> io::Result<()> {
        let mut manifest = self.manifest.clone();
        manifest.increments.push(part);
        self.commit(manifest)
    }

    /// Makes these the only files that count.
    pub fn rebase(&mut self, base: Part, increment: Option<Part>) -> io::Result<()> {
        self.commit(self.manifest.rewritten(base, increment))
    }

    pub fn remove_history(&mut self) -> io::Result<()> {
        if self.manifest.history.is_empty() {
            return Ok(());
        }
        for part in &self.manifest.history {
            log::info!("Removing the history file {} in the background", part.name);
            self.discard(part);
        }
        self.commit(Manifest { history: Vec::new(), ..self.manifest.clone() })
    }

    /// Removes a file, unless the manifest needs it.
    pub fn discard(&self, part: &Part) {
        if self.manifest.needs(&part.name) {
            return;
        }
        // Freeing a large file's blocks is slow, and falls to whoever closes it last.
        let last_handle = File::open(self.path(part));
        match fs::remove_file(self.path(part)) {
            Ok(()) => drop(thread::Builder::new().spawn(move || drop(last_handle))),
            Err(error) if error.kind() == ErrorKind::NotFound => {}
            Err(error) => log::warn!("Can't remove {}: {}", part.name, reason(&error)),
        }
    }

    fn commit(&mut self, manifest: Manifest) -> io::Result<()> {
        let draft = self.path.join(format!("temp-{}.manifest", self.stem));
        let replace = || {
            let mut file = File::create(&draft)?;
            file.write_all(manifest.text().as_bytes())?;
            files::sync_file(&file)?;
            // The names of the files that it lists must get to the disk first.
            files::sync_folder(&self.path)?;
            files::rename(&draft, self.path.join(format!("{}.manifest", self.stem)))
        };
        replace().inspect_err(|_| drop(fs::remove_file(&draft)))?;
        self.last_increment = manifest.increments.last().map_or(self.last_increment, |it| it.seq);
        self.manifest = manifest;
        files::sync_folder(&self.path)
    }
}
