//! Writes a large value a part at a time. Each part takes a fraction of a millisecond.

use std::ops::Range;

use super::listpack::DISPUTED_LEN;
use super::long_string::{Postponed, StringWriter};
use super::output::Output;
use super::stream::StreamWriter;
use super::{code, encode, extension};
use crate::clock::UnixMs;
use crate::keyspace::{Entry, Value};
use crate::types::frozen::{FrozenString, Text};
use crate::types::{Collection, List};

pub(super) const PART_BYTES: usize = if cfg!(test) { 1024 } else { 64 * 1024 };
const MOST_ELEMENTS: usize = 256;

pub struct Parts {
    pub(super) db: usize,
    code: u8,
    /// All that goes before the first part. It is empty once that is written.
    pub(super) head: Vec<u8>,
    progress: Progress,
    postponed: Postponed,
    /// What is left once the postponed strings are written.
    rest: Rest,
}

enum Progress {
    String(FrozenString, StringWriter),
    List { node: usize },
    Stream(StreamWriter),
    Table { left: usize, per_part: usize, earliest: Option<UnixMs> },
    Extension { position: u64 },
}

/// What is left after a part.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Rest {
    More,
    Nothing,
    /// The value is not what it was when it was begun, which takes a bug.
    Spoiled,
}

impl Parts {
    /// `None` if the value has to be written whole. `write_key` writes the code and the key.
    pub(super) fn begin(
        db: usize,
        entry: &Entry,
        write_key: impl FnOnce(&mut Output, u8),
    ) -> Option<Self> {
        let (mut head, value) = (Output::default(), entry.value());
        let code = match value {
            // The oldest form of a list has no listpacks, and so nothing to dispute.
            Value::List(list) if !list.isolates(DISPUTED_LEN) => code::LIST,
            _ => encode::code_of(value),
        };
        write_key(&mut head, code);
        let progress = match value {
            Value::String(string) => {
                Progress::String(FrozenString::new(string.len()), StringWriter::default())
            }
            Value::List(list) => {
                head.count(if code == code::LIST { list.len() } else { list.node_count() });
                Progress::List { node: 0 }
            }
            Value::Stream(stream) => Progress::Stream(StreamWriter::new(code, stream)),
            Value::Hash(_) | Value::Set(_) | Value::SortedSet(_) => {
                let table = entry.collection().filter(|it| it.freezable().is_some())?;
                let (left, earliest) = (table.len(), table.earliest_deadline());
                earliest.inspect(|&earliest| head.time(earliest));
                head.count(left);
                let per_part = (PART_BYTES * left / table.heap_bytes()).clamp(1, MOST_ELEMENTS);
                Progress::Table { left, per_part, earliest }
            }
            Value::Extension(value) if value.saves_in_parts() => {
                Progress::Extension { position: 0 }
            }
            Value::Extension(_) => return None,
        };
        let postponed = Postponed::default();
        Some(Self { db, code, head: head.bytes, progress, postponed, rest: Rest::More })
    }

    /// The value is a string, and these of its bytes are about to change.
    pub fn before_overwrite(&mut self, string: &[u8], changing: Range<usize>) {
        if let Progress::String(frozen, _) = &mut self.progress {
            frozen.before_change(string, changing);
        }
    }

    pub(super) fn rest(&self) -> Rest {
        if self.postponed.is_empty() { self.rest } else { Rest::More }
    }

    /// With no entry, the value has been lost.
    pub(super) fn write_next(&mut self, out: &mut Output, entry: Option<&Entry>) {
        if !self.postponed.is_empty() {
            return self.postponed.write_next(out);
        }
        self.rest = match entry {
            Some(entry) => {
                self.postponed.gather(out, |out| self.progress.write_next(out, self.code, entry))
            }
            None => Rest::Spoiled,
        };
    }
}

impl Progress {
    fn write_next(&mut self, out: &mut Output, code: u8, entry: &Entry) -> Rest {
        let has_more = match (self, entry.value()) {
            (Self::String(frozen, writer), Value::String(string)) => {
                writer.write(out, &frozen.read(string, PART_BYTES), Some(frozen.len()))
            }
            (Self::List { node }, Value::List(list)) => {
                write_list_node(out, code, list, *node);
                *node += 1;
                *node < list.node_count()
            }
            (Self::Stream(writer), _) => writer.write_next(out, PART_BYTES),
            (Self::Extension { position }, Value::Extension(value)) => {
                extension::write_part(out, value, *position).map(|next| *position = next).is_some()
            }
            (Self::Table { left, per_part, earliest }, _) => {
                let Some(table) = entry.collection().and_then(Collection::freezable) else {
                    return Rest::Spoiled;
                };
                let has_more = table.read(*per_part, |name, value, deadline| {
                    *left = left.wrapping_sub(1);
                    encode::write_field_deadline(out, *earliest, deadline);
                    write_element(out, code, name, value);
                });
                if !has_more && *left != 0 {
                    return Rest::Spoiled;
                }
                has_more
            }
            _ => return Rest::Spoiled,
        };
        if has_more { Rest::More } else { Rest::Nothing }
    }
}

fn write_list_node(out: &mut Output, code: u8, list: &List, at: usize) {
    if let Some(long) = list.long_element(at) {
        if code != code::LIST {
            out.length(code::PLAIN_NODE);
        }
        return out.text(Text::Long(long));
    }
    let mut elements = list.node(at);
    if code == code::LIST {
        return elements.for_each(|element| out.string(&element.spell()));
    }
    let mut ahead = elements.clone();
    match (ahead.next(), ahead.next()) {
        (Some(lone), None) if list.isolates(lone.text_len()) => {
            out.length(code::PLAIN_NODE);
            out.string(&lone.spell());
        }
        _ => {
            out.length(code::PACKED_NODE);
            out.listpack(|pack| elements.by_ref().for_each(|element| pack.push(element)));
        }
    }
}

fn write_element(out: &mut Output, code: u8, name: Text, value: Text) {
    out.text(name);
    match (code, value) {
        (code::SET, _) => {}
        (code::ZSET, Text::Short(score)) => {
            let score = f64::from_ne_bytes(score.try_into().expect("a score is eight bytes"));
            out.raw(&score.to_le_bytes());
        }
        (_, value) => out.text(value),
    }
}
