//! Splits a line into words, with the quoting that inline commands and config files share.
//!
//! Inside double quotes, `\n`, `\r`, `\t`, `\b`, `\a` and `\xHH` are escapes. Inside single quotes
//! only `\'` is. A closing quote must end its word.

use std::io::Write;

#[derive(Debug, PartialEq, Eq)]
pub struct UnbalancedQuotes;

pub fn split(line: &[u8]) -> Result<Vec<Vec<u8>>, UnbalancedQuotes> {
    let mut words = Vec::new();
    let mut rest = line;
    while let Some(start) = rest.iter().position(|&byte| !is_space(byte)) {
        let mut word = Vec::new();
        rest = read_word(&rest[start..], &mut word)?;
        words.push(word);
    }
    Ok(words)
}

/// Appends `word` in double quotes, escaped so that [`split`] reads it back.
pub fn quote(word: &[u8], out: &mut Vec<u8>) {
    out.push(b'"');
    for &byte in word {
        match byte {
            b'\\' | b'"' => out.extend([b'\\', byte]),
            b'\n' => out.extend(b"\\n"),
            b'\r' => out.extend(b"\\r"),
            b'\t' => out.extend(b"\\t"),
            0x07 => out.extend(b"\\a"),
            0x08 => out.extend(b"\\b"),
            b' '..=b'~' => out.push(byte),
            _ => write!(out, "\\x{byte:02x}").expect("a Vec accepts every write"),
        }
    }
    out.push(b'"');
}

/// C's `isspace`, which unlike Rust's includes the vertical tab.
pub fn is_space(byte: u8) -> bool {
    matches!(byte, b' ' | b'\t'..=b'\r')
}

fn read_word<'a>(text: &'a [u8], word: &mut Vec<u8>) -> Result<&'a [u8], UnbalancedQuotes> {
    let end = text.iter().position(|byte| b" \t\r\n\"'".contains(byte)).unwrap_or(text.len());
    word.extend(&text[..end]);
    let (mark, mut rest) = match &text[end..] {
        [mark @ (b'"' | b'\''), rest @ ..] => (*mark, rest),
        rest => return Ok(rest),
    };
    loop {
        let (byte, width) = match (mark, rest) {
            (_, []) => return Err(UnbalancedQuotes),
            (_, [byte, after @ ..]) if *byte == mark => {
                let ends_word = after.first().is_none_or(|&next| is_space(next));
                return if ends_word { Ok(after) } else { Err(UnbalancedQuotes) };
            }
            (b'\'', [b'\\', b'\'', ..]) => (b'\'', 2),
            (b'"', [b'\\', escape, after @ ..]) => unescape(*escape, after),
            (_, [byte, ..]) => (*byte, 1),
        };
        word.push(byte);
        rest = &rest[width..];
    }
}

/// The byte that an escape stands for, and the escape's width with its backslash.
fn unescape(escape: u8, after: &[u8]) -> (u8, usize) {
    let digit = |index: usize| char::from(*after.get(index)?).to_digit(16);
    match (escape, digit(0), digit(1)) {
        (b'x', Some(high), Some(low)) => ((high * 16 + low) as u8, 4),
        (b'n', ..) => (b'\n', 2),
        (b'r', ..) => (b'\r', 2),
        (b't', ..) => (b'\t', 2),
        (b'a', ..) => (0x07, 2),
        (b'b', ..) => (0x08, 2),
        _ => (escape, 2),
    }
}
