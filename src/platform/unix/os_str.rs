//! Turns bytes from a client or a config file into the system's strings.
//!
//! The other direction is portable: it is [`OsStr::as_encoded_bytes`].

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::path::PathBuf;

/// The characters that would lead a file's name out of its folder.
pub const SEPARATORS: &[char] = &['/', '\\'];

/// The path that `bytes` spell. On Unix any bytes do, whether or not they are UTF-8.
pub fn path_from_bytes(bytes: &[u8]) -> PathBuf {
    OsStr::from_bytes(bytes).into()
}
