//! The incremental parser of chapter 3, which the later programs use too.
#![allow(dead_code, reason = "each program uses its own part")]

use std::{io, mem};

#[derive(Default)]
pub struct Parser {
    input: Vec<u8>,
    /// How much of `input` has been parsed.
    done: usize,
    /// The words that the current request has so far.
    words: Vec<String>,
    /// How many more words it needs. This is zero between requests.
    missing: usize,
}

impl Parser {
    pub fn feed(&mut self, bytes: &[u8]) {
        self.input.drain(..self.done);
        self.done = 0;
        self.input.extend_from_slice(bytes);
    }

    /// The bytes that wait for the rest of their line or word.
    pub fn unparsed(&self) -> &[u8] {
        &self.input[self.done..]
    }

    /// The next whole request, with its name in capitals. `None` means that more bytes must come.
    pub fn next_request(&mut self) -> io::Result<Option<Vec<String>>> {
        while self.missing > 0 || self.words.is_empty() {
            let rest = &self.input[self.done..];
            let Some(newline) = rest.iter().position(|&byte| byte == b'\n') else {
                return Ok(None);
            };
            let line = String::from_utf8_lossy(&rest[..newline]);
            let after_line = &rest[newline + 1..];
            if self.missing > 0 {
                let len = number_after('$', &line)?;
                if after_line.len() < len + "\r\n".len() {
                    return Ok(None);
                }
                self.words.push(String::from_utf8_lossy(&after_line[..len]).into());
                self.missing -= 1;
                self.done += len + "\r\n".len();
            } else if line.starts_with('*') {
                self.missing = number_after('*', &line)?;
            } else {
                self.words = line.split_whitespace().map(String::from).collect();
            }
            self.done += newline + 1;
        }
        self.words[0].make_ascii_uppercase();
        Ok(Some(mem::take(&mut self.words)))
    }
}

fn number_after(mark: char, line: &str) -> io::Result<usize> {
    let digits = line.trim_end().strip_prefix(mark).unwrap_or("");
    match digits.parse::<u32>() {
        Ok(number) => Ok(number as usize),
        Err(_) => Err(io::Error::other(format!("expected '{mark}' and a number"))),
    }
}
