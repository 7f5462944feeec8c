//! Replaces a file that holds settings or users, and words the errors that any file gives.

use std::fs;
use std::io::{self, Write};
use std::path::Path;

use crate::platform::files;

/// The system's words for an error, without the number that Rust adds.
pub fn reason(error: &io::Error) -> String {
    let text = error.to_string();
    text.split(" (os error").next().unwrap_or_default().into()
}

/// Gives the file at an absolute `path` new content in one step, and keeps its owner and mode.
pub fn replace_file(path: &Path, text: &[u8]) -> Result<(), String> {
    replace_through_draft(path, text).map_err(|error| reason(&error))
}

fn replace_through_draft(path: &Path, text: &[u8]) -> io::Result<()> {
    // Through a link, it is the target that changes.
    let path = &path.canonicalize().unwrap_or(path.into());
    let unique = getrandom::u64().map_err(|error| io::Error::other(error.to_string()))?;
    let draft = path.with_added_extension(format!("{unique:x}.tmp"));
    // Private from the first, since it may hold passwords.
    let mut file = files::create_private(&draft)?;
    let mut finish = || {
        if path.exists() {
            files::copy_access(path, &file)?;
        }
        file.write_all(text)?;
        files::sync_file(&file)?;
        files::rename(&draft, path)
    };
    finish().inspect_err(|_| drop(fs::remove_file(&draft)))?;
    path.parent().map_or(Ok(()), files::sync_folder)
}
