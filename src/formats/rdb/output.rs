//! Writes the format's lengths, numbers and strings into a buffer.

use super::code;
use super::listpack::Listpack;
use super::long_string::Joined;
use super::lzf::Compressor;
use crate::number::parse_i64;
use crate::types::LongString;
use crate::types::frozen::Text;

/// A string up to this long is not worth compressing.
const SHORT_STRING: usize = 20;
/// The length of `i32::MIN` in decimal.
const LONGEST_INT: usize = 11;

#[derive(Default)]
pub struct Output {
    pub bytes: Vec<u8>,
    /// While a snapshot writes a part: the long strings left for later, and where each belongs.
    pub postponed: Option<Vec<(usize, Box<dyn LongString>)>>,
    compressor: Option<Compressor>,
    compressed: Vec<u8>,
    listpack: Listpack,
}

impl Output {
    pub fn new(compresses: bool) -> Self {
        Self { compressor: compresses.then(Compressor::default), ..Self::default() }
    }

    #[inline]
    pub fn byte(&mut self, byte: u8) {
        self.bytes.push(byte);
    }

    #[inline]
    pub fn raw(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    pub fn time(&mut self, time: i64) {
        self.raw(&time.to_le_bytes());
    }

    #[inline]
    pub fn count(&mut self, count: usize) {
        self.length(count as u64);
    }

    #[inline]
    pub fn length(&mut self, length: u64) {
        match length {
            ..0x40 => self.byte(length as u8),
            0x40..0x4000 => self.raw(&(length as u16 | 0x4000).to_be_bytes()),
            0x4000..=0xffff_ffff => self.tagged(code::LENGTH_32, &(length as u32).to_be_bytes()),
            _ => self.tagged(code::LENGTH_64, &length.to_be_bytes()),
        }
    }

    #[inline]
    pub fn string(&mut self, string: &[u8]) {
        if string.len() <= LONGEST_INT
            && let Some(number) = parse_i64(string).and_then(|number| i32::try_from(number).ok())
        {
            let bytes = number.to_le_bytes();
            return match number {
                -0x80..0x80 => self.tagged(code::INT_8, &bytes[..1]),
                _ if i16::try_from(number).is_ok() => self.tagged(code::INT_16, &bytes[..2]),
                _ => self.tagged(code::INT_32, &bytes),
            };
        }
        if string.len() <= SHORT_STRING || !self.try_compressed(string) {
            self.count(string.len());
            self.raw(string);
        }
    }

    /// Writes the same as `string`, though in a part of a snapshot not yet.
    pub fn long_string(&mut self, string: Box<dyn LongString>) {
        match &mut self.postponed {
            Some(postponed) => postponed.push((self.bytes.len(), string)),
            None => self.string(&string.whole()),
        }
    }

    #[inline]
    pub fn text(&mut self, text: Text) {
        match text {
            Text::Short(string) => self.string(string),
            Text::Long(slice) => self.long_string(Box::new(Joined::new(vec![slice]))),
        }
    }

    /// Writes, as a string, the listpack that `fill` builds.
    pub fn listpack(&mut self, fill: impl FnOnce(&mut Listpack)) {
        let mut listpack = std::mem::take(&mut self.listpack);
        listpack.build(fill);
        let Some(whole) = listpack.whole() else {
            return self.long_string(Box::new(Joined::new(listpack.into_slices())));
        };
        self.string(whole);
        self.listpack = listpack;
    }

    pub fn compresses(&self) -> bool {
        self.compressor.is_some()
    }

    /// Writes nothing. The result is empty if compression is off.
    pub fn compress(&mut self, string: &[u8]) -> &[u8] {
        self.compressed.clear();
        if let Some(compressor) = &mut self.compressor {
            compressor.compress(string, &mut self.compressed);
        }
        &self.compressed
    }

    fn tagged(&mut self, tag: u8, bytes: &[u8]) {
        self.byte(tag);
        self.raw(bytes);
    }

    fn try_compressed(&mut self, string: &[u8]) -> bool {
        let pays = self.compresses() && self.compress(string).len() + 4 <= string.len();
        if pays {
            self.byte(code::COMPRESSED);
            self.count(self.compressed.len());
            self.count(string.len());
            self.bytes.extend_from_slice(&self.compressed);
        }
        pays
    }
}
