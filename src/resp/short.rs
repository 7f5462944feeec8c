//! The quick way to parse a request that is whole and has no number of over four digits in it.
//!
//! Such a request is within every limit, so nothing here can be an error. Whatever is turned down
//! goes to the [`Reader`](super::Reader)'s own parser.

use super::request::Span;

/// Adds the arguments of the request that `bytes` begin with to `spans`, and gives its length.
#[inline(always)]
pub(super) fn request(bytes: &[u8], spans: &mut Vec<Span>) -> Option<usize> {
    let (count, mut at) = header(b'*', bytes)?;
    for _ in 0..count {
        let (len, width) = header(b'$', bytes.get(at..)?)?;
        let start = at + width;
        spans.push(Span { start, end: start + len });
        at = start + len + 2;
    }
    (at <= bytes.len()).then_some(at)
}

/// The number and width of a line like `$16`. So few digits are not worth a search for its end.
#[inline(always)]
pub(super) fn header(kind: u8, bytes: &[u8]) -> Option<(usize, usize)> {
    let digit = |byte: u8| Some(usize::from(byte.wrapping_sub(b'0'))).filter(|&digit| digit < 10);
    let &[first, second, third, _] = bytes.first_chunk()?;
    let mut number = digit(second).filter(|_| first == kind)?;
    if third == b'\r' {
        return Some((number, 4));
    }
    if number == 0 {
        return None;
    }
    for at in 2..5 {
        let &[byte, next, _] = bytes[at..].first_chunk()?;
        number = number * 10 + digit(byte)?;
        if next == b'\r' {
            return Some((number, at + 3));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_whole_lines_of_plain_digits_are_taken() {
        for number in [0, 9, 10, 99, 100, 1234, 9999] {
            let line = format!("${number}\r\n").into_bytes();
            assert_eq!(header(b'$', &line), Some((number, line.len())));
            assert!((0..line.len()).all(|end| header(b'$', &line[..end]).is_none()));
        }
        for line in ["$10000\r\n", "$01\r\n", "$-1\r\n", "$\r\n\r\n", "$1x\r\n", "*1\r\n"] {
            assert_eq!(header(b'$', line.as_bytes()), None, "{line:?}");
        }
    }
}
