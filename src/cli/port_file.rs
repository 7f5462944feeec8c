//! The file that tells whoever started the server its port, and that it is ready.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::config::{Config, reason};
use crate::platform::files;

/// Removes the file when dropped, so that nobody connects to a port that has been given up.
pub struct PortFile(PathBuf);

impl PortFile {
    pub fn create(config: &Config) -> Result<Option<Self>, String> {
        if config.port_file.is_empty() {
            return Ok(None);
        }
        let path = config.resolve(&config.port_file);
        let port = if config.port == 0 { config.tls_port } else { config.port };
        match write_whole(&path, &format!("{port}\n")) {
            Ok(()) => Ok(Some(Self(path))),
            Err(error) => {
                Err(format!("Can't write the port file {}: {}", path.display(), reason(&error)))
            }
        }
    }
}

impl Drop for PortFile {
    fn drop(&mut self) {
        // Whoever read it may have removed it already.
        let _ = fs::remove_file(&self.0);
    }
}

/// A reader never sees the file empty. It is not synced, since it means nothing after a crash.
fn write_whole(path: &Path, text: &str) -> io::Result<()> {
    if path.symlink_metadata().is_ok_and(|old| !old.is_file()) {
        return Err(io::Error::other("it exists and is not a regular file"));
    }
    let mut draft = files::create_public_temporary(path.parent().unwrap_or(path))?;
    draft.write_all(text.as_bytes())?;
    draft.persist(path).map(drop).map_err(|failure| failure.error)
}
