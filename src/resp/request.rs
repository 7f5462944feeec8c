//! A request's arguments: borrowed from the read buffer, or owned when they must outlive it.

use std::ops::Index;

/// Where one argument lies in its request's bytes.
#[derive(Clone, Copy, Debug)]
pub(super) struct Span {
    pub start: usize,
    pub end: usize,
}

/// A borrowed list of arguments. In a whole request the first is the command's name.
#[derive(Clone, Copy)]
pub struct Argv<'a> {
    pub(super) bytes: &'a [u8],
    pub(super) spans: &'a [Span],
}

impl<'a> Argv<'a> {
    pub fn len(self) -> usize {
        self.spans.len()
    }

    pub fn is_empty(self) -> bool {
        self.spans.is_empty()
    }

    #[inline]
    pub fn get(self, index: usize) -> Option<&'a [u8]> {
        self.spans.get(index).map(|span| &self.bytes[span.start..span.end])
    }

    pub fn iter(self) -> impl DoubleEndedIterator<Item = &'a [u8]> + ExactSizeIterator + Clone {
        self.spans.iter().map(move |span| &self.bytes[span.start..span.end])
    }

    /// The arguments two at a time. An odd last one is left out.
    pub fn pairs(self) -> impl ExactSizeIterator<Item = (&'a [u8], &'a [u8])> + Clone {
        self.iter().step_by(2).zip(self.iter().skip(1).step_by(2))
    }

    /// The first `count` arguments and the rest, if there are that many.
    pub fn split_at(self, count: usize) -> Option<(Self, Self)> {
        let (head, tail) = self.spans.split_at_checked(count)?;
        Some((Self { spans: head, ..self }, Self { spans: tail, ..self }))
    }

    /// The arguments after the first `count`.
    pub fn skip(self, count: usize) -> Self {
        Self { spans: self.spans.get(count..).unwrap_or_default(), ..self }
    }

    /// The bytes of the whole request that these arguments belong to.
    pub fn wire(self) -> &'a [u8] {
        self.bytes
    }

    pub fn to_request(self) -> Request {
        let bytes = Vec::with_capacity(self.iter().map(<[u8]>::len).sum());
        let mut request = Request { bytes, spans: Vec::with_capacity(self.len()) };
        request.extend(self.iter());
        request
    }
}

impl Index<usize> for Argv<'_> {
    type Output = [u8];

    fn index(&self, index: usize) -> &[u8] {
        let span = self.spans[index];
        &self.bytes[span.start..span.end]
    }
}

/// An owned list of arguments: queued in a transaction, blocked, or built by the server itself.
#[derive(Clone, Debug, Default)]
pub struct Request {
    bytes: Vec<u8>,
    spans: Vec<Span>,
}

impl Request {
    pub fn push(&mut self, argument: &[u8]) {
        let start = self.bytes.len();
        self.bytes.extend_from_slice(argument);
        self.spans.push(Span { start, end: self.bytes.len() });
    }

    pub fn push_integer(&mut self, value: impl itoa::Integer) {
        self.push(itoa::Buffer::new().format(value).as_bytes());
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
        self.spans.clear();
    }

    pub fn argv(&self) -> Argv<'_> {
        Argv { bytes: &self.bytes, spans: &self.spans }
    }

    pub fn heap_bytes(&self) -> usize {
        self.bytes.capacity() + self.spans.capacity() * size_of::<Span>()
    }
}

impl<T: AsRef<[u8]>> Extend<T> for Request {
    fn extend<I: IntoIterator<Item = T>>(&mut self, arguments: I) {
        arguments.into_iter().for_each(|argument| self.push(argument.as_ref()));
    }
}

impl<T: AsRef<[u8]>> FromIterator<T> for Request {
    fn from_iter<I: IntoIterator<Item = T>>(arguments: I) -> Self {
        let mut request = Self::default();
        request.extend(arguments);
        request
    }
}
