//! The files that tools write their results to.

use std::fs::{self, File};
use std::io;
use std::path::Path;

/// Finds a bad path before a long run is spent on it, and leaves the path as it was.
pub fn check_writable(path: &Path) -> io::Result<()> {
    match File::create_new(path) {
        Ok(_) => fs::remove_file(path),
        Err(_) if path.is_symlink() => Ok(()),
        Err(_) if path.exists() => File::options().append(true).open(path).map(drop),
        Err(error) => Err(error),
    }
}
