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
    /// No match has fewer bytes. So a long pattern costs nothing on a short term.
    least_len: usize,
    /// Whether it passes over stems, sounds and synonym groups.
    pub wants_words_only: bool,
}

impl Pattern {
    /// Only a wildcard's text still has its escapes.
    pub fn new(shape: Shape, text: &[u8]) -> Self {
        let (mut glob, mut least_len) = (Vec::new(), 0);
        // A run is the literal text between two wildcard characters.
        let (mut run, mut first_run, mut longest_run) = (Vec::new(), None, Vec::new());
        let mut end_run = |run: Vec<u8>| {
            first_run.get_or_insert_with(|| run.clone());
            if run.len() >= longest_run.len() {
                longest_run = run;
            }
        };
        let (mut bytes, mut is_after_star) = (text.iter().copied(), false);
        while let Some(byte) = bytes.next() {
            let is_star = shape == Shape::Wildcard && byte == b'*';
            // Several stars in a row mean the same as one.
            if is_star && is_after_star {
                continue;
            }
            is_after_star = is_star;
            least_len += usize::from(!is_star);
            if shape == Shape::Wildcard && matches!(byte, b'*' | b'?') {
                glob.push(byte);
                end_run(std::mem::take(&mut run));
                continue;
            }
            let is_escape = shape == Shape::Wildcard && byte == b'\\';
            let literal = if is_escape { bytes.next().unwrap_or(byte) } else { byte };
            if literal.is_ascii_punctuation() {
                glob.push(b'\\');
            }
            glob.push(literal);
            run.push(literal);
        }
        end_run(run);
        let is_anchored = matches!(shape, Shape::Prefix | Shape::Wildcard);
        let prefix = first_run.filter(|_| is_anchored).unwrap_or_default();
        let needle = Finder::new(&longest_run).into_owned();
        Self { shape, prefix, needle, glob, least_len, wants_words_only: false }
    }

    /// The longest text that every match holds, and whether every match is known to end with it.
    pub fn longest_literal(&self) -> (&[u8], bool) {
        (self.needle.needle(), self.shape == Shape::Suffix)
    }

    /// Takes a term that starts with the prefix.
    pub fn matches(&self, term: &[u8]) -> bool {
        if term.len() < self.least_len || (self.wants_words_only && super::is_derived(term)) {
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
