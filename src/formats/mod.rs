//! The formats of Redis's files, and the folders that hold them. Nothing here knows the engine.

pub mod aof;
pub mod rdb;

use std::fs::File;
use std::io;
use std::path::Path;

/// Gets the names in a folder onto the disk, on the file systems that can.
pub fn sync_folder(path: &Path) -> io::Result<()> {
    match File::open(path)?.sync_all() {
        Err(error) if error.kind() == io::ErrorKind::InvalidInput => Ok(()),
        outcome => outcome,
    }
}
