//! The documents of an index, by key and by number.

use std::collections::BTreeSet;

use super::column::Column;
use super::lexicon::new_dict;
use super::varint;
use crate::clock::UnixMs;
use crate::modules::search::DocId;
use crate::types::{Dict, Record, allocated, btree_bytes};

/// What scoring reads lies in the column itself, and the rest behind one pointer.
pub struct Doc {
    details: Box<[u8]>,
    /// How many words it has, each counted by its field's weight.
    pub len: u32,
    pub top_frequency: u32,
    pub score: f32,
}

/// The parts of a document that are seldom read.
pub struct Details<'a> {
    pub key: &'a [u8],
    pub payload: Option<&'a [u8]>,
    pub position_count: u32,
    pub position_bytes: u32,
    /// The numbers of its terms in each lexicon, so that it can be taken out again.
    pub terms: &'a [u8],
}

/// Appends a part that [`read_part`] can find the end of.
pub fn write_part(out: &mut Vec<u8>, part: &[u8]) {
    varint::write(out, part.len() as u64);
    out.extend_from_slice(part);
}

#[inline]
pub fn read_part<'a>(bytes: &mut &'a [u8]) -> &'a [u8] {
    let len = varint::read(bytes) as usize;
    bytes.split_off(..len).expect("a part is whole")
}

impl Doc {
    pub fn new(details: Details, len: u32, top_frequency: u32, score: f32) -> Self {
        let payload = details.payload.unwrap_or_default();
        let mut bytes =
            Vec::with_capacity(details.key.len() + payload.len() + details.terms.len() + 8);
        write_part(&mut bytes, details.key);
        write_part(&mut bytes, payload);
        varint::write(&mut bytes, details.position_count);
        varint::write(&mut bytes, details.position_bytes);
        bytes.extend_from_slice(details.terms);
        Self { details: bytes.into(), len, top_frequency, score }
    }

    pub fn key(&self) -> &[u8] {
        read_part(&mut &self.details[..])
    }

    pub fn details(&self) -> Details<'_> {
        let mut rest = &self.details[..];
        let (key, payload) = (read_part(&mut rest), read_part(&mut rest));
        let position_count = varint::read(&mut rest) as u32;
        let position_bytes = varint::read(&mut rest) as u32;
        Details {
            key,
            payload: Some(payload).filter(|it| !it.is_empty()),
            position_count,
            position_bytes,
            terms: rest,
        }
    }
}

/// What is known of a key without reading its document.
#[derive(Clone, Copy)]
pub struct Registration {
    pub id: DocId,
    /// A hash of all that was indexed.
    pub fingerprint: u64,
    /// When the key or one of its fields expires next.
    pub deadline: Option<UnixMs>,
}

impl Registration {
    fn record(self, key: &[u8]) -> Record {
        let words = [self.id, self.fingerprint, self.deadline.unwrap_or(0) as u64];
        let len = if self.deadline.is_some() { 3 } else { 2 };
        Record::new(key, words.map(u64::to_ne_bytes)[..len].as_flattened())
    }

    fn read(record: &Record) -> Self {
        let (words, _) = record.value().as_chunks();
        let deadline = words.get(2).map(|&word| UnixMs::from_ne_bytes(word));
        Self {
            id: u64::from_ne_bytes(words[0]),
            fingerprint: u64::from_ne_bytes(words[1]),
            deadline,
        }
    }
}

pub struct Documents {
    pub by_id: Column<Doc>,
    by_key: Dict<Record>,
    deadlines: BTreeSet<(UnixMs, DocId)>,
    pub last_id: DocId,
    pub total_len: u64,
    pub position_count: u64,
    pub position_bytes: u64,
    record_bytes: usize,
    detail_bytes: usize,
}

impl Default for Documents {
    fn default() -> Self {
        Self {
            by_id: Column::default(),
            by_key: new_dict(),
            deadlines: BTreeSet::new(),
            last_id: 0,
            total_len: 0,
            position_count: 0,
            position_bytes: 0,
            record_bytes: 0,
            detail_bytes: 0,
        }
    }
}

impl Documents {
    pub fn len(&self) -> usize {
        self.by_id.len()
    }

    pub fn key_bytes(&self) -> usize {
        self.by_key.heap_bytes() + self.record_bytes
    }

    pub fn table_bytes(&self) -> usize {
        self.by_id.heap_bytes()
            + self.detail_bytes
            + btree_bytes::<(UnixMs, DocId)>(self.deadlines.len())
    }

    pub fn find(&self, key: &[u8]) -> Option<Registration> {
        self.by_key.get(key).map(Registration::read)
    }

    /// From the oldest to the newest.
    pub fn keys(&self) -> impl Iterator<Item = &[u8]> {
        let ids = std::iter::successors(self.by_id.next_from(1), |id| self.by_id.next_from(id + 1));
        ids.filter_map(|id| self.by_id.get(id)).map(Doc::key)
    }

    /// A document with a deadline before `now`.
    pub fn first_due(&self, now: UnixMs) -> Option<&Doc> {
        let &(_, id) = self.deadlines.first().filter(|(deadline, _)| *deadline < now)?;
        self.by_id.get(id)
    }

    pub fn add(&mut self, registration: Registration, doc: Doc) {
        self.register(doc.key(), registration);
        self.last_id = registration.id;
        self.total_len += u64::from(doc.len);
        let details = doc.details();
        self.position_count += u64::from(details.position_count);
        self.position_bytes += u64::from(details.position_bytes);
        self.detail_bytes += allocated(doc.details.len());
        self.by_id.push(registration.id, doc);
    }

    pub fn remove(&mut self, key: &[u8]) -> Option<(DocId, Doc)> {
        let id = self.unregister(key)?.id;
        let doc = self.by_id.remove(id).expect("every key has its document");
        self.total_len -= u64::from(doc.len);
        let details = doc.details();
        self.position_count -= u64::from(details.position_count);
        self.position_bytes -= u64::from(details.position_bytes);
        self.detail_bytes -= allocated(doc.details.len());
        Some((id, doc))
    }

    pub fn set_deadline(&mut self, key: &[u8], deadline: Option<UnixMs>) {
        if let Some(registration) = self.unregister(key) {
            self.register(key, Registration { deadline, ..registration });
        }
    }

    fn register(&mut self, key: &[u8], registration: Registration) {
        let record = registration.record(key);
        self.record_bytes += record.heap_bytes();
        self.by_key.insert_new(self.by_key.hash(key), record);
        if let Some(deadline) = registration.deadline {
            self.deadlines.insert((deadline, registration.id));
        }
    }

    fn unregister(&mut self, key: &[u8]) -> Option<Registration> {
        let record = self.by_key.remove(key)?;
        self.record_bytes -= record.heap_bytes();
        let registration = Registration::read(&record);
        if let Some(deadline) = registration.deadline {
            self.deadlines.remove(&(deadline, registration.id));
        }
        Some(registration)
    }

    pub fn into_teardown(self) -> impl Iterator<Item = ()> {
        let records = self.by_key.into_items().map(drop);
        records.chain(self.by_id.into_teardown()).chain(self.deadlines.into_iter().map(drop))
    }
}
