//! HIGHLIGHT and SUMMARIZE. A field is cut into words again, so the index keeps no byte offsets.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::ops::Range;

use crate::modules::search::schema::{Definition, Field, TextOptions};
use crate::modules::search::text::{self, Language, Tokenizer, is_separator, marked};
use crate::words::is_space;

/// Matches that are no more words apart than this share a fragment.
const FRAGMENT_GAP: usize = 8;
/// A length in words is measured out in bytes, at this rate.
const BYTES_PER_WORD: usize = 6;

pub struct Tags<'a> {
    pub open: &'a [u8],
    pub close: &'a [u8],
}

pub struct Summary<'a> {
    pub fragments: usize,
    /// About how many words a fragment has.
    pub words: usize,
    pub separator: &'a [u8],
}

/// A word of the text that the query matched.
struct Spot<'a> {
    bytes: Range<usize>,
    position: usize,
    term: &'a [u8],
    idf: f64,
}

/// Marks the text of one document.
pub struct Marker<'a> {
    definition: &'a Definition,
    language: Language,
    terms: BTreeMap<&'a [u8], f64>,
    has_stems: bool,
}

impl<'a> Marker<'a> {
    pub fn new(definition: &'a Definition, language: Language, terms: &[(&'a [u8], f64)]) -> Self {
        let has_stems = terms.iter().any(|(term, _)| term.first() == Some(&text::STEM_MARK));
        Self { definition, language, terms: terms.iter().copied().collect(), has_stems }
    }

    pub fn mark<'t>(
        &self,
        field: Option<&Field>,
        text: &'t [u8],
        tags: Option<&Tags>,
        summary: Option<&Summary>,
    ) -> Cow<'t, [u8]> {
        let options = field.filter(|field| field.is_indexed).and_then(Field::text);
        let Some(options) = options.filter(|_| tags.is_some() || summary.is_some()) else {
            return text.into();
        };
        if text.is_empty() && self.terms.contains_key(text) {
            let mut marked = tags.map_or(Vec::new(), |tags| [tags.open, tags.close].concat());
            marked.extend(summary.map_or(&[][..], |summary| summary.separator));
            return marked.into();
        }
        let spots = self.spots(options, text);
        match (summary, tags) {
            (Some(summary), None) if spots.is_empty() => opening(text, summary).into(),
            _ if spots.is_empty() => text.into(),
            (Some(summary), _) => summarize(text, &spots, tags, summary).into(),
            (None, _) => tagged(text, 0..text.len(), &spots, tags).into(),
        }
    }

    fn spots(&self, options: &TextOptions, text: &[u8]) -> Vec<Spot<'a>> {
        let (mut tokenizer, mut spots, mut position) =
            (Tokenizer::new(text, self.language), Vec::new(), 0);
        while let Some((word, bytes)) = tokenizer.next_word() {
            if self.definition.stop_words.contains(word) {
                continue;
            }
            position += 1;
            if let Some((term, idf)) = self.term_for(options, word) {
                spots.push(Spot { bytes, position, term, idf });
            }
        }
        spots
    }

    /// The query's term that a word matches, as itself or by its stem, a synonym or its sound.
    fn term_for(&self, options: &TextOptions, word: &[u8]) -> Option<(&'a [u8], f64)> {
        let find = |term: &[u8]| self.terms.get_key_value(term).map(|(term, idf)| (*term, *idf));
        let by_stem = || {
            if !self.has_stems || !options.is_stemmed {
                return None;
            }
            find(&marked(text::STEM_MARK, self.language.stem(word)?.as_bytes()))
        };
        let groups = self.definition.synonyms.groups_of(word);
        let by_synonym =
            || groups.iter().find_map(|group| find(&marked(text::SYNONYM_MARK, group)));
        let by_sound = || if options.is_phonetic { find(&text::sound_of(word)?) } else { None };
        find(word).or_else(by_stem).or_else(by_synonym).or_else(by_sound)
    }
}

/// A part of the text, with tags around the spots in it.
fn tagged(text: &[u8], part: Range<usize>, spots: &[Spot], tags: Option<&Tags>) -> Vec<u8> {
    let Some(Tags { open, close }) = tags else { return text[part].to_vec() };
    let (mut out, mut copied) = (Vec::new(), part.start);
    // Chinese characters that follow each other share one pair of tags.
    for run in spots.chunk_by(|one, next| one.bytes.end == next.bytes.start) {
        let span = span_of(run);
        for piece in [&text[copied..span.start], open, &text[span.clone()], close] {
            out.extend_from_slice(piece);
        }
        copied = span.end;
    }
    out.extend_from_slice(&text[copied..part.end]);
    out
}

fn span_of(spots: &[Spot]) -> Range<usize> {
    spots[0].bytes.start..spots[spots.len() - 1].bytes.end
}

/// The fragments with the rarest terms, in the order of the text.
fn summarize(text: &[u8], spots: &[Spot], tags: Option<&Tags>, summary: &Summary) -> Vec<u8> {
    let worth = |fragment: &[Spot]| -> f64 {
        fragment.iter().map(|spot| (spot.term, spot.idf)).collect::<BTreeMap<_, _>>().values().sum()
    };
    let fragments = spots.chunk_by(|one, next| next.position - one.position <= FRAGMENT_GAP);
    let mut chosen: Vec<_> = fragments.map(|fragment| (worth(fragment), fragment)).collect();
    chosen.sort_by(|one, other| other.0.total_cmp(&one.0));
    chosen.truncate(summary.fragments);
    chosen.sort_by_key(|(_, fragment)| fragment[0].position);

    let mut out = Vec::new();
    for (number, (_, fragment)) in chosen.iter().enumerate() {
        let earliest = number.checked_sub(1).map_or(0, |before| span_of(chosen[before].1).end);
        let latest = chosen.get(number + 1).map_or(text.len() - 1, |(_, next)| next[0].bytes.start);
        let part = with_context(text, fragment, summary.words, earliest..latest);
        out.extend(single_spaced(&tagged(text, part, fragment, tags)));
        out.extend_from_slice(summary.separator);
    }
    out
}

/// Widens a fragment on both sides, to whole words that lie strictly inside `room`.
fn with_context(text: &[u8], fragment: &[Spot], words: usize, room: Range<usize>) -> Range<usize> {
    let core = span_of(fragment);
    let between = fragment[fragment.len() - 1].position - fragment[0].position + 1 - fragment.len();
    if words <= between {
        return core;
    }
    let reach = ((words - between) / 2).saturating_mul(BYTES_PER_WORD);
    let before = &text[core.start.saturating_sub(reach).max(room.start)..core.start];
    let kept_before =
        before.iter().skip_while(|it| !is_separator(**it)).skip_while(|it| is_separator(**it));
    let last = core.end.saturating_add(reach).min(room.end);
    let after = text.get(core.end + 1..=last).unwrap_or_default().iter().rev();
    let kept_after = after.skip_while(|it| !is_separator(**it)).skip_while(|it| is_separator(**it));
    // The byte that ends the last match stays with it.
    let end = core.end + usize::from(last >= core.end) + kept_after.count();
    core.start - kept_before.count()..text.len().min(end)
}

/// The first words of a field in which nothing matched.
fn opening(text: &[u8], summary: &Summary) -> Vec<u8> {
    let len = summary
        .words
        .saturating_mul(summary.fragments)
        .saturating_add(1)
        .saturating_mul(BYTES_PER_WORD);
    let mut head = single_spaced(&text[..text.len().min(len)]);
    head.truncate(head.iter().rposition(|&byte| is_separator(byte)).map_or(1, |last| last + 1));
    head.trim_ascii_end().to_vec()
}

fn single_spaced(text: &[u8]) -> Vec<u8> {
    let mut spaced: Vec<_> =
        text.iter().map(|&byte| if is_space(byte) { b' ' } else { byte }).collect();
    spaced.dedup_by(|one, other| *one == b' ' && *other == b' ');
    spaced
}
