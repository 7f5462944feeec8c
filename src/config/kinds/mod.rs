//! How each type of setting is parsed, shown and written to a file.

mod compound;
mod scalar;

pub use compound::*;
pub use scalar::*;

use crate::words;

/// One way to write a value of type `T`, with its bounds. Each row of the table names one.
pub trait Kind<T> {
    /// Leaves `value` alone on an error.
    fn parse(&self, text: &[u8], value: &mut T) -> Result<(), String>;

    /// What CONFIG GET replies.
    fn show(&self, value: &T) -> Vec<u8>;

    /// What follows the name on each of the setting's lines in a file.
    fn lines(&self, value: &T) -> Vec<Vec<u8>> {
        vec![file_word(&self.show(value))]
    }
}

/// A word as a config file holds it: in quotes unless it reads back without them.
fn file_word(word: &[u8]) -> Vec<u8> {
    let is_plain = |byte: &u8| byte.is_ascii_graphic() && !b"\"'".contains(byte);
    if !word.is_empty() && word.iter().all(is_plain) { word.into() } else { quoted(word) }
}

fn quoted(word: &[u8]) -> Vec<u8> {
    let mut out = Vec::new();
    words::quote(word, &mut out);
    out
}

/// The words of a value that has several. Two spaces in a row have an empty word between them.
fn split(text: &[u8]) -> Vec<&[u8]> {
    if text.is_empty() { Vec::new() } else { text.split(|&byte| byte == b' ').collect() }
}

/// The one line of a value that has several words.
fn line_of_words(text: &[u8]) -> Vec<Vec<u8>> {
    vec![quote_each_word(text)]
}

/// Words with a space between each two, as a config file holds them.
pub fn quote_each_word(text: &[u8]) -> Vec<u8> {
    text.split(|&byte| byte == b' ').map(file_word).collect::<Vec<_>>().join(&b' ')
}

fn utf8(text: &[u8]) -> Result<&str, String> {
    str::from_utf8(text).map_err(|_| "argument must be UTF-8 text".into())
}

fn not_one_of(names: &[&str]) -> String {
    format!("argument(s) must be one of the following: {}", names.join(", "))
}
