//! Checksums of the data. For the core types they equal Redis's, so that a copy made by either can be checked.
//!
//! They cover keys and values, and whether each has a deadline, but not when that falls.

use crate::commands::prelude::*;
use crate::engine::acl::hex;
use crate::keyspace::{Entry, Value};
use crate::number::DoubleText;
use crate::types::{Item, Kind, RdbMark, ValueWriter};

pub fn of_everything(engine: &mut Engine, _: &mut Args) -> Result {
    let mut whole = Digest::default();
    let databases = engine.cx.db.databases().iter().map(|database| database.entries());
    for (index, entries) in (0u32..).zip(databases).filter(|(_, entries)| !entries.is_empty()) {
        whole.append(&index.to_be_bytes());
        for entry in entries.iter() {
            let mut one = Digest::default();
            one.append(entry.key());
            one.append_value(entry);
            whole.include(&one.0);
        }
    }
    engine.cx.reply.status(whole.hex());
    Ok(())
}

pub fn of_values(engine: &mut Engine, args: &mut Args) -> Result {
    engine.cx.reply.array(args.remaining());
    while let Some(key) = args.optional() {
        let mut digest = Digest::default();
        if let Some(entry) = engine.cx.db.database().entries().get(key) {
            digest.append_value(entry);
        }
        engine.cx.reply.status(digest.hex());
    }
    Ok(())
}

#[derive(Default)]
struct Digest([u8; 20]);

impl Digest {
    /// Adds a part whose place among the others does not matter.
    fn include(&mut self, part: &[u8]) {
        self.0.iter_mut().zip(sha1(part)).for_each(|(byte, other)| *byte ^= other);
    }

    /// Adds a part whose place matters.
    fn append(&mut self, part: &[u8]) {
        self.include(part);
        self.0 = sha1(&self.0);
    }

    fn of_pair(first: &[u8], second: &[u8]) -> Self {
        let mut pair = Self::default();
        pair.append(first);
        pair.append(second);
        pair
    }

    fn append_value(&mut self, entry: &Entry) {
        self.append(&type_number(entry.kind()).to_be_bytes());
        match entry.value() {
            Value::String(string) => self.append(string),
            Value::List(list) => list.iter().for_each(|element| self.append(&element.spell())),
            Value::Set(set) => set.iter().for_each(|member| self.include(&member)),
            Value::SortedSet(members) => {
                for (member, score) in members.iter() {
                    self.include(&Self::of_pair(&member, DoubleText::new(score).as_bytes()).0);
                }
            }
            Value::Hash(hash) => {
                for field in hash.iter() {
                    let mut pair = Self::of_pair(&field.name, &field.value);
                    if field.deadline.is_some() {
                        pair.include(b"!!hexpire!!");
                    }
                    self.include(&pair.0);
                }
            }
            Value::Stream(stream) => {
                for entry in stream.log().iter() {
                    self.append(format!("{}.{}", entry.id.ms, entry.id.seq).as_bytes());
                    for (name, value) in entry.fields {
                        self.append(&name.spell());
                        self.append(&value.spell());
                    }
                }
            }
            Value::Extension(value) => value.digest_to(self),
        }
        if entry.deadline().is_some() {
            self.include(b"!!expire!!");
        }
    }

    fn hex(&self) -> String {
        hex(&self.0)
    }
}

impl ValueWriter for Digest {
    fn unsigned(&mut self, number: u64) {
        self.append(&number.to_be_bytes());
    }

    fn signed(&mut self, number: i64) {
        self.append(&number.to_be_bytes());
    }

    fn float(&mut self, number: f32) {
        self.append(&number.to_be_bytes());
    }

    fn double(&mut self, number: f64) {
        self.append(&number.to_be_bytes());
    }

    fn string(&mut self, bytes: &[u8]) {
        self.append(bytes);
    }
}

fn sha1(bytes: &[u8]) -> [u8; 20] {
    sha1_smol::Sha1::from(bytes).digest().bytes()
}

fn type_number(kind: Kind) -> u32 {
    match kind {
        Kind::String => 0,
        Kind::List => 1,
        Kind::Set => 2,
        Kind::SortedSet => 3,
        Kind::Hash => 4,
        // The type of its core that Redis numbers next.
        Kind::Extension(extension) if matches!(extension.mark, RdbMark::Code(_)) => 7,
        Kind::Extension(_) => 5,
        Kind::Stream => 6,
    }
}
