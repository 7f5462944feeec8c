//! Turns bytes from a client or a config file into the system's strings.

use std::ffi::OsStr;
use std::os::windows::ffi::OsStrExt;
use std::path::PathBuf;

/// The characters that would lead a file's name out of its folder. A colon names a drive.
pub const SEPARATORS: &[char] = &['/', '\\', ':'];

/// The path that `bytes` spell in UTF-8.
pub fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    String::from_utf8_lossy(bytes).into_owned().into()
}

/// Text as Windows's own calls take it: in UTF-16, with a NUL at the end.
pub(super) fn wide(text: impl AsRef<OsStr>) -> Vec<u16> {
    text.as_ref().encode_wide().chain([0]).collect()
}
