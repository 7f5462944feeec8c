//! Word lists that stand apart from any index: suggestions, and the spell checker's dictionaries.

use std::collections::BTreeMap;
use std::ops::{Bound, ControlFlow};

use super::Deadline;
use super::schema::{load_text, save_text};
use super::text::fuzzy::{Extent, Neighbours};
use super::text::{characters, lowercase};
use crate::config::EventClass;
use crate::types::{
    Collection, Extension, ExtensionType, RdbMark, Teardown, ValueReader, ValueWriter, allocated,
};

/// What an ordered map spends on an entry, with its nodes about half full.
const TREE_BYTES_PER_ENTRY: usize = 80;
/// From this version on, a payload follows each suggestion.
const PAYLOAD_VERSION: u16 = 1;
/// From this version on, a count that suggestions do not use follows that.
const COUNT_VERSION: u16 = 2;

#[derive(Clone)]
pub struct Suggestion {
    pub text: Vec<u8>,
    pub score: f32,
    pub payload: Vec<u8>,
}

impl Suggestion {
    fn heap_bytes(&self) -> usize {
        let parts = 2 * allocated(self.text.len()) + allocated(self.payload.len());
        TREE_BYTES_PER_ENTRY + size_of::<Self>() + parts
    }
}

#[derive(Clone, Default)]
pub struct Suggestions {
    /// By their text in lower case, which is what a prefix is matched with.
    entries: BTreeMap<Vec<u8>, Vec<Suggestion>>,
    len: usize,
    bytes: usize,
}

impl Suggestions {
    pub fn add(&mut self, suggestion: Suggestion) {
        self.remove(&suggestion.text);
        let spellings = self.entries.entry(lowercase(&suggestion.text).into_owned()).or_default();
        self.len += 1;
        self.bytes += suggestion.heap_bytes();
        spellings.reserve_exact(1);
        spellings.insert(spellings.partition_point(|it| it.text < suggestion.text), suggestion);
    }

    pub fn get(&self, text: &[u8]) -> Option<&Suggestion> {
        self.entries.get(&*lowercase(text))?.iter().find(|it| it.text == text)
    }

    pub fn remove(&mut self, text: &[u8]) -> Option<Suggestion> {
        let key = lowercase(text);
        let spellings = self.entries.get_mut(&*key)?;
        let removed = spellings.remove(spellings.iter().position(|it| it.text == text)?);
        if spellings.is_empty() {
            self.entries.remove(&*key);
        }
        self.len -= 1;
        self.bytes -= removed.heap_bytes();
        Some(removed)
    }

    /// The best completions with their scores. A longer one scores less, and so does an edit.
    pub fn complete(
        &self,
        prefix: &[u8],
        is_fuzzy: bool,
        most: usize,
        deadline: &Deadline,
    ) -> Vec<(&Suggestion, f32)> {
        let (wanted, mut found) = (lowercase(prefix), Vec::new());
        let mut offer = |spellings, edits: u8| {
            for suggestion in spellings {
                let Suggestion { text, score, .. }: &Suggestion = suggestion;
                let score = if *text == *wanted { i32::MAX as f32 } else { *score };
                let score = (f64::from(score) * (-2.0 * f64::from(edits)).exp()) as f32;
                let extra = characters(text).count().abs_diff(prefix.len());
                found.push((suggestion, (f64::from(score) / (1.0 + extra as f64).sqrt()) as f32));
            }
            if found.len() / 2 > most {
                keep_best(&mut found, most);
            }
        };
        if !is_fuzzy {
            let later =
                self.entries.range::<[u8], _>((Bound::Included(&*wanted), Bound::Unbounded));
            let near =
                later.take_while(|(key, _)| key.starts_with(&wanted) && !deadline.has_passed());
            near.for_each(|(_, spellings)| offer(spellings, 0));
        } else if let Some(mut neighbours) = Neighbours::new(&wanted, 1, Extent::StartOfKey) {
            neighbours.walk(&self.entries, deadline, |_, spellings, edits| {
                offer(spellings, edits);
                ControlFlow::Continue(())
            });
        }
        keep_best(&mut found, most);
        found
    }
}

/// Equal scores keep their order.
fn keep_best(found: &mut Vec<(&Suggestion, f32)>, most: usize) {
    found.sort_by(|one, other| other.1.total_cmp(&one.1));
    found.truncate(most);
}

impl Collection for Suggestions {
    fn len(&self) -> usize {
        self.len
    }

    fn heap_bytes(&self) -> usize {
        self.bytes
    }

    fn encoding(&self) -> &'static str {
        "raw"
    }

    fn into_teardown(self) -> Teardown {
        Box::new(self.entries.into_iter().map(drop))
    }
}

impl Extension for Suggestions {
    const TYPE: &'static ExtensionType = &ExtensionType::new::<Self>(
        "trietype0",
        RdbMark::Module { newest_version: COUNT_VERSION },
        EventClass::MODULE,
    );

    fn encoding_version(&self) -> u16 {
        PAYLOAD_VERSION
    }

    fn save(&self, out: &mut dyn ValueWriter) {
        out.unsigned(self.len as u64);
        for suggestion in self.entries.values().flatten() {
            save_text(out, &suggestion.text);
            out.double(suggestion.score.into());
            save_text(out, &suggestion.payload);
        }
    }

    fn load(input: &mut dyn ValueReader, version: u16) -> Result<Self, String> {
        let mut suggestions = Self::default();
        for _ in 0..input.unsigned()? {
            let (text, score) = (load_text(input)?, input.double()? as f32);
            let payload = if version >= PAYLOAD_VERSION { load_text(input)? } else { Vec::new() };
            if version >= COUNT_VERSION {
                input.unsigned()?;
            }
            suggestions.add(Suggestion { text, score, payload });
        }
        Ok(suggestions)
    }
}

/// A map, so that the search for near words can walk it.
pub type Dictionary = BTreeMap<Vec<u8>, ()>;

#[derive(Default)]
pub struct Dictionaries {
    /// None of them is empty.
    by_name: BTreeMap<Vec<u8>, Dictionary>,
    bytes: usize,
}

impl Dictionaries {
    pub fn get(&self, name: &[u8]) -> Option<&Dictionary> {
        self.by_name.get(name)
    }

    pub fn iter(&self) -> impl ExactSizeIterator<Item = (&Vec<u8>, &Dictionary)> {
        self.by_name.iter()
    }

    pub fn heap_bytes(&self) -> usize {
        self.bytes
    }

    /// Says whether the word is new.
    pub fn add(&mut self, name: &[u8], word: &[u8]) -> bool {
        let is_new = !word.is_empty()
            && self.by_name.entry(name.to_vec()).or_default().insert(word.to_vec(), ()).is_none();
        self.bytes += if is_new { word_bytes(word) } else { 0 };
        is_new
    }

    /// Says whether the word was there.
    pub fn remove(&mut self, name: &[u8], word: &[u8]) -> bool {
        let Some(words) = self.by_name.get_mut(name) else { return false };
        let was_there = words.remove(word).is_some();
        if words.is_empty() {
            self.by_name.remove(name);
        }
        self.bytes -= if was_there { word_bytes(word) } else { 0 };
        was_there
    }
}

fn word_bytes(word: &[u8]) -> usize {
    TREE_BYTES_PER_ENTRY / 2 + allocated(word.len())
}
