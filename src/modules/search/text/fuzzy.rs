//! Finds the keys of a sorted collection that lie within a few edits of a word.
//!
//! Neighbouring keys share a prefix, and so share the first rows of the Levenshtein table. Once a
//! prefix is too far from the word, every key that starts with it is skipped.

use std::ops::ControlFlow;

use super::characters;
use crate::modules::search::Deadline;

/// A longer word matches nothing.
pub const LONGEST_WORD: usize = 100;

#[derive(Clone, Copy, PartialEq)]
pub enum Extent {
    WholeKey,
    /// It is enough that the start of a key is near the word.
    StartOfKey,
}

pub struct Neighbours {
    word: Vec<u32>,
    most_edits: u8,
    extent: Extent,
    /// The characters that the table has a row for, after its first.
    path: Vec<u32>,
    /// Row `r`, column `c` holds the edits between the first `r` characters of `path` and the first
    /// `c` of `word`.
    table: Vec<u8>,
}

enum Verdict {
    Near(u8),
    Far,
    /// No key that starts with this many of the key's bytes is near.
    Hopeless(usize),
}

impl Neighbours {
    pub fn new(word: &[u8], most_edits: u8, extent: Extent) -> Option<Self> {
        let word: Vec<_> = characters(word).map(|(it, _)| it).take(LONGEST_WORD + 1).collect();
        if word.len() > LONGEST_WORD {
            return None;
        }
        let table = (0..=word.len() as u8).collect();
        Some(Self { word, most_edits, extent, path: Vec::new(), table })
    }

    /// Gives `visit` each near key in order, with its value and its distance. `entries_from` must
    /// give the collection's keys and values in order, from a given key on.
    pub fn walk<'k, V: Copy, Entries: Iterator<Item = (&'k [u8], V)>>(
        &mut self,
        entries_from: impl Fn(&[u8]) -> Entries,
        deadline: &Deadline,
        mut visit: impl FnMut(&'k [u8], V, u8) -> ControlFlow<()>,
    ) {
        let mut entries = entries_from(b"");
        while let Some((key, value)) = entries.next()
            && !deadline.has_passed()
        {
            match self.judge(key) {
                Verdict::Near(edits) if visit(key, value, edits).is_break() => return,
                // A stray byte may begin a whole character in a later key.
                Verdict::Hopeless(len) if str::from_utf8(&key[..len]).is_ok() => {
                    let mut after = key[..len].to_vec();
                    after[len - 1] += 1;
                    entries = entries_from(&after);
                }
                _ => {}
            }
        }
    }

    fn judge(&mut self, key: &[u8]) -> Verdict {
        let width = self.word.len() + 1;
        let mut edits = self.table[width - 1];
        for (depth, (character, end)) in characters(key).enumerate() {
            // A dictionary keeps its words' capitals.
            let character =
                u8::try_from(character).map_or(character, |it| it.to_ascii_lowercase().into());
            if self.path.get(depth) != Some(&character) {
                self.replace_row(depth, character);
            }
            let row = &self.table[(depth + 1) * width..][..width];
            edits = match self.extent {
                Extent::WholeKey => row[width - 1],
                Extent::StartOfKey => edits.min(row[width - 1]),
            };
            if row.iter().all(|&cell| cell > self.most_edits) {
                if edits > self.most_edits {
                    return Verdict::Hopeless(end);
                }
                break;
            }
        }
        if edits <= self.most_edits { Verdict::Near(edits) } else { Verdict::Far }
    }

    fn replace_row(&mut self, depth: usize, character: u32) {
        let width = self.word.len() + 1;
        self.path.truncate(depth);
        self.path.push(character);
        self.table.truncate((depth + 1) * width);
        let above = depth * width;
        let mut cell = self.table[above] + 1;
        self.table.push(cell);
        for (column, &wanted) in self.word.iter().enumerate() {
            let replaced = self.table[above + column] + u8::from(wanted != character);
            cell = replaced.min(cell + 1).min(self.table[above + column + 1] + 1);
            self.table.push(cell);
        }
    }
}
