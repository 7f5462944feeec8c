//! Large strings that go to the socket straight from the keyspace, with no copy in the reply.

use std::collections::VecDeque;
use std::rc::Rc;

struct Attachment {
    /// It goes just before this offset of the reply's own bytes.
    at: usize,
    string: Rc<Vec<u8>>,
    sent: usize,
}

#[derive(Default)]
pub struct Attachments {
    queue: VecDeque<Attachment>,
    unsent: usize,
}

impl Attachments {
    #[inline]
    pub fn unsent(&self) -> usize {
        self.unsent
    }

    /// The string must not be empty.
    pub fn add(&mut self, at: usize, string: Rc<Vec<u8>>) {
        self.unsent += string.len();
        self.queue.push_back(Attachment { at, string, sent: 0 });
    }

    /// Those that were added after the reply's own bytes had reached `at`, with their offsets.
    pub fn after(&self, at: usize) -> impl Iterator<Item = (usize, &[u8])> {
        let first = self.queue.partition_point(|it| it.at <= at);
        self.queue.range(first..).map(|it| (it.at, &it.string[..]))
    }

    /// Drops those that were added after the reply's own bytes had reached `at`.
    pub fn rewind(&mut self, at: usize) {
        while let Some(last) = self.queue.pop_back_if(|last| last.at > at) {
            self.unsent -= last.string.len();
        }
    }

    /// The reply's own `bytes` from the offset `from`, with each attachment in its place.
    pub fn interleave<'a>(
        &'a self,
        bytes: &'a [u8],
        from: usize,
    ) -> impl Iterator<Item = &'a [u8]> {
        let starts = [from].into_iter().chain(self.queue.iter().map(|it| it.at));
        let tail = &bytes[self.queue.back().map_or(from, |last| last.at)..];
        let pairs = self.queue.iter().zip(starts);
        pairs.flat_map(|(it, start)| [&bytes[start..it.at], &it.string[it.sent..]]).chain([tail])
    }

    /// Passes over `count` bytes of what `interleave` gives, and returns the next `from`.
    pub fn consume(&mut self, mut from: usize, mut count: usize) -> usize {
        while let Some(first) = self.queue.front_mut().filter(|first| first.at < from + count) {
            count -= first.at - from;
            from = first.at;
            let taken = count.min(first.string.len() - first.sent);
            (first.sent, count, self.unsent) =
                (first.sent + taken, count - taken, self.unsent - taken);
            self.queue.pop_front_if(|first| first.sent == first.string.len());
        }
        from + count
    }

    /// The reply has dropped `count` of its own bytes from the front.
    pub fn shift(&mut self, count: usize) {
        if self.queue.is_empty() {
            self.queue = VecDeque::new();
        }
        self.queue.iter_mut().for_each(|attachment| attachment.at -= count);
    }
}
