//! The reply writer. It alone knows how RESP2 and RESP3 differ.
//!
//! Handlers use the first half of its methods, which each append one value or header. From
//! [`Reply::mark`] on come those that take replies back, or hand them to a socket.

use std::num::NonZeroUsize;
use std::rc::Rc;

use super::attachments::Attachments;
use crate::number::DoubleText;

/// A drained buffer larger than this goes back to the allocator.
const KEPT_CAPACITY: usize = 64 * 1024;
/// A shorter string is quicker to copy than to attach.
const LEAST_ATTACHED: usize = 16 * 1024;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Protocol {
    #[default]
    Resp2 = 2,
    Resp3 = 3,
}

/// A position in a [`Reply`], good until the running command ends.
#[derive(Clone, Copy)]
pub struct Mark(usize);

/// Encoded replies on their way to one client.
#[derive(Default)]
pub struct Reply {
    bytes: Vec<u8>,
    sent: usize,
    attachments: Attachments,
    protocol: Protocol,
    /// Once this much is unsent, the client is as good as closed, and little more is written.
    ceiling: Option<NonZeroUsize>,
}

impl Reply {
    pub fn protocol(&self) -> Protocol {
        self.protocol
    }

    pub fn set_protocol(&mut self, protocol: Protocol) {
        self.protocol = protocol;
    }

    /// Keeps one command from building a reply far past a limit, where 0 is none. Whoever sets it
    /// must close the client if it [`is_at_ceiling`](Self::is_at_ceiling) after that command.
    /// A loop that ends only when the reply has grown must test that too.
    #[inline]
    pub fn set_ceiling(&mut self, bytes: usize) {
        self.ceiling = NonZeroUsize::new(bytes);
    }

    pub fn ceiling(&self) -> Option<usize> {
        self.ceiling.map(NonZeroUsize::get)
    }

    #[inline]
    pub fn is_at_ceiling(&self) -> bool {
        self.ceiling.is_some_and(|ceiling| self.len() >= ceiling.get())
    }

    pub fn ok(&mut self) {
        self.bytes.extend_from_slice(b"+OK\r\n");
    }

    pub fn status(&mut self, text: impl AsRef<[u8]>) {
        self.line(b'+', text.as_ref());
    }

    /// `text` starts with its code, such as `ERR`.
    pub fn error(&mut self, text: impl AsRef<[u8]>) {
        self.line(b'-', text.as_ref());
    }

    pub fn integer(&mut self, value: impl itoa::Integer) {
        self.integer_text(itoa::Buffer::new().format(value).as_bytes());
    }

    /// The integer 1 or 0, in both protocols.
    pub fn flag(&mut self, value: bool) {
        self.bytes.extend_from_slice(if value { b":1\r\n" } else { b":0\r\n" });
    }

    /// An integer that is already in digits.
    pub fn integer_text(&mut self, digits: &[u8]) {
        if let &[digit] = digits {
            return self.raw(&[b':', digit, b'\r', b'\n']);
        }
        self.bytes.push(b':');
        self.bytes.extend_from_slice(digits);
        self.end_line();
    }

    pub fn boolean(&mut self, value: bool) {
        match self.protocol {
            Protocol::Resp2 => self.flag(value),
            Protocol::Resp3 => self.line(b'#', if value { b"t" } else { b"f" }),
        }
    }

    #[inline]
    pub fn bulk(&mut self, value: impl AsRef<[u8]>) {
        let value = value.as_ref();
        if self.is_at_ceiling() {
            return;
        }
        if value.len() >= 100 {
            // Otherwise the line's end could double a buffer that the value has just filled.
            self.bytes.reserve(value.len() + 16);
        }
        self.counted_line(b'$', value.len());
        self.bytes.extend_from_slice(value);
        self.end_line();
    }

    /// Like `bulk`, but holds on to a large string instead of copying it. Only a socket may read
    /// such a reply, through [`pieces`](Self::pieces).
    pub fn shared_bulk(&mut self, value: &Rc<Vec<u8>>) {
        if value.len() < LEAST_ATTACHED {
            return self.bulk(&**value);
        }
        self.header(b'$', value.len());
        self.attachments.add(self.bytes.len(), Rc::clone(value));
        self.end_line();
    }

    pub fn bulk_or_null(&mut self, value: Option<impl AsRef<[u8]>>) {
        match value {
            Some(value) => self.bulk(value),
            None => self.null(),
        }
    }

    pub fn bulk_integer(&mut self, value: impl itoa::Integer) {
        self.bulk(itoa::Buffer::new().format(value));
    }

    /// An array of bulk strings.
    pub fn bulks(
        &mut self,
        values: impl IntoIterator<Item: AsRef<[u8]>, IntoIter: ExactSizeIterator>,
    ) {
        let values = values.into_iter();
        self.array(values.len());
        values.for_each(|value| self.bulk(value));
    }

    pub fn double(&mut self, value: f64) {
        self.double_text(DoubleText::new(value).as_bytes());
    }

    /// A double whose digits the caller has laid out.
    pub fn double_text(&mut self, text: &[u8]) {
        self.line_or_bulk(b',', text);
    }

    pub fn big_number(&mut self, digits: &[u8]) {
        self.line_or_bulk(b'(', digits);
    }

    /// Text for people, which redis-cli prints without quotes.
    pub fn text(&mut self, text: impl AsRef<[u8]>) {
        self.verbatim(*b"txt", text.as_ref());
    }

    pub fn verbatim(&mut self, format: [u8; 3], text: &[u8]) {
        if self.protocol == Protocol::Resp2 || self.is_at_ceiling() {
            return self.bulk(text);
        }
        self.header(b'=', text.len() + 4);
        self.bytes.extend(format);
        self.bytes.push(b':');
        self.bytes.extend_from_slice(text);
        self.end_line();
    }

    pub fn null(&mut self) {
        self.raw(self.choose(b"$-1\r\n".as_slice(), b"_\r\n"));
    }

    pub fn null_array(&mut self) {
        self.raw(self.choose(b"*-1\r\n".as_slice(), b"_\r\n"));
    }

    pub fn array(&mut self, len: usize) {
        self.header(b'*', len);
    }

    pub fn set(&mut self, len: usize) {
        self.header(self.choose(b'*', b'~'), len);
    }

    pub fn map(&mut self, pairs: usize) {
        self.header(self.choose(b'*', b'%'), self.choose(pairs * 2, pairs));
    }

    /// A message that answers no request.
    pub fn push(&mut self, len: usize) {
        self.header(self.choose(b'*', b'>'), len);
    }

    /// A list of pairs: flat in RESP2, nested in RESP3. Begin each with [`pair`](Self::pair).
    pub fn pair_list(&mut self, pairs: usize) {
        self.array(self.choose(pairs * 2, pairs));
    }

    pub fn pair(&mut self) {
        if self.protocol == Protocol::Resp3 {
            self.array(2);
        }
    }

    /// A map in RESP3, a list of nested pairs in RESP2. Begin each with [`entry`](Self::entry).
    pub fn entry_map(&mut self, entries: usize) {
        self.header(self.choose(b'*', b'%'), entries);
    }

    pub fn entry(&mut self) {
        if self.protocol == Protocol::Resp2 {
            self.array(2);
        }
    }

    /// Writes a map's key and hands back the writer for its value.
    pub fn field(&mut self, name: &str) -> &mut Self {
        self.bulk(name);
        self
    }

    /// Bytes that are already encoded.
    #[inline(always)]
    pub fn raw(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// Moves all of `other`'s unsent bytes here.
    #[inline(never)]
    pub fn take_from(&mut self, other: &mut Self) {
        self.raw(other.unsent());
        other.clear();
    }

    pub fn mark(&self) -> Mark {
        Mark(self.bytes.len())
    }

    /// Puts a header at `mark`, for a collection whose length was not known when it began.
    pub fn insert_header(&mut self, mark: Mark, write: impl FnOnce(&mut Self)) {
        let end = self.bytes.len();
        write(self);
        let width = self.bytes.len() - end;
        self.bytes[mark.0..].rotate_right(width);
    }

    pub fn since(&self, mark: Mark) -> &[u8] {
        self.bytes.get(mark.0..).unwrap_or_default()
    }

    /// Up to `most` bytes of what follows `mark`, and its whole length. `most` must be less than
    /// the length of an attached string.
    pub fn excerpt(&self, mark: Mark, most: usize) -> (Vec<u8>, usize) {
        let own = self.since(mark);
        let (at, string) =
            self.attachments.after(mark.0).next().unwrap_or((mark.0 + own.len(), &[]));
        let start = own[..at - mark.0].iter().chain(string).take(most).copied().collect();
        let attached: usize = self.attachments.after(mark.0).map(|(_, string)| string.len()).sum();
        (start, own.len() + attached)
    }

    pub fn rewind(&mut self, mark: Mark) {
        self.bytes.truncate(mark.0);
        self.attachments.rewind(mark.0);
    }

    /// The unsent bytes, without those of attached strings.
    pub fn unsent(&self) -> &[u8] {
        &self.bytes[self.sent..]
    }

    /// All that is unsent, in order.
    pub fn pieces(&self) -> impl Iterator<Item = &[u8]> {
        self.attachments.interleave(&self.bytes, self.sent)
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() - self.sent + self.attachments.unsent()
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.len() == self.sent
    }

    /// Forgets the first `count` unsent bytes.
    pub fn consume(&mut self, count: usize) {
        self.sent = self.attachments.consume(self.sent, count);
        // Moving no more bytes than were sent keeps the cost linear for a slow reader.
        if self.sent >= self.unsent().len() {
            self.bytes.drain(..self.sent);
            self.attachments.shift(std::mem::take(&mut self.sent));
        }
        if self.bytes.is_empty() && self.bytes.capacity() > KEPT_CAPACITY {
            self.bytes = Vec::new();
        }
    }

    /// Nothing may be unsent.
    #[inline]
    pub(super) fn swap_buffer(&mut self, mut buffer: Vec<u8>) -> Vec<u8> {
        std::mem::swap(&mut self.bytes, &mut buffer);
        self.sent = 0;
        buffer.clear();
        buffer
    }

    pub fn clear(&mut self) {
        self.consume(self.len());
    }

    /// Takes out all that is unsent, as one piece.
    pub fn take_all(&mut self) -> Vec<u8> {
        let bytes = self.pieces().collect::<Vec<_>>().concat();
        self.clear();
        bytes
    }

    /// An attached string counts, since it stays even if its key goes.
    pub fn heap_bytes(&self) -> usize {
        self.bytes.capacity() + self.attachments.unsent()
    }

    fn choose<T>(&self, resp2: T, resp3: T) -> T {
        match self.protocol {
            Protocol::Resp2 => resp2,
            Protocol::Resp3 => resp3,
        }
    }

    #[inline]
    fn header(&mut self, kind: u8, len: usize) {
        if !self.is_at_ceiling() {
            self.counted_line(kind, len);
        }
    }

    #[inline(always)]
    fn counted_line(&mut self, kind: u8, len: usize) {
        let digit = |value: usize| b'0' + value as u8;
        match len {
            0..10 => self.raw(&[kind, digit(len), b'\r', b'\n']),
            10..100 => self.raw(&[kind, digit(len / 10), digit(len % 10), b'\r', b'\n']),
            _ => self.long_counted_line(kind, len),
        }
    }

    #[inline(never)]
    fn long_counted_line(&mut self, kind: u8, len: usize) {
        self.bytes.push(kind);
        self.raw(itoa::Buffer::new().format(len).as_bytes());
        self.end_line();
    }

    fn line_or_bulk(&mut self, resp3_kind: u8, text: &[u8]) {
        match self.protocol {
            Protocol::Resp2 => self.bulk(text),
            Protocol::Resp3 => self.line(resp3_kind, text),
        }
    }

    /// Line breaks become spaces, so text that quotes a client cannot forge another reply.
    fn line(&mut self, kind: u8, text: &[u8]) {
        self.bytes.push(kind);
        self.bytes
            .extend(text.iter().map(|&byte| if b"\r\n".contains(&byte) { b' ' } else { byte }));
        self.end_line();
    }

    #[inline(always)]
    fn end_line(&mut self) {
        self.bytes.extend_from_slice(b"\r\n");
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn nothing_of_any_size_is_added_past_the_ceiling() {
        let mut reply = Reply::default();
        reply.set_protocol(Protocol::Resp3);
        reply.set_ceiling(1000);
        for _ in 0..10_000 {
            reply.bulks(["x".repeat(100)]);
            reply.text("some text");
        }
        assert!((1000..1200).contains(&reply.len()));
    }

    #[test]
    fn attached_strings_go_out_as_copied_ones_do_however_the_writes_are_cut() {
        let mut rng = fastrand::Rng::with_seed(1);
        let (mut attaching, mut copying) = (Reply::default(), Reply::default());
        for _ in 0..2000 {
            let marks = (attaching.mark(), copying.mark());
            for _ in 0..rng.u8(..3) {
                let len = rng.choice([0, 5, LEAST_ATTACHED, LEAST_ATTACHED + 1]).unwrap();
                let string = Rc::new((0..len).map(|at| (at % 251) as u8).collect());
                attaching.shared_bulk(&string);
                copying.bulk(&*string);
            }
            if rng.u8(..4) == 0 {
                attaching.rewind(marks.0);
                copying.rewind(marks.1);
            }
            let counts = [rng.usize(..12), LEAST_ATTACHED, rng.usize(..80_000)];
            let count = rng.choice(counts).unwrap().min(copying.len());
            attaching.consume(count);
            copying.consume(count);
            assert!(attaching.pieces().collect::<Vec<_>>().concat() == copying.unsent());
            assert_eq!(
                (attaching.len(), attaching.is_empty()),
                (copying.len(), copying.is_empty())
            );
        }
    }
}
