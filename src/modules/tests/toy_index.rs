//! An index that keeps a copy of every key of the types that it follows.

use std::collections::BTreeMap;

use super::tally::Tally;
use crate::commands::prelude::*;
use crate::engine::module::{Module, ModuleState};
use crate::formats::rdb::payload;
use crate::keyspace::{Entry, Interest, Keyspace, Observer, Payload, Replacement};
use crate::resp::Request;
use crate::types::{Item, Kind, ModuleData, ValueReader, ValueWriter};

pub static MODULE: Module =
    Module { families, new_state: Some(|| Box::new(ToyIndex::default())), ..Module::EMPTY };

const KINDS: [Kind; 4] = [Kind::String, Kind::Hash, Kind::List, Tally::KIND];
const DATA_NAME: &str = "toy-index";

type Copies = BTreeMap<(usize, Vec<u8>), (Vec<u8>, Option<i64>)>;

#[derive(Default)]
struct ToyIndex {
    copies: Copies,
    /// Stands for a definition: it does not follow from the keys, and a flush removes it.
    label: Option<Vec<u8>>,
}

fn copy_of(entry: &Entry) -> Option<(Vec<u8>, Option<i64>)> {
    KINDS.contains(&entry.kind()).then(|| (payload::dump(entry, false), entry.deadline()))
}

fn scan(space: &Keyspace, db: usize) -> Copies {
    let entries = space.databases()[db].entries().iter();
    entries.filter_map(|entry| Some(((db, entry.key().to_vec()), copy_of(entry)?))).collect()
}

impl Observer for ToyIndex {
    fn interests(&self) -> Vec<Interest> {
        KINDS.map(Interest::every_key_of).into()
    }

    fn changed(&mut self, db: usize, key: &[u8], now: Option<&Entry>) {
        match now.and_then(copy_of) {
            Some(copy) => self.copies.insert((db, key.to_vec()), copy),
            None => self.copies.remove(&(db, key.to_vec())),
        };
    }

    fn replaced(&mut self, space: &Keyspace, db: usize, how: Replacement) {
        self.copies.retain(|(its_db, _), _| *its_db != db);
        self.copies.extend(scan(space, db));
        if how == Replacement::Flush && db == 0 {
            self.label = None;
        }
    }
}

impl ModuleState for ToyIndex {
    fn heap_bytes(&self) -> usize {
        self.label.as_ref().map_or(0, Vec::len)
    }

    fn save(&self) -> Vec<ModuleData> {
        let Some(label) = &self.label else { return Vec::new() };
        let mut fields = Vec::new();
        fields.string(label);
        vec![ModuleData { name: DATA_NAME.into(), version: 0, follows_keys: false, fields }]
    }

    fn load(&mut self, data: &ModuleData) -> std::result::Result<bool, String> {
        if data.name == DATA_NAME {
            self.label = Some(data.fields.iter().string()?);
        }
        Ok(data.name == DATA_NAME)
    }

    fn rebuilding_commands(&self) -> Vec<Request> {
        self.label.iter().map(|label| [b"TOY.LABEL", &label[..]].into_iter().collect()).collect()
    }
}

fn families() -> Vec<Family> {
    let commands = vec![
        Command::new("toy.check", 1, check).flags(READONLY),
        Command::new("toy.label", -1, label).flags(WRITE),
    ];
    vec![Family { group: "toy", category: Category::empty(), commands }]
}

/// Compares the index with a plain scan.
fn check(cx: &mut Context, _: &mut Args) -> Result {
    let truth: Copies = (0..cx.db.databases().len()).flat_map(|db| scan(&cx.db, db)).collect();
    let is_right = cx.modules.get::<ToyIndex>().copies == truth;
    cx.reply.status(if is_right { "RIGHT" } else { "STALE" });
    Ok(())
}

fn label(cx: &mut Context, args: &mut Args) -> Result {
    let index = cx.modules.get_mut::<ToyIndex>();
    if let Some(label) = args.optional() {
        index.label = Some(label.to_vec());
        cx.db.changes += 1;
    }
    cx.reply.bulk_or_null(index.label.as_ref());
    Ok(())
}
