//! Turns the text and the tags of one document into postings.

use std::borrow::Cow;

use super::documents::write_part;
use super::lexicon::{Lexicon, TermId};
use super::postings::Posting;
use super::{capacity_bytes, varint};
use crate::modules::search::schema::{Definition, Field, TagOptions, TextOptions};
use crate::modules::search::text::{self, Language, Tokenizer, lowercase, marked};
use crate::modules::search::{DocId, Settings};

/// A word's stem counts for this much of the word.
const STEM_SHARE: f32 = 0.2;
/// Buffers that one large document has grown are not kept for the next.
const KEPT_OCCURRENCES: usize = 4096;

/// One appearance of a term.
struct Occurrence {
    /// The term in the upper half and the position in the lower, so that one number sorts by both.
    order: u64,
    weight: u32,
    field_bit: u8,
}

impl Occurrence {
    fn term(&self) -> TermId {
        (self.order >> 32) as TermId
    }
}

/// The state of the document that is being indexed. It is kept between documents for its buffers.
#[derive(Default)]
pub struct Analysis {
    occurrences: Vec<Occurrence>,
    ids: Vec<TermId>,
    buffer: Vec<u8>,
    position: u32,
    /// For each lexicon in turn, the terms that the document has.
    pub terms: Vec<u8>,
    pub len: u32,
    pub top_frequency: u32,
    pub position_count: u32,
    pub position_bytes: u32,
}

impl Analysis {
    pub fn heap_bytes(&self) -> usize {
        capacity_bytes(&self.occurrences)
            + capacity_bytes(&self.ids)
            + capacity_bytes(&self.buffer)
            + capacity_bytes(&self.terms)
    }

    pub fn reset(&mut self) {
        if self.occurrences.capacity().max(self.ids.capacity()) > KEPT_OCCURRENCES {
            *self = Self::default();
        }
        self.occurrences.clear();
        self.terms.clear();
        (self.position, self.len, self.top_frequency) = (0, 0, 0);
        (self.position_count, self.position_bytes) = (0, 0);
    }

    pub fn read_text(
        &mut self,
        words: &mut Lexicon,
        (definition, settings, language): (&Definition, &Settings, Language),
        (field, options): (&Field, &TextOptions),
        values: &[Cow<[u8]>],
    ) {
        let field_bit = options.mask.trailing_zeros() as u8;
        let weight = (options.weight as u32).max(1);
        let stem_weight = ((options.weight as f32 * STEM_SHARE) as u32).max(1);
        for (number, value) in values.iter().enumerate() {
            if number > 0 {
                let gap = (settings.multi_text_slop as u32).saturating_sub(1);
                self.position = self.position.saturating_add(gap);
            }
            if value.is_empty() && field.indexes_empty {
                self.advance(weight);
                self.note(words.find_or_add(b""), weight, field_bit);
            }
            let mut tokenizer = Tokenizer::new(value, language);
            while let Some((word, _)) = tokenizer.next_word() {
                if definition.stop_words.contains(word) {
                    continue;
                }
                self.advance(weight);
                let id = words.find_or_add(word);
                self.note(id, weight, field_bit);
                if options.is_stemmed && word.len() as i64 >= settings.min_stem_len {
                    // A term remembers its stem in the index's own language only.
                    let stem = if language == definition.language {
                        words.stem_of(id, || stem_term(language, word))
                    } else {
                        stem_term(language, word).map(|it| words.find_or_add(&it))
                    };
                    if let Some(stem) = stem {
                        self.note(stem, stem_weight, field_bit);
                    }
                }
                for group in definition.synonyms.groups_of(word) {
                    let id = words.find_or_add(&marked(text::SYNONYM_MARK, group));
                    self.note(id, weight, field_bit);
                }
                if options.is_phonetic
                    && word.len() as i64 >= settings.min_phonetic_len
                    && let Some(sound) = text::sound_of(word)
                {
                    self.note(words.find_or_add(&sound), weight, field_bit);
                }
            }
        }
    }

    fn advance(&mut self, weight: u32) {
        self.position = self.position.saturating_add(1);
        self.len = self.len.saturating_add(weight);
    }

    #[inline]
    fn note(&mut self, term: TermId, weight: u32, field_bit: u8) {
        let order = u64::from(term) << 32 | u64::from(self.position);
        self.occurrences.push(Occurrence { order, weight, field_bit });
    }

    /// Follows `read_text` for all of the document's fields.
    pub fn write_words(&mut self, words: &mut Lexicon, definition: &Definition, doc: DocId) {
        self.occurrences.sort_unstable_by_key(|occurrence| occurrence.order);
        self.ids.clear();
        for group in self.occurrences.chunk_by(|one, other| one.term() == other.term()) {
            let (mut fields, mut frequency) = (0, 0u32);
            for occurrence in group {
                fields |= 1 << occurrence.field_bit;
                frequency = frequency.saturating_add(occurrence.weight);
            }
            self.top_frequency = self.top_frequency.max(frequency);
            self.buffer.clear();
            if definition.keeps_positions {
                varint::write_deltas(&mut self.buffer, group.iter().map(|it| it.order as u32));
                self.position_count = self.position_count.saturating_add(group.len() as u32);
                self.position_bytes = self.position_bytes.saturating_add(self.buffer.len() as u32);
            }
            let posting = Posting {
                doc,
                fields: if definition.keeps_field_masks { fields } else { 1 },
                frequency: if definition.keeps_frequencies { frequency } else { 1 },
                positions: &self.buffer,
            };
            words.add_posting(group[0].term(), posting);
            self.ids.push(group[0].term());
        }
        self.list_terms();
    }

    pub fn write_tags(
        &mut self,
        tags: &mut Lexicon,
        (field, options): (&Field, &TagOptions),
        values: &[Cow<[u8]>],
        doc: DocId,
    ) {
        self.ids.clear();
        let all = values.iter().flat_map(|value| text::split_tags(value, options.separator));
        for tag in all.filter(|tag| field.is_indexed && (field.indexes_empty || !tag.is_empty())) {
            let tag = if options.is_case_sensitive { tag.into() } else { lowercase(tag) };
            self.ids.push(tags.find_or_add(&tag));
        }
        self.ids.sort_unstable();
        self.ids.dedup();
        for &id in &self.ids {
            tags.add_posting(id, Posting { doc, fields: 1, frequency: 1, positions: &[] });
        }
        self.list_terms();
    }

    /// Notes the terms in `ids`, so that the document can be taken out of their postings again.
    fn list_terms(&mut self) {
        self.buffer.clear();
        varint::write_deltas(&mut self.buffer, self.ids.iter().copied());
        write_part(&mut self.terms, &self.buffer);
    }
}

/// `None` if the word is its own stem.
fn stem_term(language: Language, word: &[u8]) -> Option<Vec<u8>> {
    let stem = language.stem(word).filter(|stem| stem.as_bytes() != word)?;
    Some(marked(text::STEM_MARK, stem.as_bytes()))
}
