//! Decodes a config or ACL file as editors save it.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::reason;

/// More than any config file, yet an end to a path such as `/dev/zero`.
const MOST_BYTES: u64 = 64 << 20;

/// The file's text with `\n` line ends and no byte-order mark. UTF-16 becomes UTF-8, and other
/// bytes stay as they are, since a password may hold any. An error names the file.
pub fn read_text(path: &Path) -> Result<Vec<u8>, String> {
    let text = File::open(path).map_err(|error| reason(&error)).and_then(decode_from);
    text.map_err(|why| format!("can't read '{}': {why}", path.display()))
}

pub(super) fn decode_from(source: impl Read) -> Result<Vec<u8>, String> {
    let mut bytes = Vec::new();
    source.take(MOST_BYTES + 1).read_to_end(&mut bytes).map_err(|error| reason(&error))?;
    if bytes.len() as u64 > MOST_BYTES {
        return Err(format!("it is larger than {} MB", MOST_BYTES >> 20));
    }
    let text = match &bytes[..] {
        [0xff, 0xfe, 0, 0, ..] | [0, 0, 0xfe, 0xff, ..] => {
            return Err("it is UTF-32: save it as UTF-8".into());
        }
        [0x1f, 0x8b, ..] => return Err("it is compressed with gzip: unpack it first".into()),
        [0xff, 0xfe, rest @ ..] => from_utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => from_utf16(rest, u16::from_be_bytes)?,
        _ => bytes,
    };
    let mut clean = Vec::with_capacity(text.len());
    // Old Mac editors end lines with a carriage return alone.
    let end = if text.contains(&b'\n') { b'\n' } else { b'\r' };
    for (number, line) in (1..).zip(text.split_inclusive(|&byte| byte == end)) {
        if line.contains(&0) {
            return Err(format!(
                "line {number} has a NUL byte, so it is binary or UTF-16 with no byte-order mark: \
                 save it as UTF-8"
            ));
        }
        // Files joined with `cat` have a byte-order mark at each seam.
        let line = line.strip_prefix("\u{feff}".as_bytes()).unwrap_or(line);
        let length = line.iter().rposition(|byte| !b"\r\n".contains(byte)).map_or(0, |at| at + 1);
        clean.extend(&line[..length]);
        clean.push(b'\n');
    }
    Ok(clean)
}

fn from_utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<Vec<u8>, &'static str> {
    let damaged = "it starts as UTF-16 but is not valid UTF-16: save it as UTF-8";
    let (pairs, []) = bytes.as_chunks() else { return Err(damaged) };
    let text: Result<String, _> = char::decode_utf16(pairs.iter().copied().map(unit)).collect();
    text.map(Vec::from).map_err(|_| damaged)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
        text.encode_utf16().flat_map(bytes).collect()
    }

    #[test]
    fn every_way_of_saving_gives_the_same_text() {
        for saved in [
            "a é\nb 2".into(),
            "a é\r\nb 2\r\n".into(),
            "a é\rb 2\r".into(),
            "\u{feff}a é\n\u{feff}b 2\n".into(),
            utf16("\u{feff}a é\r\nb 2", u16::to_le_bytes),
            utf16("\u{feff}a é\nb 2\n", u16::to_be_bytes),
        ] {
            assert_eq!(decode_from(&saved[..]).unwrap(), "a é\nb 2\n".as_bytes(), "{saved:?}");
        }
    }

    #[test]
    fn what_cannot_be_decoded_is_named() {
        for (saved, cause) in [
            (&utf16("port 1", u16::to_le_bytes)[..], "no byte-order mark"),
            (b"\xff\xfep\0o", "not valid UTF-16"),
            (b"\xff\xfe\0\0p\0\0\0", "UTF-32"),
            (b"\x1f\x8b\x08", "gzip"),
        ] {
            assert!(decode_from(saved).unwrap_err().contains(cause), "{cause}");
        }
    }
}
