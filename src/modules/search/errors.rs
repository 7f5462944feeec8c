//! Error replies, each led by the code that Redis 8.8 gives it.

use std::fmt::Display;

use crate::engine::{Error, err, shown};

pub fn syntax(message: impl Display) -> Error {
    err!("SEARCH_SYNTAX {message}")
}

pub fn parse_args(message: impl Display) -> Error {
    err!("SEARCH_PARSE_ARGS {message}")
}

pub fn add_args(message: impl Display) -> Error {
    err!("SEARCH_ADD_ARGS {message}")
}

pub fn invalid(message: impl Display) -> Error {
    err!("SEARCH_QUERY_BAD {message}")
}

pub fn bad_value(message: impl Display) -> Error {
    err!("SEARCH_VALUE_BAD {message}")
}

pub fn limit(message: impl Display) -> Error {
    err!("SEARCH_LIMIT_OVER {message}")
}

pub fn no_index(name: &[u8]) -> Error {
    err!("SEARCH_INDEX_NOT_FOUND Index not found: {}", shown(name))
}

/// `position` counts from the query, which is 0.
pub fn unknown_argument(word: &[u8], position: usize) -> Error {
    let word = shown(word);
    err!("SEARCH_ARG_UNRECOGNIZED Unknown argument `{word}` at position {position} for <main>")
}

pub const TIMED_OUT: &str = "Timeout limit was reached";

pub fn timeout() -> Error {
    err!("SEARCH_TIMEOUT {TIMED_OUT}")
}
