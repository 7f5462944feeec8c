//! Reads a file's commands.
//!
//! It is stricter than the parser for clients, because it must tell a file that merely ends early
//! from one that is damaged: the first is cut, and the second must be left alone.

use std::io::{self, BufRead, Read};

use memchr::memmem;

use crate::number::parse_i64;
use crate::resp::{Argv, Request};

/// A type byte, nineteen digits and the line's end.
const MAX_HEADER: u64 = 22;
/// How many places are tried in search of a whole command at the end of a torn argument.
const PROBES: usize = 64;

#[derive(Debug, thiserror::Error)]
pub enum ReadError {
    #[error("Unexpected end of file")]
    Torn,
    #[error("Bad file format")]
    Damaged,
    #[error("Unrecoverable error ({0})")]
    Io(#[from] io::Error),
}

pub struct CommandReader<R> {
    input: R,
    offset: u64,
    scratch: Vec<u8>,
    request: Request,
}

impl<R: BufRead> CommandReader<R> {
    /// `offset` is how far into its file the input stands.
    pub fn new(input: R, offset: u64) -> Self {
        Self { input, offset, scratch: Vec::new(), request: Request::default() }
    }

    pub fn offset(&self) -> u64 {
        self.offset
    }

    /// `None` at the end of the file. An annotation, such as `#TS:`, has no arguments.
    pub fn read(&mut self) -> Result<Option<Argv<'_>>, ReadError> {
        match self.read_command() {
            Ok(found) => Ok(found.then(|| self.request.argv())),
            // A damaged length can swallow all the commands after it, which a crash cannot do.
            Err(ReadError::Torn) if ends_with_command(&self.scratch) => Err(ReadError::Damaged),
            Err(error) => Err(error),
        }
    }

    fn read_command(&mut self) -> Result<bool, ReadError> {
        self.request.clear();
        match self.input.fill_buf()?.first() {
            None => return Ok(false),
            Some(b'#') => return self.read_line(u64::MAX)?.then_some(true).ok_or(ReadError::Torn),
            Some(_) => {}
        }
        let count = Some(self.read_header(b'*')?).filter(|&count| count > 0);
        for _ in 0..count.ok_or(ReadError::Damaged)? {
            let len = self.read_header(b'$')?;
            self.scratch.clear();
            // The buffer grows with the bytes that are there, not with the length that they declare.
            self.offset += (&mut self.input).take(len + 2).read_to_end(&mut self.scratch)? as u64;
            match self.scratch.split_at_checked(len as usize) {
                Some((argument, b"\r\n")) => self.request.push(argument),
                None | Some((_, b"" | b"\r")) => return Err(ReadError::Torn),
                Some(_) => return Err(ReadError::Damaged),
            }
        }
        Ok(true)
    }

    fn read_header(&mut self, kind: u8) -> Result<u64, ReadError> {
        let is_whole = self.read_line(MAX_HEADER)?;
        let Some((&first, rest)) = self.scratch.split_first() else { return Err(ReadError::Torn) };
        let (digits, end) = rest.split_at(rest.iter().take_while(|it| it.is_ascii_digit()).count());
        match (parse_i64(digits), end) {
            _ if first != kind => Err(ReadError::Damaged),
            (Some(number), b"\r\n") => Ok(number as u64),
            (_, b"" | b"\r") if !is_whole && self.input.fill_buf()?.is_empty() => {
                Err(ReadError::Torn)
            }
            _ => Err(ReadError::Damaged),
        }
    }

    /// Says whether it reached the line's end.
    fn read_line(&mut self, most: u64) -> io::Result<bool> {
        self.scratch.clear();
        self.offset += (&mut self.input).take(most).read_until(b'\n', &mut self.scratch)? as u64;
        Ok(self.scratch.ends_with(b"\n"))
    }
}

fn ends_with_command(bytes: &[u8]) -> bool {
    memmem::rfind_iter(bytes, b"\r\n*").take(PROBES).any(|at| {
        let mut reader = CommandReader::new(&bytes[at + 2..], 0);
        reader.read_command().is_ok() && reader.input.is_empty()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    const FILE: &[u8] = b"#TS:1\r\n*2\r\n$3\r\nDEL\r\n$4\r\na\r\nb\r\n*1\r\n$4\r\nEXEC\r\n";

    /// How many items were read, and how reading ended.
    fn outcome(file: &[u8]) -> (usize, String) {
        let (mut reader, mut count) = (CommandReader::new(file, 0), 0);
        loop {
            match reader.read() {
                Ok(Some(_)) => count += 1,
                Ok(None) => return (count, "end".into()),
                Err(error) => return (count, error.to_string()),
            }
        }
    }

    #[test]
    fn every_prefix_is_whole_or_torn() {
        let ends = [7, 30, FILE.len()];
        for len in 1..=FILE.len() {
            let ending = if ends.contains(&len) { "end" } else { "Unexpected end of file" };
            let count = ends.iter().filter(|&&end| end <= len).count();
            assert_eq!(outcome(&FILE[..len]), (count, ending.into()), "{len}");
        }
    }

    #[test]
    fn what_no_crash_could_leave_is_damage() {
        let tails: [&[u8]; 9] = [
            b"!!!",
            b"\0\0\0\0",
            b"*0\r\n",
            b"*-1\r\n",
            b"*1\n",
            b"*1\r\n:1\r\n",
            b"*1\r\n$1\r\nab",
            b"*1\r\n$99999999999999999999999999",
            b"*1\r\n$9223372036854775807\r\nPING\r\n*1\r\n$4\r\nPING\r\n",
        ];
        for tail in tails {
            let expected = (3, "Bad file format".into());
            assert_eq!(outcome(&[FILE, tail].concat()), expected, "{}", tail.escape_ascii());
        }
    }
}
