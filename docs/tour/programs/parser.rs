//! The incremental parser of chapter 3, which the later programs use too.

use std::{io, mem};

#[derive(Default)]
pub struct Parser {
    input: Vec<u8>,
    /// How much of `input` is parsed.
    done: usize,
    /// The words that the current request has so far, and how many it still lacks.
    words: Vec<String>,
    missing: u32,
}

impl Parser {
    pub fn feed(&mut self, bytes: &[u8]) {
        self.input.drain(..mem::take(&mut self.done));
        self.input.extend_from_slice(bytes);
    }

    /// The next whole request, its name in capitals. `None` means that more bytes must come.
    pub fn next_request(&mut self) -> io::Result<Option<Vec<String>>> {
        while self.missing > 0 || self.words.is_empty() {
            let rest = &self.input[self.done..];
            let Some(end) = memchr::memchr(b'\n', rest) else { return Ok(None) };
            let (line, after) = (String::from_utf8_lossy(&rest[..end]), &rest[end + 1..]);
            match (self.missing, line.trim_end().split_at_checked(1)) {
                (0, Some(("*", count))) => {
                    self.missing = count.parse().map_err(io::Error::other)?
                }
                (0, _) => self.words = line.split_whitespace().map(String::from).collect(),
                (_, Some(("$", len))) => {
                    let len = len.parse::<u32>().map_err(io::Error::other)? as usize;
                    let Some(word) = after.get(..len + "\r\n".len()) else { return Ok(None) };
                    self.words.push(String::from_utf8_lossy(&word[..len]).into());
                    self.missing -= 1;
                    self.done += word.len();
                }
                _ => return Err(io::Error::other("expected '$'")),
            }
            self.done += end + 1;
        }
        self.words[0].make_ascii_uppercase();
        Ok(Some(mem::take(&mut self.words)))
    }
}
