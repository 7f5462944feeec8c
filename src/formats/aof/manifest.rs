//! The manifest: a line of text for each file, which says in what order they load.

use crate::number::parse_i64;
use crate::words;

const MAX_LINE: usize = 1024;
const INVALID: &str = "Invalid AOF manifest file format";

/// One file of the folder.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Part {
    pub name: String,
    pub seq: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Manifest {
    /// The data at one instant.
    pub base: Option<Part>,
    /// The writes since then, oldest first.
    pub increments: Vec<Part>,
    /// Files that a rewrite has replaced, and that may be removed.
    pub history: Vec<Part>,
}

impl Manifest {
    /// The error is the offset of the bad line, and what is wrong with it.
    pub fn parse(text: &[u8]) -> Result<Self, (usize, &'static str)> {
        let (mut manifest, mut offset) = (Self::default(), 0);
        for line in text.split_inclusive(|&byte| byte == b'\n') {
            if !line.starts_with(b"#") {
                manifest.add_line(line).map_err(|problem| (offset, problem))?;
            }
            offset += line.len();
        }
        if manifest == Self::default() {
            return Err((0, "Found an empty AOF manifest"));
        }
        Ok(manifest)
    }

    fn add_line(&mut self, line: &[u8]) -> Result<(), &'static str> {
        if line.len() > MAX_LINE {
            return Err("The AOF manifest file contains too long line");
        }
        let words = words::split(line.strip_suffix(b"\n").ok_or(INVALID)?).map_err(|_| INVALID)?;
        let (pairs, []) = words.as_chunks::<2>() else { return Err(INVALID) };
        // Fields with other names are a later version's.
        let field = |name: &str| {
            let pair = pairs.iter().find(|[key, _]| key.eq_ignore_ascii_case(name.as_bytes()));
            pair.map(|[_, value]| &value[..]).ok_or(INVALID)
        };
        let name = str::from_utf8(field("file")?).map_err(|_| INVALID)?;
        if name.contains(crate::platform::os_str::SEPARATORS) {
            return Err("File can't be a path, just a filename");
        }
        let seq = parse_i64(field("seq")?).filter(|&seq| seq > 0).ok_or(INVALID)? as u64;
        let part = Part { name: name.into(), seq };
        match field("type")? {
            b"b" if self.base.is_some() => return Err("Found duplicate base file information"),
            b"i" if self.increments.last().is_some_and(|last| last.seq >= seq) => {
                return Err("Found a non-monotonic sequence number");
            }
            b"b" | b"i" if self.needs(name) => return Err("Found a file that is listed twice"),
            b"b" => self.base = Some(part),
            b"i" => self.increments.push(part),
            b"h" => self.history.push(part),
            _ => return Err("Unknown AOF file type"),
        }
        Ok(())
    }

    pub fn text(&self) -> String {
        let kinds = [(self.base.as_slice(), 'b'), (&self.history, 'h'), (&self.increments, 'i')];
        let lines = kinds.into_iter().flat_map(|(parts, kind)| {
            parts.iter().map(move |Part { name, seq }| {
                format!("file {} seq {seq} type {kind}\n", quoted(name))
            })
        });
        lines.collect()
    }

    /// The files that hold the data, in the order that they load.
    pub fn parts(&self) -> impl Iterator<Item = &Part> {
        self.base.iter().chain(&self.increments)
    }

    pub fn needs(&self, name: &str) -> bool {
        self.parts().any(|part| part.name == name)
    }

    /// The manifest after a rewrite, in which all but these files are history.
    pub fn rewritten(&self, base: Part, increment: Option<Part>) -> Self {
        let mut next =
            Self { base: Some(base), increments: Vec::from_iter(increment), history: Vec::new() };
        let all = self.increments.iter().chain(&self.base).chain(&self.history);
        next.history = all.filter(|part| !next.needs(&part.name)).cloned().collect();
        next
    }
}

fn quoted(name: &str) -> String {
    if name.bytes().all(|byte| byte.is_ascii_graphic() && !b"\"'".contains(&byte)) {
        return name.into();
    }
    format!("\"{}\"", name.as_bytes().escape_ascii().to_string().replace("\\'", "'"))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn odd_names_survive() {
        let part = |name: &str, seq| Part { name: name.into(), seq };
        let manifest = Manifest {
            base: Some(part("a b\n\"é'.rdb", 7)),
            increments: vec![part("x", 1), part("y", 4)],
            history: vec![part("'", 6)],
        };
        assert_eq!(Manifest::parse(manifest.text().as_bytes()), Ok(manifest));
    }

    #[test]
    fn comments_and_unknown_fields_are_passed_over() {
        let manifest = Manifest::parse(b"# note\ntype i startoffset 9 seq 2 file a\r\n").unwrap();
        assert_eq!(manifest.text(), "file a seq 2 type i\n");
    }

    #[test]
    fn a_bad_line_is_located() {
        let cases = [
            ("\n", INVALID),
            ("file b seq 3 type i", INVALID),
            ("file b seq 3 type\n", INVALID),
            ("file b seq -3 type i\n", INVALID),
            ("file b seq 2 type i\n", "Found a non-monotonic sequence number"),
            ("file a seq 3 type i\n", "Found a file that is listed twice"),
            ("file ../b seq 3 type h\n", "File can't be a path, just a filename"),
            ("file b seq 3 type x\n", "Unknown AOF file type"),
        ];
        for (line, problem) in cases {
            let text = format!("file a seq 2 type i\n{line}");
            assert_eq!(Manifest::parse(text.as_bytes()), Err((20, problem)), "{line}");
        }
    }
}
