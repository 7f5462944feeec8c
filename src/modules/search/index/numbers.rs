//! The numbers of one field, by document and in order. A place is kept as its geohash.

use std::ops::RangeInclusive;

use super::capacity_bytes;
use super::column::Column;
use crate::modules::search::DocId;
use crate::types::allocated;

const CHUNK_LEN: usize = 256;
/// A chunk grows by this many entries, so that little of it lies unused.
const GROWTH: usize = 16;

type Entry = (f64, DocId);

#[derive(Default)]
pub struct Numbers {
    first: Column<f64>,
    /// The other values of documents that have several.
    others: Column<Box<[f64]>>,
    /// A sorted list, cut into pieces that are never empty.
    chunks: Vec<Chunk>,
    bytes: usize,
    pub value_count: usize,
}

struct Chunk {
    /// Kept out here so that the search for a chunk loads no other.
    last: Entry,
    entries: Vec<Entry>,
}

impl Numbers {
    pub fn heap_bytes(&self) -> usize {
        let columns = self.first.heap_bytes() + self.others.heap_bytes();
        columns + self.bytes + capacity_bytes(&self.chunks)
    }

    #[inline]
    pub fn first_of(&self, doc: DocId) -> Option<f64> {
        self.first.get(doc).copied()
    }

    #[inline]
    pub fn any_of(&self, doc: DocId, test: impl Fn(f64) -> bool) -> bool {
        self.first_of(doc).is_some_and(&test)
            || self.others.get(doc).is_some_and(|others| others.iter().any(|&it| test(it)))
    }

    /// Takes no NaN.
    pub fn add(&mut self, doc: DocId, values: &[f64]) {
        let [first, others @ ..] = values else { return };
        self.first.push(doc, *first);
        if !others.is_empty() {
            self.others.push(doc, others.into());
            self.bytes += allocated(size_of_val(others));
        }
        values.iter().for_each(|&value| self.insert((value, doc)));
    }

    pub fn remove(&mut self, doc: DocId) {
        let Some(first) = self.first.remove(doc) else { return };
        let others = self.others.remove(doc).unwrap_or_default();
        self.bytes -= allocated(size_of_val(&*others));
        others.iter().chain([&first]).for_each(|&value| self.delete((value, doc)));
    }

    fn insert(&mut self, entry: Entry) {
        self.value_count += 1;
        let mut number = self.chunks.partition_point(|chunk| chunk.last < entry);
        // Values often arrive in order. Then a full chunk is left full.
        if number == self.chunks.len() {
            match self.chunks.last() {
                Some(last) if last.entries.len() < CHUNK_LEN => number -= 1,
                _ => self.chunks.push(Chunk { last: entry, entries: Vec::new() }),
            }
        }
        let chunk = &mut self.chunks[number];
        self.bytes -= capacity_bytes(&chunk.entries);
        if chunk.entries.len() == chunk.entries.capacity() {
            chunk.entries.reserve_exact(GROWTH);
        }
        chunk.entries.insert(chunk.entries.partition_point(|other| *other < entry), entry);
        if chunk.entries.len() > CHUNK_LEN {
            let upper = Chunk { last: chunk.last, entries: chunk.entries.split_off(CHUNK_LEN / 2) };
            chunk.entries.shrink_to_fit();
            self.bytes += capacity_bytes(&upper.entries);
            self.chunks.insert(number + 1, upper);
        }
        self.settle(number);
    }

    fn delete(&mut self, entry: Entry) {
        self.value_count -= 1;
        let number = self.chunks.partition_point(|chunk| chunk.last < entry);
        let chunk = &mut self.chunks[number];
        self.bytes -= capacity_bytes(&chunk.entries);
        chunk.entries.remove(chunk.entries.partition_point(|other| *other < entry));
        if chunk.entries.is_empty() {
            self.chunks.remove(number);
            if self.chunks.len() * 4 <= self.chunks.capacity() {
                self.chunks.shrink_to_fit();
            }
            return;
        }
        if chunk.entries.capacity() - chunk.entries.len() > 2 * GROWTH {
            chunk.entries.shrink_to_fit();
        }
        self.settle(number);
    }

    /// Accounts for a chunk that has changed.
    fn settle(&mut self, number: usize) {
        let chunk = &mut self.chunks[number];
        chunk.last = chunk.entries[chunk.entries.len() - 1];
        self.bytes += capacity_bytes(&chunk.entries);
    }

    /// The values in a range with their documents, in ascending runs.
    pub fn within(&self, range: RangeInclusive<f64>) -> impl Iterator<Item = &[Entry]> + Clone {
        let (low, high) = range.into_inner();
        let chunks = &self.chunks[self.chunks.partition_point(|chunk| chunk.last.0 < low)..];
        let count = chunks.partition_point(|chunk| chunk.last.0 <= high);
        chunks.iter().take(count + 1).enumerate().map(move |(number, chunk)| {
            let mut run = &chunk.entries[..];
            if number == count {
                run = &run[..run.partition_point(|entry| entry.0 <= high)];
            }
            if number == 0 {
                run = &run[run.partition_point(|entry| entry.0 < low)..];
            }
            run
        })
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        let columns = self.first.into_teardown().chain(self.others.into_teardown());
        columns.chain(self.chunks.into_iter().map(drop))
    }
}
