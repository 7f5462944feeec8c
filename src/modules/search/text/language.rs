//! The languages, and their stemmers.

use std::borrow::Cow;

use rust_stemmers::{Algorithm, Stemmer};

/// In the order of the numbers that an RDB file holds.
const LANGUAGES: [(&str, Option<Algorithm>); 29] = [
    ("english", Some(Algorithm::English)),
    ("arabic", Some(Algorithm::Arabic)),
    ("basque", None),
    ("catalan", None),
    ("chinese", Some(Algorithm::English)),
    ("danish", Some(Algorithm::Danish)),
    ("dutch", Some(Algorithm::Dutch)),
    ("finnish", Some(Algorithm::Finnish)),
    ("french", Some(Algorithm::French)),
    ("german", Some(Algorithm::German)),
    ("greek", Some(Algorithm::Greek)),
    ("hindi", None),
    ("hungarian", Some(Algorithm::Hungarian)),
    ("italian", Some(Algorithm::Italian)),
    ("indonesian", None),
    ("irish", None),
    ("lithuanian", None),
    ("nepali", None),
    ("norwegian", Some(Algorithm::Norwegian)),
    ("portuguese", Some(Algorithm::Portuguese)),
    ("romanian", Some(Algorithm::Romanian)),
    ("russian", Some(Algorithm::Russian)),
    ("spanish", Some(Algorithm::Spanish)),
    ("swedish", Some(Algorithm::Swedish)),
    ("tamil", Some(Algorithm::Tamil)),
    ("turkish", Some(Algorithm::Turkish)),
    ("armenian", None),
    ("serbian", None),
    ("yiddish", None),
];

/// A stemmer copies the word at each change, so its time can grow with the square of the length.
const LONGEST_STEMMED_WORD: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Language(u8);

impl Language {
    pub const ENGLISH: Self = Self(0);
    pub const CHINESE: Self = Self(4);

    pub fn named(name: &[u8]) -> Option<Self> {
        let is_it = |(known, _): &(&str, _)| name.eq_ignore_ascii_case(known.as_bytes());
        LANGUAGES.iter().position(is_it).map(|number| Self(number as u8))
    }

    pub fn numbered(number: u64) -> Option<Self> {
        (number < LANGUAGES.len() as u64).then_some(Self(number as u8))
    }

    pub fn number(self) -> u64 {
        self.0.into()
    }

    pub fn name(self) -> &'static str {
        LANGUAGES[usize::from(self.0)].0
    }

    /// `None` if the word cannot be stemmed. The stem may be the word itself.
    pub fn stem(self, word: &[u8]) -> Option<Cow<'_, str>> {
        let word = str::from_utf8(word).ok().filter(|word| word.len() <= LONGEST_STEMMED_WORD)?;
        Some(Stemmer::create(LANGUAGES[usize::from(self.0)].1?).stem(word))
    }
}
