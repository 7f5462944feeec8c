//! Error replies. A handler returns one, and dispatch writes it.

use std::borrow::Cow;

use crate::c_string::before_nul;
use crate::keyspace::WrongType;

pub type Result<T = ()> = std::result::Result<T, Error>;

/// The errors that many commands share. One that a single command gives is made with [`err!`].
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("ERR syntax error")]
    Syntax,
    #[error("WRONGTYPE Operation against a key holding the wrong kind of value")]
    WrongType,
    /// Dispatch adds the command's name.
    #[error("ERR wrong number of arguments")]
    Arity,
    /// Dispatch adds the command's name.
    #[error("ERR invalid expire time")]
    ExpireTime,
    /// Dispatch adds the subcommand's name and where to find help.
    #[error("ERR unknown subcommand or wrong number of arguments")]
    SubcommandSyntax,
    #[error("ERR value is not an integer or out of range")]
    NotInteger,
    #[error("ERR value is out of range, must be positive")]
    NotPositive,
    #[error("ERR value is not a valid float")]
    NotFloat,
    #[error("ERR increment or decrement would overflow")]
    Overflow,
    #[error("ERR no such key")]
    NoSuchKey,
    #[error("ERR DB index is out of range")]
    NoSuchDatabase,
    #[error("ERR string exceeds maximum allowed size (proto-max-bulk-len)")]
    StringTooLong,
    #[error("NOAUTH Authentication required.")]
    NoAuth,
    #[error("OOM command not allowed when used memory > 'maxmemory'.")]
    OutOfMemory,
    #[error("LOADING Redis is loading the dataset in memory")]
    Loading,
    #[error("MASTERDOWN Link with MASTER is down and replica-serve-stale-data is set to 'no'.")]
    StaleReplica,
    /// The whole text, from its code on.
    #[error("{0}")]
    Other(Box<str>),
}

impl From<WrongType> for Error {
    fn from(_: WrongType) -> Self {
        Self::WrongType
    }
}

/// An [`Error`] from a format string that starts with its code: `err!("ERR invalid cursor")`.
macro_rules! err {
    ($($format:tt)+) => { $crate::engine::Error::Other(format!($($format)+).into()) };
}
pub(crate) use err;

/// A byte that is not UTF-8 travels in an error's text as this private-use character plus its value.
const RAW_BYTES: u32 = 0x10_ff00;

/// A client's bytes as an error message quotes them: up to the first NUL, as C would.
pub fn shown(bytes: &[u8]) -> Cow<'_, str> {
    let bytes = before_nul(bytes);
    if let Ok(text) = str::from_utf8(bytes) {
        return text.into();
    }
    let stand_in = |&byte: &u8| char::from_u32(RAW_BYTES + u32::from(byte));
    let chunks = bytes.utf8_chunks();
    chunks
        .flat_map(|chunk| chunk.valid().chars().chain(chunk.invalid().iter().filter_map(stand_in)))
        .collect()
}

/// An error's text as it goes on the wire, with the bytes that [`shown`] stood in for.
pub fn wire_text(text: &str) -> Vec<u8> {
    if text.is_ascii() {
        return text.into();
    }
    let mut bytes = Vec::with_capacity(text.len());
    for character in text.chars() {
        match u32::from(character).checked_sub(RAW_BYTES) {
            Some(raw @ 0x80..) => bytes.push(raw as u8),
            _ => bytes.extend(character.encode_utf8(&mut [0; 4]).bytes()),
        }
    }
    bytes
}
