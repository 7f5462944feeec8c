//! Keeps an index equal to the keys, one key at a time.

use std::time::Instant;

use xxhash_rust::xxh3::xxh3_64_with_seed;

use super::documents::{Details, Doc, Registration, read_part};
use super::{Index, Store, varint};
use crate::clock::UnixMs;
use crate::keyspace::{Entry, Expiry, Keyspace};
use crate::modules::search::document::{Content, Document, Input, KEY, Problem, Selector, Stored};
use crate::modules::search::expression::Value;
use crate::modules::search::schema::{Definition, FieldKind, Location};
use crate::modules::search::text::Language;
use crate::modules::search::{DocId, Settings};
use crate::number;
use crate::types::Collection;

/// As the time, it makes every key and field count, whatever its deadline.
pub const BEFORE_ALL_DEADLINES: UnixMs = UnixMs::MIN;

/// The time by which keys and fields count as expired.
pub fn expiry_time(space: &Keyspace) -> UnixMs {
    if space.expiry == Expiry::Ignore { BEFORE_ALL_DEADLINES } else { space.now }
}

/// All that an index takes from a key.
struct Reading<'a> {
    inputs: Vec<Input<'a>>,
    language: Language,
    score: f32,
    payload: Option<Vec<u8>>,
    deadline: Option<UnixMs>,
}

impl Index {
    /// Indexes what a key holds, deadlines or not. `catch_up` sees to those before a query.
    /// `None` stands for a key that is gone.
    pub fn update(&mut self, key: &[u8], entry: Option<&Entry>, settings: &Settings) {
        self.lapsed.remove(key);
        self.update_as_of(key, entry, BEFORE_ALL_DEADLINES, settings);
    }

    /// Takes out the keys and fields that have expired and are not yet removed.
    pub fn catch_up(&mut self, space: &Keyspace, settings: &Settings) {
        let (now, entries) = (expiry_time(space), space.databases()[0].entries());
        if now < self.lapsed_by {
            // The clock was set back, so they may be alive again.
            for key in std::mem::take(&mut self.lapsed) {
                self.update(&key, entries.get(&key), settings);
            }
        }
        self.lapsed_by = now;
        while let Some(doc) = self.documents.first_due(now) {
            let key = doc.key().to_vec();
            self.update_as_of(&key, entries.get(&key), now, settings);
            self.lapsed.insert(key);
        }
    }

    fn update_as_of(
        &mut self,
        key: &[u8],
        entry: Option<&Entry>,
        now: UnixMs,
        settings: &Settings,
    ) {
        let definition = self.definition.clone();
        let reading = match entry.map_or(Ok(None), |entry| read(&definition, key, entry, now)) {
            Ok(Some(reading)) => reading,
            Ok(None) => return self.remove(key),
            Err((field, problem)) => {
                self.failures.note(&problem, key);
                self.fields[field].failures.note(&problem, key);
                return self.remove(key);
            }
        };
        let fingerprint = reading.fingerprint(self.fingerprint_seed);
        if let Some(old) = self.documents.find(key) {
            // Redis makes a written document the newest, which shows in the order of equal
            // results. That is given up only for a change of deadline, and to spare vectors.
            let is_spared = old.deadline != reading.deadline || settings.skips_unchanged;
            if old.fingerprint == fingerprint && (is_spared || self.has_vectors()) {
                return self.documents.set_deadline(key, reading.deadline);
            }
            self.remove(key);
        }
        let (id, started) = (self.documents.last_id + 1, Instant::now());
        self.add(
            key,
            Registration { id, fingerprint, deadline: reading.deadline },
            reading,
            settings,
        );
        self.indexing_time += started.elapsed();
    }

    fn has_vectors(&self) -> bool {
        self.fields.iter().any(|field| matches!(field.store, Store::Vectors(_)))
    }

    fn add(
        &mut self,
        key: &[u8],
        registration: Registration,
        reading: Reading,
        settings: &Settings,
    ) {
        let Self { definition, analysis, words, fields, documents, .. } = self;
        let (Reading { mut inputs, language, score, payload, .. }, id) = (reading, registration.id);
        for (field, input) in definition.fields.iter().zip(&inputs) {
            if field.is_indexed
                && let Some(options) = field.text()
            {
                let rules = (&**definition, settings, language);
                analysis.read_text(words, rules, (field, options), &input.texts);
            }
        }
        analysis.write_words(words, definition, id);
        for ((field, index), input) in definition.fields.iter().zip(fields).zip(&mut inputs) {
            if let (FieldKind::Tag(options), Store::Tags(tags)) = (&field.kind, &mut index.store) {
                analysis.write_tags(tags, (field, options), &input.texts, id);
            }
            index.add(id, field, input);
        }
        let (position_count, position_bytes) = (analysis.position_count, analysis.position_bytes);
        let (payload, terms) = (payload.as_deref(), &analysis.terms);
        let details = Details { key, payload, position_count, position_bytes, terms };
        documents.add(registration, Doc::new(details, analysis.len, analysis.top_frequency, score));
        analysis.reset();
    }

    fn remove(&mut self, key: &[u8]) {
        let Some((id, doc)) = self.documents.remove(key) else { return };
        self.fields.iter_mut().for_each(|field| field.remove(id));
        let is_live = |doc: DocId| self.documents.by_id.contains(doc);
        let tags = self.fields.iter_mut().filter_map(|field| match &mut field.store {
            Store::Tags(tags) => Some(&mut **tags),
            _ => None,
        });
        // A document has no list for a field that was added after it, which reads as an empty one.
        let mut lists = doc.details().terms;
        for lexicon in [&mut self.words].into_iter().chain(tags) {
            for term in varint::read_deltas(read_part(&mut lists)) {
                lexicon.remove_posting(term, id, &is_live);
            }
        }
    }
}

/// `None` if the index does not want the key. An error names the field at fault.
fn read<'a>(
    definition: &'a Definition,
    key: &[u8],
    entry: &'a Entry,
    now: UnixMs,
) -> Result<Option<Reading<'a>>, (usize, Problem)> {
    let Some(document) = Document::new(definition, entry, now) else { return Ok(None) };
    let mut deadline = entry.deadline();
    if let Content::Hash(hash) = document.content
        && let Some(mut earliest) = hash.earliest_deadline()
    {
        if earliest < now {
            let living = hash.iter().filter(|field| !field.ends_before(now));
            let next = living.map(|field| field.deadline.unwrap_or(UnixMs::MAX)).min();
            let Some(next) = next else { return Ok(None) };
            earliest = next;
        }
        deadline = Some(deadline.map_or(earliest, |deadline| deadline.min(earliest)));
    }
    if deadline.is_some_and(|at| at < now) || !passes_filter(definition, key, &document) {
        return Ok(None);
    }
    let mut inputs = Vec::with_capacity(definition.fields.len());
    for (number, field) in definition.fields.iter().enumerate() {
        inputs.push(document.input(field).map_err(|problem| (number, problem))?);
    }
    let value_at = |location: &Option<Location>| document.first_at(location.as_ref()?);
    let score = match value_at(&definition.score_field) {
        Some(Stored::Text(text)) => number::parse_f64(&text),
        Some(Stored::Number(number)) => Some(number),
        _ => None,
    };
    let payload = match value_at(&definition.payload_field) {
        Some(Stored::Text(text)) => Some(text.into_owned()),
        _ => None,
    };
    let score = score.unwrap_or(definition.score) as f32;
    Ok(Some(Reading { inputs, language: document.language(), score, payload, deadline }))
}

/// An expression that cannot be worked out lets nothing through.
fn passes_filter(definition: &Definition, key: &[u8], document: &Document) -> bool {
    let Some(filter) = &definition.filter else { return true };
    let names = filter.expression.properties();
    let value_of = |slot: usize| match &names[slot][..] {
        KEY => Some(Value::from(Stored::Text(key.into()))),
        name => document.get(&Selector::new(definition, name), 1).map(Value::from),
    };
    filter.expression.accepts(&value_of)
}

impl Reading<'_> {
    /// A hash by which a write that changed nothing for the index is recognised.
    fn fingerprint(&self, seed: u64) -> u64 {
        let mut hash = seed;
        let mut mix = |bytes: &[u8]| hash = xxh3_64_with_seed(bytes, hash);
        mix(&(self.language.number() << 32 | u64::from(self.score.to_bits())).to_ne_bytes());
        mix(self.payload.as_deref().unwrap_or_default());
        for input in &self.inputs {
            let count = input.texts.len() + input.numbers.len() + usize::from(!input.is_missing);
            mix(&count.to_ne_bytes());
            input.texts.iter().for_each(|text| mix(text));
            input.numbers.iter().for_each(|number| mix(&number.to_ne_bytes()));
        }
        hash
    }
}
