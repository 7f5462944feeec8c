//! Cuts text into words and tags.

use std::ops::Range;

use super::{Language, characters, lowercase};
use crate::words::is_space;

#[derive(Clone, Copy, PartialEq)]
enum Class {
    /// It stands in a term as it is.
    Plain,
    Separator,
    /// An upper-case letter, a backslash, a control character or part of a wider one.
    Special,
}

static CLASSES: [Class; 256] = {
    let mut classes = [Class::Special; 256];
    let mut byte = b' ';
    while byte < 0x7f {
        if byte.is_ascii_lowercase() || byte.is_ascii_digit() || byte == b'_' {
            classes[byte as usize] = Class::Plain;
        } else if !byte.is_ascii_uppercase() && byte != b'\\' {
            classes[byte as usize] = Class::Separator;
        }
        byte += 1;
    }
    classes[b'\t' as usize] = Class::Separator;
    classes
};

/// As in Redis, a line break is not one: it is dropped, and joins what is on either side.
#[inline]
pub fn is_separator(byte: u8) -> bool {
    CLASSES[usize::from(byte)] == Class::Separator
}

pub struct Tokenizer<'a> {
    text: &'a [u8],
    at: usize,
    /// Chinese has no spaces, so each of its characters is a word.
    splits_ideographs: bool,
    normalized: Vec<u8>,
}

impl<'a> Tokenizer<'a> {
    pub fn new(text: &'a [u8], language: Language) -> Self {
        let splits_ideographs = language == Language::CHINESE;
        Self { text, at: 0, splits_ideographs, normalized: Vec::new() }
    }

    /// The next word in lower case and without escapes, and where it stands in the text.
    #[inline]
    pub fn next_word(&mut self) -> Option<(&[u8], Range<usize>)> {
        loop {
            self.at += self.text[self.at..].iter().position(|&byte| !is_separator(byte))?;
            let (start, rest) = (self.at, &self.text[self.at..]);
            let is_plain = |byte: &&u8| CLASSES[usize::from(**byte)] == Class::Plain;
            self.at += rest.iter().take_while(is_plain).count();
            if self.text.get(self.at).is_none_or(|&byte| is_separator(byte)) {
                return Some((&self.text[start..self.at], start..self.at));
            }
            self.normalize_from(start);
            if !self.normalized.is_empty() {
                return Some((&self.normalized, start..self.at));
            }
        }
    }

    fn normalize_from(&mut self, start: usize) {
        self.normalized.clear();
        self.at = start;
        let mut is_escaped = false;
        while let Some(&byte) = self.text.get(self.at) {
            if (!is_escaped && is_separator(byte)) || self.ends_at_ideograph() {
                break;
            }
            self.at += 1;
            is_escaped = byte == b'\\' && !is_escaped;
            if !is_escaped && !byte.is_ascii_control() {
                self.normalized.push(byte.to_ascii_lowercase());
            }
        }
        if !self.normalized.is_ascii() {
            self.normalized = lowercase(&self.normalized).into_owned();
        }
    }

    /// An ideograph ends the word before it, or is a whole word. Wide punctuation is passed over.
    fn ends_at_ideograph(&mut self) -> bool {
        if !self.splits_ideographs {
            return false;
        }
        let rest = &self.text[self.at..self.text.len().min(self.at + 4)];
        let Some((code, len)) = characters(rest).next() else { return false };
        let Some(character) = char::from_u32(code).filter(|&it| it >= '\u{2000}') else {
            return false;
        };
        if self.normalized.is_empty() {
            self.at += len;
            if character.is_alphanumeric() {
                self.normalized.extend_from_slice(&rest[..len]);
            }
        }
        true
    }
}

/// The tags in a value, trimmed, with the empty ones.
pub fn split_tags(value: &[u8], separator: Option<u8>) -> impl Iterator<Item = &[u8]> {
    value.split(move |&byte| Some(byte) == separator).map(move |tag| {
        if separator.is_none() {
            return tag;
        }
        let start = tag.iter().position(|&byte| !is_space(byte)).unwrap_or(0);
        &tag[start..tag.iter().rposition(|&byte| !is_space(byte)).map_or(0, |last| last + 1)]
    })
}
