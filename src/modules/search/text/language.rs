//! The languages, and their stemmers.

use std::borrow::Cow;

use rust_stemmers::Algorithm;
use snowball_stemmers_rs::Algorithm as Newer;

use self::Stemmer::{Snowball2, Snowball3};

/// Redis stems with Snowball 2. Snowball 3 has other stems for English, Dutch and German among
/// others, so it serves only where the older crate lacks the language or, for Russian, a rule.
#[derive(Clone, Copy)]
enum Stemmer {
    Snowball2(Algorithm),
    Snowball3(Newer),
}

/// In the order of the numbers that an RDB file holds.
const LANGUAGES: [(&str, Stemmer); 29] = [
    ("english", Snowball2(Algorithm::English)),
    ("arabic", Snowball2(Algorithm::Arabic)),
    ("basque", Snowball3(Newer::Basque)),
    ("catalan", Snowball3(Newer::Catalan)),
    ("chinese", Snowball2(Algorithm::English)),
    ("danish", Snowball2(Algorithm::Danish)),
    ("dutch", Snowball2(Algorithm::Dutch)),
    ("finnish", Snowball2(Algorithm::Finnish)),
    ("french", Snowball2(Algorithm::French)),
    ("german", Snowball2(Algorithm::German)),
    ("greek", Snowball2(Algorithm::Greek)),
    ("hindi", Snowball3(Newer::Hindi)),
    ("hungarian", Snowball2(Algorithm::Hungarian)),
    ("italian", Snowball2(Algorithm::Italian)),
    ("indonesian", Snowball3(Newer::Indonesian)),
    ("irish", Snowball3(Newer::Irish)),
    ("lithuanian", Snowball3(Newer::Lithuanian)),
    ("nepali", Snowball3(Newer::Nepali)),
    ("norwegian", Snowball2(Algorithm::Norwegian)),
    ("portuguese", Snowball2(Algorithm::Portuguese)),
    ("romanian", Snowball2(Algorithm::Romanian)),
    ("russian", Snowball3(Newer::Russian)),
    ("spanish", Snowball2(Algorithm::Spanish)),
    ("swedish", Snowball2(Algorithm::Swedish)),
    ("tamil", Snowball2(Algorithm::Tamil)),
    ("turkish", Snowball2(Algorithm::Turkish)),
    ("armenian", Snowball3(Newer::Armenian)),
    ("serbian", Snowball3(Newer::Serbian)),
    ("yiddish", Snowball3(Newer::Yiddish)),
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
        Some(match LANGUAGES[usize::from(self.0)].1 {
            Snowball2(algorithm) => rust_stemmers::Stemmer::create(algorithm).stem(word),
            Snowball3(algorithm) => snowball_stemmers_rs::Stemmer::create(algorithm).stem(word),
        })
    }
}
