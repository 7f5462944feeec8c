//! Writes a large value a part at a time. Each part takes a fraction of a millisecond.

use std::ops::Bound;

use super::listpack::DISPUTED_LEN;
use super::long_string::StringWriter;
use super::output::Output;
use super::{code, encode, extension, stream};
use crate::clock::UnixMs;
use crate::keyspace::{Entry, Value};
use crate::types::hash::Field;
use crate::types::stream::Id;
use crate::types::{Collection, List};

pub(super) const PART_BYTES: usize = if cfg!(test) { 1024 } else { 64 * 1024 };
const MOST_ELEMENTS: usize = 256;

pub struct Parts {
    pub(super) db: usize,
    code: u8,
    /// All that goes before the first part. It is empty once that is written.
    pub(super) head: Vec<u8>,
    pub(super) rest: Rest,
    progress: Progress,
}

enum Progress {
    String(StringWriter),
    List { node: usize },
    Stream { from: Bound<Id> },
    Table { left: usize, per_part: usize, earliest: Option<UnixMs> },
    Extension(extension::PartWriter),
}

/// What is left after a part.
#[derive(PartialEq, Eq)]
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
            Value::String(_) => Progress::String(StringWriter::default()),
            Value::List(list) => {
                head.count(if code == code::LIST { list.len() } else { list.node_count() });
                Progress::List { node: 0 }
            }
            Value::Stream(stream) => {
                head.count(stream.log().filled_node_count());
                Progress::Stream { from: Bound::Unbounded }
            }
            Value::Hash(_) | Value::Set(_) | Value::SortedSet(_) => {
                let table = entry.collection().filter(|it| it.freezable().is_some())?;
                let (left, earliest) = (table.len(), table.earliest_deadline());
                earliest.inspect(|&earliest| head.time(earliest));
                head.count(left);
                let per_part = (PART_BYTES * left / table.heap_bytes()).clamp(1, MOST_ELEMENTS);
                Progress::Table { left, per_part, earliest }
            }
            Value::Extension(value) if value.saves_in_parts() => {
                Progress::Extension(extension::PartWriter::new())
            }
            Value::Extension(_) => return None,
        };
        Some(Self { db, code, head: head.bytes, rest: Rest::More, progress })
    }

    pub(super) fn write_next(&mut self, out: &mut Output, entry: &Entry) -> Rest {
        let has_more = match (&mut self.progress, entry.value()) {
            (Progress::String(writer), Value::String(string)) => {
                let rest = &string[writer.taken..];
                writer.write(out, &rest[..rest.len().min(PART_BYTES)], Some(string.len()))
            }
            (Progress::List { node }, Value::List(list)) => {
                write_list_node(out, self.code, list, *node);
                *node += 1;
                *node < list.node_count()
            }
            (Progress::Stream { from }, Value::Stream(value)) => {
                stream::write_part(out, self.code, value, *from).map(|next| *from = next).is_some()
            }
            (Progress::Extension(writer), Value::Extension(value)) => writer.write_next(out, value),
            (Progress::Table { left, per_part, earliest }, _) => {
                let Some(table) = entry.collection().and_then(Collection::freezable) else {
                    return Rest::Spoiled;
                };
                let has_more = table.read(*per_part, |name, value, deadline| {
                    *left = left.wrapping_sub(1);
                    write_element(out, self.code, *earliest, (name, value, deadline));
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

fn write_element(
    out: &mut Output,
    code: u8,
    earliest: Option<UnixMs>,
    (name, value, deadline): (&[u8], &[u8], Option<UnixMs>),
) {
    match code {
        code::SET => out.string(name),
        code::ZSET => {
            out.string(name);
            let score = f64::from_ne_bytes(value.try_into().expect("a score is eight bytes"));
            out.raw(&score.to_le_bytes());
        }
        _ => encode::write_field(
            out,
            earliest,
            Field { name: name.into(), value: value.into(), deadline },
        ),
    }
}
