//! A run of samples in order of time, compressed or plain.

use super::gorilla::{self, Cursor};
use crate::modules::timeseries::{END_OF_TIME, Loaded, Sample, Time, ensure};
use crate::platform::cpu::prefetch;
use crate::types::{ValueReader, ValueWriter, allocated, shared_bytes};

const PLAIN_SAMPLE_LEN: usize = 16;
/// Far more than a chunk ever grows to, and little enough for its bits to be counted in 32.
const LARGEST_SAVED_SIZE: usize = 16 << 20;

#[derive(Clone)]
pub struct Chunk {
    /// Grows towards `size`, which Redis would reserve at once.
    bytes: Box<[u8]>,
    first: Sample,
    end: Cursor,
    size: u32,
    count: u32,
    pub is_compressed: bool,
}

impl Chunk {
    pub fn new(size: usize, is_compressed: bool) -> Self {
        let (first, size) = (Sample::default(), size as u32);
        Self {
            bytes: Box::default(),
            first,
            end: Cursor::new(first),
            size,
            count: 0,
            is_compressed,
        }
    }

    pub fn len(&self) -> usize {
        self.count as usize
    }

    pub fn size(&self) -> usize {
        self.size as usize
    }

    /// With the `Rc` that holds it.
    pub fn heap_bytes(&self) -> usize {
        shared_bytes::<Self>() + allocated(self.bytes.len())
    }

    /// In an empty chunk, this and `last` are zeros.
    pub fn first(&self) -> Sample {
        self.first
    }

    pub fn last(&self) -> Sample {
        self.end.last
    }

    /// Appends a sample that is later than all others, if there is room.
    #[inline]
    pub fn push(&mut self, sample: Sample) -> bool {
        let mut end = if self.count == 0 { Cursor::new(sample) } else { self.end };
        let code = if !self.is_compressed {
            (end.last, end.bits) = (sample, end.bits + 128);
            [(sample.time, 64), (sample.value.to_bits(), 64), (0, 0), (0, 0)]
        } else if self.count > 0 {
            end.encode(sample)
        } else {
            // The first sample is kept apart, and takes no bits.
            Default::default()
        };
        let needed = end.bits.div_ceil(8) as usize;
        if needed > self.size() {
            return false;
        }
        if needed > self.bytes.len() {
            self.reserve(needed);
        }
        gorilla::write(&mut self.bytes, self.end.bits, code);
        if self.count == 0 {
            self.first = sample;
        }
        (self.end, self.count) = (end, self.count + 1);
        true
    }

    #[cold]
    fn reserve(&mut self, needed: usize) {
        let len = needed.next_power_of_two().max(32).min(self.size().next_multiple_of(8));
        self.bytes = self.bytes_resized(len).into();
    }

    fn bytes_resized(&self, len: usize) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(len);
        bytes.extend_from_slice(&self.bytes[..len.min(self.bytes.len())]);
        bytes.resize(len, 0);
        bytes
    }

    /// Starts loading the place where the next sample goes.
    pub fn prefetch_end(&self) {
        prefetch(self.bytes.as_ptr().wrapping_add(self.end.bits as usize / 8));
    }

    /// Appends samples, and lets the chunk outgrow its size in the steps that Redis takes.
    pub fn extend(&mut self, samples: &[Sample]) {
        for &sample in samples {
            while !self.push(sample) {
                self.size += if self.is_compressed { 32 } else { PLAIN_SAMPLE_LEN as u32 };
            }
        }
    }

    /// The sample after the one that `cursor` stands on, which is the first if none is `passed`.
    #[inline(always)]
    fn step(&self, cursor: &mut Cursor, passed: u32) -> Sample {
        if !self.is_compressed {
            let words = self.bytes.as_chunks::<8>().0;
            let [time, value] = [0, 1].map(|half| words[2 * passed as usize + half]);
            cursor.last =
                Sample { time: u64::from_le_bytes(time), value: f64::from_le_bytes(value) };
            cursor.bits += 128;
        } else if passed > 0 {
            cursor.decode(&self.bytes);
        }
        cursor.last
    }

    /// Appends to `out` the samples from `from` to `to`.
    pub fn read(&self, from: Time, to: Time, out: &mut Vec<Sample>) {
        if self.is_compressed && self.count > 0 && from <= self.first.time && self.last().time <= to
        {
            let start = out.len();
            out.resize(start + self.len(), self.first);
            return gorilla::decode_all(self.first, &self.bytes, &mut out[start + 1..]);
        }
        let mut cursor = Cursor::new(self.first);
        let samples = (0..self.count).map(|passed| self.step(&mut cursor, passed));
        out.extend(samples.take_while(|it| it.time <= to).filter(|it| it.time >= from));
    }

    /// Removes and gives the samples from `time` on. Those before it need not be encoded again.
    pub fn split_off(&mut self, time: Time) -> Vec<Sample> {
        let (mut cursor, mut tail) = (Cursor::new(self.first), Vec::new());
        let mut kept = Cursor::new(Sample::default());
        for passed in 0..self.count {
            match self.step(&mut cursor, passed) {
                sample if sample.time >= time => tail.push(sample),
                _ => kept = cursor,
            }
        }
        // New samples are written over zeros, and the last byte may be partly in use.
        if let Some((shared, rest)) = self.bytes[kept.bits as usize / 8..].split_first_mut() {
            *shared &= (1 << (kept.bits % 8)) - 1;
            rest.fill(0);
        }
        (self.end, self.count) = (kept, self.count - tail.len() as u32);
        if self.count == 0 {
            self.first = Sample::default();
        }
        tail
    }

    /// Two chunks with half of the samples each, and no room to spare. There must be two samples.
    pub fn halves(&self) -> [Self; 2] {
        let mut samples = Vec::new();
        self.read(0, END_OF_TIME, &mut samples);
        let (earlier, later) = samples.split_at(samples.len().div_ceil(2));
        [earlier, later].map(|samples| {
            let mut half = Self::new(self.size(), self.is_compressed);
            half.extend(samples);
            let used = half.end.bits.div_ceil(8);
            // Redis leaves a compressed half one word to spare.
            half.size =
                if self.is_compressed { ((used + 1) / 8 * 8 + 8).min(half.size) } else { used };
            half.bytes = half.bytes_resized(half.bytes.len().min(half.size())).into();
            half
        })
    }

    pub fn save(&self, out: &mut dyn ValueWriter) {
        let (first, end) = (self.first, self.end);
        let (size, count) = (self.size.into(), self.count.into());
        let fields: &[u64] = if self.is_compressed {
            &[
                size,
                count,
                end.bits.into(),
                first.value.to_bits(),
                first.time,
                end.last.time,
                end.interval,
                end.last.value.to_bits(),
                end.leading.into(),
                end.trailing.into(),
            ]
        } else {
            &[first.time, count, size]
        };
        fields.iter().for_each(|&field| out.unsigned(field));
        out.string(&self.bytes_resized(self.size()));
    }

    /// Only the samples are taken from the saved chunk. All else is worked out from them.
    pub fn load(input: &mut dyn ValueReader, is_compressed: bool) -> Loaded<Self> {
        let mut fields = [0; 10];
        for field in &mut fields[..if is_compressed { 10 } else { 3 }] {
            *field = input.unsigned()?;
        }
        let ([_, count, _, value, time, ..], bytes) = (fields, input.string()?);
        // A compressed sample takes at least two bits.
        let most = if is_compressed { 1 + 4 * bytes.len() } else { bytes.len() / PLAIN_SAMPLE_LEN };
        ensure(count <= most as u64 && bytes.len() <= LARGEST_SAVED_SIZE)?;
        let mut chunk = Self::new(bytes.len().next_multiple_of(8).max(8), is_compressed);
        let saved = Self { bytes: bytes.into(), ..chunk.clone() };
        let mut cursor = Cursor::new(Sample { time, value: f64::from_bits(value) });
        for passed in 0..count as u32 {
            let sample = saved.step(&mut cursor, passed);
            let is_in_order = passed == 0 || sample.time > chunk.last().time;
            let is_inside = cursor.bits as usize <= 8 * saved.bytes.len();
            ensure(is_in_order && is_inside && sample.time <= END_OF_TIME)?;
            chunk.extend(&[sample]);
        }
        Ok(chunk)
    }
}
