//! Reads the format's lengths, numbers and strings, and keeps the offset and the checksum.

use std::io::{BufRead, ErrorKind};

use super::{Checksum, Result, code, ensure, lzf};

const WINDOW_BYTES: usize = 64 * 1024;
/// The types keep their lengths in 32 bits.
const MAX_STRING: u64 = u32::MAX as u64;

pub struct Input<'a> {
    source: &'a mut dyn BufRead,
    /// A copy of the source's next bytes. They are consumed there only once they are used here, so
    /// that whatever follows the RDB data stays unread.
    window: Vec<u8>,
    at: usize,
    window_offset: u64,
    checksum: Option<Checksum>,
    compressed: Vec<u8>,
    has_run_out: bool,
}

impl<'a> Input<'a> {
    /// `checksum` is that of the bytes before `source`, if one is to be kept.
    pub fn new(source: &'a mut dyn BufRead, checksum: Option<Checksum>) -> Self {
        let (window, compressed) = (Vec::new(), Vec::new());
        Self { source, window, at: 0, window_offset: 0, checksum, compressed, has_run_out: false }
    }

    pub fn offset(&self) -> u64 {
        self.window_offset + self.at as u64
    }

    /// Whether a read has failed because the source had no more bytes.
    pub fn has_run_out(&self) -> bool {
        self.has_run_out
    }

    /// The checksum of all that has been read.
    pub fn checksum(&mut self) -> Option<u64> {
        self.settle();
        self.checksum.clone().map(Checksum::finalize)
    }

    /// Consumes from the source exactly what has been read.
    pub fn settle(&mut self) {
        if let Some(checksum) = &mut self.checksum {
            checksum.update(&self.window[..self.at]);
        }
        self.source.consume(self.at);
        (self.window_offset, self.at) = (self.offset(), 0);
        self.window.clear();
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        if self.at == self.window.len() {
            self.refill()?;
        }
        self.at += 1;
        Ok(self.window[self.at - 1])
    }

    #[inline]
    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        if let Some(&bytes) = self.window[self.at..].first_chunk() {
            self.at += N;
            return Ok(bytes);
        }
        let mut bytes = [0; N];
        for byte in &mut bytes {
            *byte = self.byte()?;
        }
        Ok(bytes)
    }

    pub fn time(&mut self) -> Result<i64> {
        self.array().map(i64::from_le_bytes)
    }

    #[inline]
    pub fn length(&mut self) -> Result<u64> {
        let first = self.byte()?;
        self.length_from(first)
    }

    /// Replaces what `out` holds with the next string.
    #[inline]
    pub fn string(&mut self, out: &mut Vec<u8>) -> Result {
        out.clear();
        let number = match self.byte()? {
            code::INT_8 => i8::from_le_bytes(self.array()?).into(),
            code::INT_16 => i16::from_le_bytes(self.array()?).into(),
            code::INT_32 => i32::from_le_bytes(self.array()?),
            code::COMPRESSED => return self.decompress(out),
            first => return self.length_from(first).and_then(|len| self.bytes(len, out)),
        };
        out.extend_from_slice(itoa::Buffer::new().format(number).as_bytes());
        Ok(())
    }

    pub fn owned_string(&mut self) -> Result<Vec<u8>> {
        let mut string = Vec::new();
        self.string(&mut string).map(|()| string)
    }

    /// Appends `len` bytes. Memory is taken as they arrive, so a false length reserves none.
    #[inline]
    pub fn bytes(&mut self, len: u64, out: &mut Vec<u8>) -> Result {
        ensure(len <= MAX_STRING, "a string is too long")?;
        let mut left = len as usize;
        loop {
            let count = left.min(self.window.len() - self.at);
            out.extend_from_slice(&self.window[self.at..][..count]);
            self.at += count;
            left -= count;
            if left == 0 {
                return Ok(());
            }
            self.refill()?;
        }
    }

    #[inline]
    fn length_from(&mut self, first: u8) -> Result<u64> {
        Ok(match first {
            ..0x40 => first.into(),
            0x40..0x80 => u16::from_be_bytes([first & 0x3f, self.byte()?]).into(),
            code::LENGTH_32 => u32::from_be_bytes(self.array()?).into(),
            code::LENGTH_64 => u64::from_be_bytes(self.array()?),
            _ => return Err(format!("unknown length encoding {first:#04x}")),
        })
    }

    fn decompress(&mut self, out: &mut Vec<u8>) -> Result {
        const DAMAGED: &str = "a compressed string is damaged";
        let (stored_len, len) = (self.length()?, self.length()?);
        let mut compressed = std::mem::take(&mut self.compressed);
        compressed.clear();
        self.bytes(stored_len, &mut compressed)?;
        ensure(len <= MAX_STRING.min(stored_len * lzf::MAX_EXPANSION as u64), DAMAGED)?;
        out.try_reserve_exact(len as usize + lzf::OVERRUN)
            .map_err(|_| "no memory for a compressed string")?;
        lzf::decompress(&compressed, len as usize, out).ok_or(DAMAGED)?;
        self.compressed = compressed;
        Ok(())
    }

    #[cold]
    fn refill(&mut self) -> Result {
        self.settle();
        while self.window.is_empty() {
            match self.source.fill_buf() {
                Ok([]) => {
                    self.has_run_out = true;
                    return Err("unexpected end of file".into());
                }
                Ok(bytes) => self.window.extend_from_slice(&bytes[..bytes.len().min(WINDOW_BYTES)]),
                Err(error) if error.kind() == ErrorKind::Interrupted => {}
                Err(error) => return Err(error.to_string()),
            }
        }
        Ok(())
    }
}
