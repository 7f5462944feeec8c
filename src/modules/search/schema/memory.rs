//! About how much memory a definition takes. It is most of a small index's.

use super::{Definition, Field, Location};
use crate::types::{allocated, shared_bytes};

/// A name's places in a list and in a tree whose nodes are about half full.
const PLACE_BYTES: usize = 96;
/// The list of a parsed JSON path's steps, at its least size.
const PATH_BYTES: usize = 192;
/// What a parsed FILTER takes for each byte of its text.
const FILTER_BYTES_PER_BYTE: usize = 24;

/// An index's name, an alias or a prefix. Each is also in a map from which the index is found.
pub fn name_bytes(name: &[u8]) -> usize {
    PLACE_BYTES + 2 * allocated(name.len())
}

impl Definition {
    pub fn heap_bytes(&self) -> usize {
        let names = [&self.name].into_iter().chain(&self.prefixes).chain(&self.aliases);
        let special = self.special_fields().into_iter().filter_map(|(_, location)| location);
        shared_bytes::<Self>()
            + names.map(|name| name_bytes(name)).sum::<usize>()
            + special.map(Location::heap_bytes).sum::<usize>()
            + allocated(self.fields.capacity() * size_of::<Field>())
            + self.fields.iter().map(Field::heap_bytes).sum::<usize>()
            + self.filter.as_ref().map_or(0, |filter| filter.text.len() * FILTER_BYTES_PER_BYTE)
            + self.stop_words.heap_bytes()
            + self.synonyms.heap_bytes()
    }
}

impl Field {
    fn heap_bytes(&self) -> usize {
        allocated(self.name.len()) + self.path.heap_bytes()
    }
}

impl Location {
    fn heap_bytes(&self) -> usize {
        let text = allocated(self.text.len());
        if self.json.is_some() { 2 * text + PATH_BYTES } else { text }
    }
}
