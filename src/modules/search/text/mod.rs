//! Text analysis: how text becomes terms, and how one term is compared with another.

pub mod fuzzy;
mod language;
pub mod pattern;
mod tokenizer;
mod word_lists;

use std::borrow::Cow;

pub use language::Language;
use rphonetic::DoubleMetaphone;
pub use tokenizer::{Tokenizer, is_separator, split_tags};
pub use word_lists::{StopWords, Synonyms};

use crate::words::is_space;

// A term that is derived from a word starts with a mark. Each is a separator, so no word does.
pub const STEM_MARK: u8 = b'+';
pub const SOUND_MARK: u8 = b'<';
pub const SYNONYM_MARK: u8 = b'~';

pub fn marked(mark: u8, text: &[u8]) -> Vec<u8> {
    [&[mark], text].concat()
}

pub fn is_derived(term: &[u8]) -> bool {
    matches!(term.first(), Some(&(STEM_MARK | SOUND_MARK | SYNONYM_MARK)))
}

/// Bytes that are not UTF-8 stay as they are.
pub fn lowercase(text: &[u8]) -> Cow<'_, [u8]> {
    if text.iter().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()) {
        return text.into();
    }
    let mut lower = Vec::with_capacity(text.len());
    for chunk in text.utf8_chunks() {
        for character in chunk.valid().chars().flat_map(char::to_lowercase) {
            lower.extend_from_slice(character.encode_utf8(&mut [0; 4]).as_bytes());
        }
        lower.extend_from_slice(chunk.invalid());
    }
    lower.into()
}

/// As `lowercase`, but letters that share their capitals become the same: `ß` gives `ss`.
pub fn fold_case(text: &[u8]) -> Cow<'_, [u8]> {
    let Some(text) = str::from_utf8(text).ok().filter(|text| !text.is_ascii()) else {
        return lowercase(text);
    };
    let mut folded = String::with_capacity(text.len());
    for letter in text.chars() {
        match letter {
            // The Turkish dotless i is a letter of its own.
            'ı' => folded.push(letter),
            _ => folded.extend(letter.to_uppercase().flat_map(char::to_lowercase)),
        }
    }
    folded.into_bytes().into()
}

/// Drops each backslash that comes before punctuation or a space.
pub fn unescape(text: &[u8]) -> Vec<u8> {
    let mut plain = Vec::with_capacity(text.len());
    let mut bytes = text.iter().copied().peekable();
    while let Some(byte) = bytes.next() {
        let escaped = if byte == b'\\' { bytes.next_if(|&next| is_escapable(next)) } else { None };
        plain.push(escaped.unwrap_or(byte));
    }
    plain
}

pub fn is_escapable(byte: u8) -> bool {
    byte.is_ascii_punctuation() || is_space(byte)
}

/// Each character with the offset of its end. A byte that is not UTF-8 counts as one.
pub fn characters(text: &[u8]) -> impl Iterator<Item = (u32, usize)> {
    let sized = text.utf8_chunks().flat_map(|chunk| {
        let valid = chunk.valid().chars().map(|it| (u32::from(it), it.len_utf8()));
        valid.chain(chunk.invalid().iter().map(|&byte| (u32::MAX - u32::from(byte), 1)))
    });
    sized.scan(0, |end, (character, len)| {
        *end += len;
        Some((character, *end))
    })
}

/// The term for a word's Double Metaphone code, if it has one.
pub fn sound_of(word: &[u8]) -> Option<Vec<u8>> {
    // The encoder indexes its input by byte, so it gets nothing but ASCII.
    let letters: String = word.iter().filter(|it| it.is_ascii()).map(|&it| it as char).collect();
    let code = DoubleMetaphone::default().double_metaphone(&letters).primary();
    (!code.is_empty()).then(|| marked(SOUND_MARK, code.as_bytes()))
}
