//! Reads an RDB file that arrives in pieces, and keeps only the bytes that it has not yet used.
//!
//! The decoder cannot pause inside a record. When the bytes run out there, it starts that record
//! again once twice as many have come, so even a huge key costs only a few times its own work.

use std::ops::ControlFlow;

use super::Result;
use super::file::{Bookmark, Reader, Record};
use crate::types::Tuning;

/// Why `read` has returned.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Stop {
    NeedsBytes,
    /// The caller asked for a break.
    Paused,
    /// The file has ended, and its checksum matches.
    Finished,
}

pub struct PiecemealReader {
    bytes: Vec<u8>,
    /// How many of `bytes` have been made into records.
    used: usize,
    /// How many unused bytes make another attempt worthwhile.
    wanted: usize,
    bookmark: Bookmark,
}

impl PiecemealReader {
    pub fn new(verifies_checksum: bool) -> Self {
        Self { bytes: Vec::new(), used: 0, wanted: 0, bookmark: Bookmark::new(verifies_checksum) }
    }

    /// How far into the file the last whole record ends.
    pub fn offset(&self) -> u64 {
        self.bookmark.offset()
    }

    pub fn push(&mut self, piece: &[u8]) {
        if self.used >= self.bytes.len() / 2 {
            self.bytes.drain(..std::mem::take(&mut self.used));
        }
        self.bytes.extend_from_slice(piece);
    }

    /// Gives `take` each whole record. `has_all` says that no more bytes will come.
    pub fn read(
        &mut self,
        has_all: bool,
        tuning: &Tuning,
        mut take: impl FnMut(Record) -> Result<ControlFlow<()>>,
    ) -> Result<Stop> {
        let unused = &self.bytes[self.used..];
        if unused.len() < self.wanted && !has_all {
            return Ok(Stop::NeedsBytes);
        }
        let (mut source, mut whole_len) = (unused, 0);
        let mut reader = Reader::resume(&mut source, &self.bookmark);
        let stop = loop {
            match reader.next(tuning) {
                Ok(Some(record)) => {
                    whole_len = reader.offset() as usize;
                    if take(record)?.is_break() {
                        break Stop::Paused;
                    }
                }
                Ok(None) => return Ok(Stop::Finished),
                Err(_) if reader.has_run_out() && !has_all => {
                    break Stop::NeedsBytes;
                }
                Err(problem) => return Err(problem),
            }
        };
        self.bookmark.advance(&reader, &unused[..whole_len]);
        self.wanted = if stop == Stop::NeedsBytes { 2 * (unused.len() - whole_len) } else { 0 };
        self.used += whole_len;
        Ok(stop)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::formats::rdb::{Style, Writer};
    use crate::keyspace::{Entry, Usage};

    /// The values that a file gives when it comes in pieces of up to `most` bytes.
    fn read_in_pieces(mut file: &[u8], most: usize) -> Result<Vec<Vec<u8>>> {
        let (mut rng, tuning) = (fastrand::Rng::with_seed(1), Tuning::new(&Config::default(), 1));
        let (mut reader, mut values) = (PiecemealReader::new(true), Vec::new());
        loop {
            reader.push(file.split_off(..rng.usize(..=most).min(file.len())).unwrap());
            let stop = reader.read(file.is_empty(), &tuning, |record| {
                if let Record::Key(entry, _) = record {
                    values.push(entry.string().unwrap().to_vec());
                }
                Ok(if rng.bool() { ControlFlow::Break(()) } else { ControlFlow::Continue(()) })
            })?;
            if stop == Stop::Finished {
                return Ok(values);
            }
        }
    }

    #[test]
    fn the_size_of_the_pieces_makes_no_difference() {
        let values: Vec<Vec<u8>> = (0..18).map(|bits| vec![b'a' + bits; 1 << bits]).collect();
        let style = Style { compresses: false, has_checksum: true, has_usage: false, version: 11 };
        let mut writer = Writer::new(style);
        for value in &values {
            writer.entry(0, &Entry::new_string(&value[..1], value, Some(5)), Usage::Frequency(0));
        }
        let file = writer.finish();
        let mut damaged = file.clone();
        damaged[file.len() / 2 + 1000] ^= 1;

        for most in [1, 7, 1000, file.len()] {
            assert_eq!(read_in_pieces(&file, most).as_ref(), Ok(&values), "{most}");
            assert_eq!(
                read_in_pieces(&file[..file.len() - 1], most),
                Err("unexpected end of file".into())
            );
            assert_eq!(
                read_in_pieces(&damaged, most),
                Err("wrong RDB checksum (CRC error)".into())
            );
        }
    }
}
