//! The value of a key that FT.SUGADD makes: texts with scores, which complete a prefix.
//!
//! The suggestions lie in one sorted list, cut into chunks. Copies share each chunk until one of
//! them changes it, so a snapshot can save a large list over many turns while clients add to it.

use std::ops::ControlFlow;
use std::rc::Rc;

use super::Deadline;
use super::schema::{load_text, save_text};
use super::text::fuzzy::{Extent, Neighbours};
use super::text::{characters, lowercase};
use crate::config::EventClass;
use crate::types::{
    Collection, Extension, ExtensionType, RdbMark, Teardown, ValueReader, ValueWriter, allocated,
    shared_bytes,
};

const CHUNK_LEN: usize = 256;
/// A snapshot saves about this much at a time.
const PART_BYTES: usize = 64 << 10;
/// From this version on, a payload follows each suggestion.
const PAYLOAD_VERSION: u16 = 1;
/// From this version on, a count that suggestions do not use follows that.
const COUNT_VERSION: u16 = 2;

#[derive(Clone)]
pub struct Suggestion {
    pub text: Rc<[u8]>,
    /// What a prefix is matched with. It shares the text's bytes if those have no capitals.
    lowercase: Rc<[u8]>,
    pub score: f32,
    pub payload: Option<Rc<[u8]>>,
}

impl Suggestion {
    /// An empty payload is none.
    pub fn new(text: &[u8], score: f32, payload: &[u8]) -> Self {
        let (lower, text) = (lowercase(text), Rc::<[u8]>::from(text));
        let lowercase = if *lower == *text { text.clone() } else { lower.into() };
        Self { text, lowercase, score, payload: (!payload.is_empty()).then(|| payload.into()) }
    }

    pub fn payload_or_empty(&self) -> &[u8] {
        self.payload.as_deref().unwrap_or_default()
    }

    fn sort_key(&self) -> (&[u8], &[u8]) {
        (&self.lowercase, &self.text)
    }

    /// With its place in a chunk, and a quarter more for the room that growing chunks leave unused.
    fn heap_bytes(&self) -> usize {
        let own_lowercase = Some(&self.lowercase).filter(|it| !Rc::ptr_eq(it, &self.text));
        let strings =
            [Some(&self.text), own_lowercase, self.payload.as_ref()].into_iter().flatten();
        let with_counts = |string: &Rc<[u8]>| allocated(2 * size_of::<usize>() + string.len());
        size_of::<Self>() * 5 / 4 + strings.map(with_counts).sum::<usize>()
    }

    /// Its score as a completion. An edit lowers that, and so does each character that it adds.
    fn score_for(&self, prefix: &[u8], lowercase_prefix: &[u8], edits: u8) -> f32 {
        let score = if *self.text == *lowercase_prefix { i32::MAX as f32 } else { self.score };
        let score = (f64::from(score) * (-2.0 * f64::from(edits)).exp()) as f32;
        let extra = characters(&self.text).count().abs_diff(prefix.len());
        (f64::from(score) / (1.0 + extra as f64).sqrt()) as f32
    }
}

#[derive(Clone, Default)]
pub struct Suggestions {
    /// In the order of [`Suggestion::sort_key`]. None is empty, or longer than `CHUNK_LEN`.
    chunks: Vec<Rc<Vec<Suggestion>>>,
    len: usize,
    bytes: usize,
}

impl Suggestions {
    /// The chunk, and the place in it, where a suggestion with this sort key is or would go.
    fn place_of(&self, key: (&[u8], &[u8])) -> (usize, usize) {
        let not_after = self.chunks.partition_point(|chunk| chunk[0].sort_key() <= key);
        let number = not_after.saturating_sub(1);
        let Some(chunk) = self.chunks.get(number) else { return (0, 0) };
        (number, chunk.partition_point(|it| it.sort_key() < key))
    }

    fn iter_from(&self, (number, place): (usize, usize)) -> impl Iterator<Item = &Suggestion> {
        self.chunks[number..].iter().flat_map(|chunk| chunk.iter()).skip(place)
    }

    pub fn get(&self, text: &[u8]) -> Option<&Suggestion> {
        let (number, place) = self.place_of((&lowercase(text), text));
        self.chunks.get(number)?.get(place).filter(|it| *it.text == *text)
    }

    /// Replaces any suggestion with the same text.
    pub fn add(&mut self, suggestion: Suggestion) {
        let (number, place) = self.place_of(suggestion.sort_key());
        if self.chunks.is_empty() {
            self.chunks = vec![Rc::default()];
        }
        let chunk = Rc::make_mut(&mut self.chunks[number]);
        self.bytes += suggestion.heap_bytes();
        if let Some(old) = chunk.get_mut(place).filter(|it| it.text == suggestion.text) {
            self.bytes -= old.heap_bytes();
            *old = suggestion;
            return;
        }
        if chunk.len() == chunk.capacity() {
            chunk.reserve_exact(chunk.len() / 8 + 1);
        }
        chunk.insert(place, suggestion);
        self.len += 1;
        if chunk.len() > CHUNK_LEN {
            let upper = chunk.split_off(CHUNK_LEN / 2);
            chunk.shrink_to_fit();
            self.chunks.insert(number + 1, Rc::new(upper));
        }
    }

    pub fn remove(&mut self, text: &[u8]) {
        let Some(found) = self.get(text) else { return };
        let (number, place) = self.place_of(found.sort_key());
        let chunk = Rc::make_mut(&mut self.chunks[number]);
        self.bytes -= chunk.remove(place).heap_bytes();
        self.len -= 1;
        if chunk.is_empty() {
            self.chunks.remove(number);
        } else if chunk.capacity() > chunk.len() + chunk.len() / 4 {
            chunk.shrink_to_fit();
        }
    }

    /// The best completions with their scores, best first.
    pub fn complete(
        &self,
        prefix: &[u8],
        is_fuzzy: bool,
        most: usize,
        deadline: &Deadline,
    ) -> Vec<(&Suggestion, f32)> {
        let (wanted, mut found) = (lowercase(prefix), Vec::new());
        let mut offer = |suggestion, edits| {
            found.push((suggestion, Suggestion::score_for(suggestion, prefix, &wanted, edits)));
            if found.len() / 2 > most {
                keep_best(&mut found, most);
            }
        };
        let from = |start: &[u8]| self.iter_from(self.place_of((start, b"")));
        if !is_fuzzy {
            for suggestion in from(&wanted) {
                if !suggestion.lowercase.starts_with(&wanted) || deadline.has_passed() {
                    break;
                }
                offer(suggestion, 0);
            }
        } else if let Some(mut neighbours) = Neighbours::new(&wanted, 1, Extent::StartOfKey) {
            let entries_from = |start: &[u8]| from(start).map(|it| (&*it.lowercase, it));
            neighbours.walk(entries_from, deadline, |_, suggestion, edits| {
                offer(suggestion, edits);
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
        self.bytes + self.chunks.len() * (size_of::<usize>() + shared_bytes::<Vec<Suggestion>>())
    }

    fn encoding(&self) -> &'static str {
        "raw"
    }

    fn unshare(&mut self) {
        let copy = |it: &Suggestion| Suggestion::new(&it.text, it.score, it.payload_or_empty());
        for chunk in &mut self.chunks {
            *chunk = Rc::new(chunk.iter().map(copy).collect());
        }
    }

    /// Passes over the chunks that a copy still has.
    fn into_teardown(self) -> Teardown {
        Box::new(self.chunks.into_iter().filter_map(Rc::into_inner).flatten().map(drop))
    }
}

impl Extension for Suggestions {
    const TYPE: &'static ExtensionType = &ExtensionType::new::<Self>(
        "trietype0",
        RdbMark::Module { newest_version: COUNT_VERSION },
        EventClass::MODULE,
    );

    const SAVES_IN_PARTS: bool = true;

    fn encoding_version(&self) -> u16 {
        PAYLOAD_VERSION
    }

    fn save(&self, out: &mut dyn ValueWriter) {
        self.save_every_part(out);
    }

    /// A position counts as if every chunk were full.
    fn save_part(&self, position: u64, out: &mut dyn ValueWriter) -> Option<u64> {
        if position == 0 {
            out.unsigned(self.len as u64);
        }
        let (number, start) = (position as usize / CHUNK_LEN, position as usize % CHUNK_LEN);
        let mut saved_bytes = 0;
        for (place, suggestion) in self.chunks.get(number)?.iter().enumerate().skip(start) {
            if saved_bytes > PART_BYTES {
                return Some((number * CHUNK_LEN + place) as u64);
            }
            save_text(out, &suggestion.text);
            out.double(suggestion.score.into());
            save_text(out, suggestion.payload_or_empty());
            saved_bytes += suggestion.heap_bytes();
        }
        Some(((number + 1) * CHUNK_LEN) as u64)
    }

    fn load(input: &mut dyn ValueReader, version: u16) -> Result<Self, String> {
        let mut suggestions = Self::default();
        for _ in 0..input.unsigned()? {
            let (text, score) = (load_text(input)?, input.double()? as f32);
            let payload = if version >= PAYLOAD_VERSION { load_text(input)? } else { Vec::new() };
            if version >= COUNT_VERSION {
                input.unsigned()?;
            }
            suggestions.add(Suggestion::new(&text, score, &payload));
        }
        Ok(suggestions)
    }
}
