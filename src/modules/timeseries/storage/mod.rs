//! All the samples of one series, in chunks that are cut where Redis cuts them.

mod chunk;
mod gorilla;

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::rc::Rc;

use chunk::Chunk;

use super::{Loaded, Sample, Time, ensure};
use crate::types::extension::PART_BYTES;
use crate::types::{Teardown, ValueReader, ValueWriter};

/// A chunk that late samples have swollen by this much is split.
const SPLIT_RATIO: f64 = 1.2;

#[derive(Clone)]
pub struct Samples {
    /// There is always one. It is empty only if it is the only one. A clone shares each chunk until
    /// that changes.
    chunks: VecDeque<Rc<Chunk>>,
    len: usize,
    chunk_bytes: usize,
    /// The size of the chunks to come.
    pub chunk_size: usize,
}

impl Samples {
    pub fn new(chunk_size: usize, is_compressed: bool) -> Self {
        let chunk = Chunk::new(chunk_size, is_compressed);
        let chunk_bytes = chunk.heap_bytes();
        Self { chunks: [Rc::new(chunk)].into(), len: 0, chunk_bytes, chunk_size }
    }

    pub fn len(&self) -> usize {
        self.len
    }

    pub fn heap_bytes(&self) -> usize {
        self.chunk_bytes + self.chunks.capacity() * size_of::<Rc<Chunk>>()
    }

    pub fn is_compressed(&self) -> bool {
        self.chunks[0].is_compressed
    }

    pub fn chunks(&self) -> &VecDeque<Rc<Chunk>> {
        &self.chunks
    }

    #[inline]
    pub fn last(&self) -> Option<Sample> {
        self.chunks.back().filter(|_| self.len > 0).map(|chunk| chunk.last())
    }

    #[inline]
    fn edit<R>(&mut self, index: usize, change: impl FnOnce(&mut Chunk) -> R) -> R {
        let chunk = Rc::make_mut(&mut self.chunks[index]);
        let (len, bytes) = (chunk.len(), chunk.heap_bytes());
        let result = change(chunk);
        self.len = self.len + chunk.len() - len;
        self.chunk_bytes = self.chunk_bytes + chunk.heap_bytes() - bytes;
        result
    }

    fn insert(&mut self, index: usize, chunk: Chunk) {
        self.len += chunk.len();
        self.chunk_bytes += chunk.heap_bytes();
        if self.chunks.len() == self.chunks.capacity() {
            self.chunks.reserve_exact(1 + self.chunks.len() / 8);
        }
        self.chunks.insert(index, Rc::new(chunk));
    }

    fn remove(&mut self, indexes: std::ops::Range<usize>) {
        for chunk in self.chunks.drain(indexes) {
            self.len -= chunk.len();
            self.chunk_bytes -= chunk.heap_bytes();
        }
    }

    /// Appends the latest sample. If that opens a chunk, those wholly before `horizon` are dropped.
    #[inline]
    pub fn push(&mut self, sample: Sample, horizon: Time) {
        if self.edit(self.chunks.len() - 1, |chunk| chunk.push(sample)) {
            return;
        }
        let mut chunk = Chunk::new(self.chunk_size, self.is_compressed());
        chunk.extend(&[sample]);
        let is_gone = |chunk: &Rc<Chunk>| chunk.last().time < horizon || chunk.len() == 0;
        self.remove(0..self.chunks.partition_point(is_gone));
        self.insert(self.chunks.len(), chunk);
    }

    fn index_of(&self, time: Time) -> usize {
        self.chunks.partition_point(|chunk| chunk.first().time <= time).saturating_sub(1)
    }

    pub fn value_at(&self, time: Time) -> Option<f64> {
        if let Some(last) = self.last().filter(|last| last.time == time) {
            return Some(last.value);
        }
        let mut found = Vec::new();
        self.chunks[self.index_of(time)].read(time, time, &mut found);
        found.first().map(|sample| sample.value)
    }

    /// Stores a sample that is not the latest, in place of any at the same time.
    pub fn put(&mut self, sample: Sample) {
        let index = self.index_of(sample.time);
        let chunk = &self.chunks[index];
        if chunk.size() as f64 > self.chunk_size as f64 * SPLIT_RATIO && chunk.len() > 1 {
            let [earlier, later] = chunk.halves();
            self.edit(index, |chunk| *chunk = earlier);
            self.insert(index + 1, later);
        }
        self.edit(self.index_of(sample.time), |chunk| {
            let tail = chunk.split_off(sample.time);
            chunk.extend(&[sample]);
            chunk.extend(&tail[tail.partition_point(|it| it.time == sample.time)..]);
        });
    }

    /// The chunks that may have samples from `from` to `to`.
    fn overlapping(&self, from: Time, to: Time) -> std::ops::Range<usize> {
        let start = self.chunks.partition_point(|chunk| chunk.last().time < from);
        let end = self.chunks.partition_point(|chunk| chunk.first().time <= to);
        if from <= to { start..end.max(start) } else { 0..0 }
    }

    /// Says how many samples went.
    pub fn delete(&mut self, from: Time, to: Time) -> usize {
        let (len_before, mut doomed) = (self.len, self.overlapping(from, to));
        if doomed.is_empty() {
            return 0;
        }
        let cut = |chunk: &mut Chunk| {
            let tail = chunk.split_off(from);
            chunk.extend(&tail[tail.partition_point(|it| it.time <= to)..]);
            chunk.len() > 0
        };
        // Only the two chunks at the ends can keep samples.
        if self.edit(doomed.start, cut) {
            doomed.start += 1;
        }
        if !doomed.is_empty() && self.edit(doomed.end - 1, cut) {
            doomed.end -= 1;
        }
        if doomed.len() == self.chunks.len() {
            doomed.end -= 1;
        }
        self.remove(doomed);
        len_before - self.len
    }

    /// Hands `visit` the samples from `from` to `to`, a chunk at a time, until it breaks.
    pub fn scan<B>(
        &self,
        (from, to): (Time, Time),
        is_reversed: bool,
        mut visit: impl FnMut(&mut Vec<Sample>) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let (mut indexes, mut batch) = (self.overlapping(from, to), Vec::new());
        while let Some(index) = if is_reversed { indexes.next_back() } else { indexes.next() } {
            batch.clear();
            self.chunks[index].read(from, to, &mut batch);
            if is_reversed {
                batch.reverse();
            }
            visit(&mut batch)?;
        }
        ControlFlow::Continue(())
    }

    pub fn for_each(&self, range: (Time, Time), mut visit: impl FnMut(Sample)) {
        let _ = self.scan::<()>(range, false, |batch| {
            batch.iter().copied().for_each(&mut visit);
            ControlFlow::Continue(())
        });
    }

    /// The first sample in a range that passes a test, or the last if `is_reversed`.
    pub fn find(
        &self,
        range: (Time, Time),
        is_reversed: bool,
        test: impl Fn(&Sample) -> bool,
    ) -> Option<Sample> {
        let visit = |batch: &mut Vec<Sample>| match batch.iter().copied().find(&test) {
            Some(sample) => ControlFlow::Break(sample),
            None => ControlFlow::Continue(()),
        };
        self.scan(range, is_reversed, visit).break_value()
    }

    /// Saves some chunks from an index on, and gives the index of the next, if there is one.
    pub fn save_part(&self, start: usize, out: &mut dyn ValueWriter) -> Option<usize> {
        if start == 0 {
            out.unsigned(self.chunks.len() as u64);
        }
        let mut saved_bytes = 0;
        for index in start..self.chunks.len() {
            if saved_bytes >= PART_BYTES {
                return Some(index);
            }
            self.chunks[index].save(out);
            saved_bytes += size_of::<Chunk>() + self.chunks[index].size();
        }
        None
    }

    /// Fills an empty series.
    pub fn load(&mut self, input: &mut dyn ValueReader) -> Loaded<()> {
        for _ in 0..input.unsigned()? {
            let chunk = Chunk::load(input, self.is_compressed())?;
            match self.last() {
                None => self.edit(0, |only| *only = chunk),
                Some(_) if chunk.len() == 0 => {}
                Some(last) => {
                    ensure(chunk.first().time > last.time)?;
                    self.insert(self.chunks.len(), chunk);
                }
            }
        }
        Ok(())
    }

    /// Copies the chunks that a clone shares.
    pub fn unshare(&mut self) {
        for chunk in &mut self.chunks {
            Rc::make_mut(chunk);
        }
    }

    pub fn into_teardown(self) -> Teardown {
        Box::new(self.chunks.into_iter().map(drop))
    }
}
