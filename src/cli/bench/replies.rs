//! Finds where replies end, in bytes that come in any pieces, without building their values.

use std::io;

const MAX_LINE_BYTES: usize = 1 << 20;

#[derive(Default)]
pub struct ReplyScanner {
    /// The start of a line whose end has not come.
    line: Vec<u8>,
    /// The bytes of a string that are still to be passed over.
    skipping: usize,
    /// The elements that the current reply has announced and not yet begun.
    missing: usize,
}

impl ReplyScanner {
    /// Calls `ended` for each whole reply, with its text if it is an error.
    pub fn scan(
        &mut self,
        mut bytes: &[u8],
        mut ended: impl FnMut(Option<&[u8]>),
    ) -> io::Result<()> {
        let foreign = || io::Error::other("it does not speak Redis's protocol");
        while !bytes.is_empty() {
            let mut error = None;
            if self.skipping > 0 {
                let count = self.skipping.min(bytes.len());
                (bytes, self.skipping) = (&bytes[count..], self.skipping - count);
            } else {
                let end = memchr::memchr(b'\n', bytes).map_or(bytes.len(), |at| at + 1);
                self.line.extend_from_slice(&bytes[..end]);
                bytes = &bytes[end..];
                if !self.line.ends_with(b"\n") {
                    return if self.line.len() > MAX_LINE_BYTES { Err(foreign()) } else { Ok(()) };
                }
                let (is_top, rest) = (self.missing == 0, self.line[1..].trim_ascii_end());
                let count = || str::from_utf8(rest).ok()?.parse::<u32>().ok().map(|it| it as usize);
                self.missing = self.missing.saturating_sub(1);
                match self.line[0] {
                    b'-' if is_top => error = Some(rest),
                    b'-' | b'+' | b':' | b'_' | b',' | b'#' | b'(' => {}
                    b'$' | b'*' if rest == b"-1" => {}
                    b'$' | b'=' | b'!' => self.skipping = count().ok_or_else(foreign)? + 2,
                    b'*' | b'~' | b'>' => self.missing += count().ok_or_else(foreign)?,
                    b'%' => self.missing += 2 * count().ok_or_else(foreign)?,
                    _ => return Err(foreign()),
                }
            }
            if self.skipping == 0 && self.missing == 0 {
                ended(error);
            }
            self.line.clear();
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_size_of_the_pieces_makes_no_difference() {
        let bytes =
            b"+OK\r\n$4\r\n-\r\n*\r\n*0\r\n-ERR no\r\n*2\r\n*1\r\n-inner\r\n$-1\r\n$0\r\n\r\n";
        for size in 1..=bytes.len() {
            let (mut scanner, mut errors) = (ReplyScanner::default(), Vec::new());
            for piece in bytes.chunks(size) {
                scanner.scan(piece, |error| errors.push(error.map(<[u8]>::to_vec))).unwrap();
            }
            assert_eq!(errors, [None, None, None, Some(b"ERR no".to_vec()), None, None], "{size}");
        }
    }
}
