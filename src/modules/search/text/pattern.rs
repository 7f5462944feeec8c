//! The terms that a prefix, a suffix, an infix or a pattern with `*` and `?` stands for.

use memchr::memmem::Finder;

use crate::glob;

#[derive(Clone, Copy, PartialEq, Eq, Debug)]
pub enum Shape {
    Prefix,
    Suffix,
    Infix,
    Wildcard,
}

pub struct Pattern {
    shape: Shape,
    /// What every match starts with.
    pub prefix: Vec<u8>,
    /// What every match holds, which is quicker to look for than the whole pattern.
    needle: Finder<'static>,
    glob: Vec<u8>,
    /// Whether it passes over stems, sounds and synonym groups.
    pub wants_words_only: bool,
}

impl Pattern {
    /// Only a wildcard's text still has its escapes.
    pub fn new(shape: Shape, text: &[u8]) -> Self {
        let mut glob = Vec::new();
        let mut runs = vec![Vec::new()];
        let mut bytes = text.iter().copied();
        while let Some(byte) = bytes.next() {
            if shape == Shape::Wildcard && matches!(byte, b'*' | b'?') {
                glob.push(byte);
                runs.push(Vec::new());
                continue;
            }
            let is_escape = shape == Shape::Wildcard && byte == b'\\';
            let literal = if is_escape { bytes.next().unwrap_or(byte) } else { byte };
            if literal.is_ascii_punctuation() {
                glob.push(b'\\');
            }
            glob.push(literal);
            runs.last_mut().expect("there is a first run").push(literal);
        }
        let is_anchored = matches!(shape, Shape::Prefix | Shape::Wildcard);
        let prefix = if is_anchored { runs[0].clone() } else { Vec::new() };
        let longest = runs.iter().max_by_key(|run| run.len()).expect("there is a first run");
        Self {
            shape,
            prefix,
            needle: Finder::new(longest).into_owned(),
            glob,
            wants_words_only: false,
        }
    }

    /// The longest text that every match holds, and whether every match is known to end with it.
    pub fn longest_literal(&self) -> (&[u8], bool) {
        (self.needle.needle(), self.shape == Shape::Suffix)
    }

    /// Takes a term that starts with the prefix.
    pub fn matches(&self, term: &[u8]) -> bool {
        if self.wants_words_only && super::is_derived(term) {
            return false;
        }
        match self.shape {
            Shape::Prefix => true,
            Shape::Suffix => term.ends_with(self.needle.needle()),
            Shape::Infix => self.needle.find(term).is_some(),
            Shape::Wildcard => self.needle.find(term).is_some() && self.fits_glob(term),
        }
    }

    /// A `?` stands for a character, so a wider one is passed to the matcher as one byte.
    fn fits_glob(&self, term: &[u8]) -> bool {
        if term.is_ascii() || !self.glob.contains(&b'?') {
            return glob::matches(&self.glob, term);
        }
        let mut wide = Vec::new();
        let mut narrow = |text: &[u8]| -> Vec<u8> {
            let mut narrowed = Vec::new();
            for (character, _) in super::characters(text) {
                if character < 0x80 {
                    narrowed.push(character as u8);
                    continue;
                }
                if !wide.contains(&character) && wide.len() < 0x7f {
                    wide.push(character);
                }
                let number = wide.iter().position(|&known| known == character).unwrap_or(0x7f);
                narrowed.push(0x80 | number as u8);
            }
            narrowed
        };
        let (pattern, term) = (narrow(&self.glob), narrow(term));
        glob::matches(&pattern, &term)
    }
}
