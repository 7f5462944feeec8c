//! The read buffer and the incremental request parser.
//!
//! The parser stops wherever the bytes run out and resumes from there, so its work stays linear.
//! It copies nothing: a parsed request is a list of spans into the buffer. It parses a batch of
//! requests ahead, which lets the engine prefetch their keys before it runs the first.

use std::ops::Range;

use memchr::memchr;

use super::request::{Argv, Span};
use super::short;
use crate::number::parse_i64;
use crate::words;

/// The longest inline command or length line.
const MAX_LINE: usize = 64 * 1024;
/// A read always has this much room, and the buffer grows by at most `MAX_READ` at a time.
const MIN_READ: usize = 16 * 1024;
/// The size of the buffer once a read has filled it.
const STREAMING_BYTES: usize = 256 * 1024;
const MAX_READ: usize = 1024 * 1024;
const UNAUTHENTICATED_MAX_ARGUMENTS: i64 = 10;
const UNAUTHENTICATED_MAX_BULK: i64 = 16 * 1024;

#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum ProtocolError {
    #[error("too big inline request")]
    InlineTooBig,
    #[error("unbalanced quotes in request")]
    UnbalancedQuotes,
    #[error("too big mbulk count string")]
    CountTooBig,
    #[error("invalid multibulk length")]
    InvalidCount,
    #[error("unauthenticated multibulk length")]
    UnauthenticatedCount,
    #[error("too big bulk count string")]
    LengthTooBig,
    #[error("expected '$', got '{}'", char::from(*.0))]
    ExpectedBulk(u8),
    #[error("invalid bulk length")]
    InvalidLength,
    #[error("unauthenticated bulk length")]
    UnauthenticatedLength,
}

#[derive(Clone, Copy)]
pub struct Limits {
    pub max_bulk_len: i64,
    pub authenticated: bool,
}

/// A parsed request that has not run yet.
struct Frame {
    bytes: Range<usize>,
    spans: Range<usize>,
}

#[derive(Default)]
pub struct Reader {
    /// Initialised throughout, so a socket can read straight into `buffer[filled..]`.
    buffer: Vec<u8>,
    filled: usize,
    /// Where the request being parsed begins. Its spans count from here.
    request_start: usize,
    /// The first byte that is not parsed yet.
    cursor: usize,
    /// How far past the cursor a search for the line's end has already looked.
    searched: usize,
    arguments_left: usize,
    /// The declared length of the argument at the cursor, once its header is parsed.
    bulk_len: Option<usize>,
    spans: Vec<Span>,
    frames: Vec<Frame>,
    next_frame: usize,
}

impl Reader {
    /// Room to read into. It grows with the bytes received, never with a length that they declare.
    pub fn spare(&mut self) -> &mut [u8] {
        // Moving no more bytes than were consumed keeps the cost of compaction linear.
        if !self.has_request() && self.request_start >= self.filled - self.request_start {
            self.buffer.copy_within(self.request_start..self.filled, 0);
            self.filled -= self.request_start;
            self.cursor -= self.request_start;
            self.request_start = 0;
        }
        if self.buffer.is_empty() {
            // The allocator's zeros take no memory until they are written over.
            self.buffer = vec![0; 4 * MIN_READ];
        } else if self.buffer.len() - self.filled < MIN_READ {
            self.buffer.resize(self.filled + self.filled.clamp(4 * MIN_READ, MAX_READ), 0);
        }
        &mut self.buffer[self.filled..]
    }

    /// Takes in the first `count` bytes of [`spare`](Self::spare).
    pub fn advance(&mut self, count: usize) {
        self.filled += count;
    }

    /// A read that fills the buffer leaves more in the socket, and fewer reads would do.
    pub fn widen_if_full(&mut self) {
        if self.filled == self.buffer.len() && self.filled < STREAMING_BYTES {
            self.buffer.resize(STREAMING_BYTES, 0);
        }
    }

    /// How many bytes belong to requests that have not run.
    pub fn pending(&self) -> usize {
        let next = self.frames.get(self.next_frame);
        self.filled - next.map_or(self.request_start, |frame| frame.bytes.start)
    }

    pub fn heap_bytes(&self) -> usize {
        self.buffer.capacity() + self.spans.capacity() * size_of::<Span>()
    }

    pub fn has_request(&self) -> bool {
        self.next_frame < self.frames.len()
    }

    /// The parsed requests that have not run, in order. A blank line is a request with no arguments.
    pub fn requests(&self) -> impl Iterator<Item = Argv<'_>> {
        self.frames[self.next_frame..].iter().map(|frame| self.argv_of(frame))
    }

    pub fn request_count(&self) -> usize {
        self.frames.len() - self.next_frame
    }

    /// One of [`requests`](Self::requests).
    #[inline(always)]
    pub fn request(&self, index: usize) -> Argv<'_> {
        self.argv_of(&self.frames[self.next_frame + index])
    }

    #[inline(always)]
    fn argv_of(&self, frame: &Frame) -> Argv<'_> {
        Argv { bytes: &self.buffer[frame.bytes.clone()], spans: &self.spans[frame.spans.clone()] }
    }

    /// Marks the first of [`requests`](Self::requests) as run.
    pub fn pop_request(&mut self) {
        self.next_frame += 1;
    }

    /// Parses up to `most` requests, unless some are still waiting to run.
    ///
    /// An error is reported only when no request precedes it. Those run first, and may even raise
    /// the limit that it broke.
    pub fn parse_batch(&mut self, most: usize, limits: Limits) -> Result<(), ProtocolError> {
        if self.has_request() {
            return Ok(());
        }
        self.spans.drain(..self.frames.last().map_or(0, |frame| frame.spans.end));
        self.frames.clear();
        self.next_frame = 0;

        let mut first_span = 0;
        while self.frames.len() < most {
            if self.cursor == self.request_start && limits.authenticated {
                self.parse_short_requests(most);
                first_span = self.spans.len();
                if self.frames.len() == most {
                    break;
                }
            }
            match self.parse_request(limits) {
                Ok(true) => {}
                Err(error) if self.frames.is_empty() => return Err(error),
                Ok(false) | Err(_) => break,
            }
            let spans = first_span..self.spans.len();
            first_span = spans.end;
            self.frames.push(Frame { bytes: self.request_start..self.cursor, spans });
            self.request_start = self.cursor;
        }
        Ok(())
    }

    /// Takes requests for as long as they are whole and short, as most are.
    #[inline(never)]
    fn parse_short_requests(&mut self, most: usize) {
        let (input, mut start) = (&self.buffer[..self.filled], self.cursor);
        while self.frames.len() < most {
            let first_span = self.spans.len();
            let Some(len) = short::request(&input[start..], &mut self.spans) else {
                self.spans.truncate(first_span);
                break;
            };
            let spans = first_span..self.spans.len();
            self.frames.push(Frame { bytes: start..start + len, spans });
            start += len;
            self.searched = 0;
        }
        (self.request_start, self.cursor) = (start, start);
    }

    /// Goes on with the current request, and says whether it is now whole.
    #[inline]
    fn parse_request(&mut self, limits: Limits) -> Result<bool, ProtocolError> {
        if self.arguments_left == 0 {
            match self.unparsed().first() {
                None => return Ok(false),
                Some(b'*') => {}
                Some(_) => return self.parse_inline(),
            }
            let Some(count) = self.parse_count(limits)? else { return Ok(false) };
            self.arguments_left = count;
        }
        while self.arguments_left > 0 {
            if self.bulk_len.is_none() {
                self.bulk_len = self.parse_bulk_len(limits)?;
            }
            let Some(len) = self.bulk_len.filter(|len| len + 2 <= self.filled - self.cursor) else {
                return Ok(false);
            };
            let start = self.cursor - self.request_start;
            self.spans.push(Span { start, end: start + len });
            self.cursor += len + 2;
            self.bulk_len = None;
            self.arguments_left -= 1;
        }
        Ok(true)
    }

    #[inline]
    fn parse_count(&mut self, limits: Limits) -> Result<Option<usize>, ProtocolError> {
        let Some((count, width)) = self.header(b'*', ProtocolError::CountTooBig)? else {
            return Ok(None);
        };
        let count = count.filter(|&n| n <= i32::MAX.into()).ok_or(ProtocolError::InvalidCount)?;
        if !limits.authenticated && count > UNAUTHENTICATED_MAX_ARGUMENTS {
            return Err(ProtocolError::UnauthenticatedCount);
        }
        self.skip_line(width);
        Ok(Some(count.max(0) as usize))
    }

    #[inline]
    fn parse_bulk_len(&mut self, limits: Limits) -> Result<Option<usize>, ProtocolError> {
        let Some((len, width)) = self.header(b'$', ProtocolError::LengthTooBig)? else {
            return Ok(None);
        };
        if self.buffer[self.cursor] != b'$' {
            return Err(ProtocolError::ExpectedBulk(self.buffer[self.cursor]));
        }
        let allowed = 0..=limits.max_bulk_len.min(u32::MAX.into());
        let len = len.filter(|len| allowed.contains(len)).ok_or(ProtocolError::InvalidLength)?;
        if !limits.authenticated && len > UNAUTHENTICATED_MAX_BULK {
            return Err(ProtocolError::UnauthenticatedLength);
        }
        self.skip_line(width);
        Ok(Some(len as usize))
    }

    /// Once the line at the cursor is whole: the number after its type byte, and the line's width.
    #[inline(always)]
    fn header(
        &mut self,
        kind: u8,
        too_big: ProtocolError,
    ) -> Result<Option<(Option<i64>, usize)>, ProtocolError> {
        if let Some((count, width)) = short::header(kind, self.unparsed()) {
            return Ok(Some((Some(count as i64), width)));
        }
        let end = self.find(b'\r', too_big)?.filter(|end| end + 1 < self.unparsed().len());
        Ok(end.map(|end| (self.unparsed().get(1..end).and_then(parse_i64), end + 2)))
    }

    #[inline(never)]
    fn parse_inline(&mut self) -> Result<bool, ProtocolError> {
        let Some(end) = self.find(b'\n', ProtocolError::InlineTooBig)? else { return Ok(false) };
        let line = &mut self.buffer[self.cursor..][..end];
        let text = line.strip_suffix(b"\r").unwrap_or(line);
        // Unquoting never lengthens a word, so the words fit back over their own line.
        let mut start = 0;
        for word in words::split(text).map_err(|_| ProtocolError::UnbalancedQuotes)? {
            let end = start + word.len();
            line[start..end].copy_from_slice(&word);
            self.spans.push(Span { start, end });
            start = end;
        }
        self.skip_line(end + 1);
        Ok(true)
    }

    /// How far past the cursor the line's terminator lies.
    fn find(&mut self, end: u8, too_big: ProtocolError) -> Result<Option<usize>, ProtocolError> {
        let unsearched = &self.unparsed()[self.searched..];
        let found = memchr(end, unsearched);
        self.searched += found.unwrap_or(unsearched.len());
        if self.searched > MAX_LINE {
            return Err(too_big);
        }
        Ok(found.map(|_| self.searched))
    }

    fn skip_line(&mut self, width: usize) {
        self.cursor += width;
        self.searched = 0;
    }

    /// Passes over bytes between requests that the caller has read from [`unparsed`](Self::unparsed).
    pub fn skip(&mut self, count: usize) {
        self.skip_line(count);
        self.request_start = self.cursor;
    }

    pub fn unparsed(&self) -> &[u8] {
        &self.buffer[self.cursor..self.filled]
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;

    const LIMITS: Limits = Limits { max_bulk_len: 512 << 20, authenticated: true };

    fn receive(reader: &mut Reader, bytes: &[u8]) {
        reader.spare()[..bytes.len()].copy_from_slice(bytes);
        reader.advance(bytes.len());
    }

    fn parse<'a>(chunks: impl Iterator<Item = &'a [u8]>) -> (Vec<String>, Option<ProtocolError>) {
        let mut reader = Reader::default();
        let mut requests = Vec::new();
        for chunk in chunks {
            receive(&mut reader, chunk);
            loop {
                if let Err(error) = reader.parse_batch(2, LIMITS) {
                    return (requests, Some(error));
                }
                let Some(argv) = reader.requests().next() else { break };
                let words: Vec<_> = argv.iter().map(String::from_utf8_lossy).collect();
                requests.push(words.join("|"));
                reader.pop_request();
            }
        }
        (requests, None)
    }

    #[test]
    fn a_pipeline_parses_the_same_however_it_is_cut() {
        let long = "x".repeat(100);
        let wire = format!(
            "*2\r\n$3\r\nGET\r\n$4\r\na\r\nb\r\nset 'k 1' \"\\x41\"\r\n\n*0\r\n*2\r\n$0\r\n\r\n$100\r\n{long}\r\n"
        );
        let expected = ["GET|a\r\nb", "set|k 1|A", "", "", &format!("|{long}")].map(String::from);
        for size in 1..=wire.len() {
            assert_eq!(parse(wire.as_bytes().chunks(size)), (expected.to_vec(), None));
        }
    }

    #[test]
    fn requests_before_an_error_still_come_out() {
        let outcome = parse([&b"PING\r\n*1\r\n:1\r\n"[..]].into_iter());
        assert_eq!(outcome, (vec!["PING".into()], Some(ProtocolError::ExpectedBulk(b':'))));
    }

    #[test]
    fn a_declared_length_reserves_nothing() {
        let mut reader = Reader::default();
        receive(&mut reader, b"*2000000000\r\n$500000000\r\nabc");
        assert_eq!(reader.parse_batch(1, LIMITS), Ok(()));
        reader.spare();
        assert!(reader.heap_bytes() < 256 * 1024);
    }

    proptest! {
        #[test]
        fn noise_parses_the_same_whole_and_byte_by_byte(wire in r#"([*$]-?[0-3]{1,2}\r\n|[a-c "\\]|\r|\n){0,40}"#) {
            let wire = wire.as_bytes();
            prop_assert_eq!(parse([wire].into_iter()), parse(wire.chunks(1)));
        }
    }
}
