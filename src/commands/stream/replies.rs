//! The replies and errors that stream commands share.

use crate::commands::prelude::*;
use crate::types::stream::Entry;

pub fn no_key_or_group(key: &[u8], group: &[u8]) -> Error {
    err!("NOGROUP No such key '{}' or consumer group '{}'", shown(key), shown(group))
}

pub fn no_group(key: &[u8], group: &[u8]) -> Error {
    err!("NOGROUP No such consumer group '{}' for key name '{}'", shown(group), shown(key))
}

pub fn write_entry(reply: &mut Reply, entry: Entry) {
    reply.array(2);
    write_id_and_fields(reply, entry);
}

/// An entry as XREADGROUP gives it with CLAIM: with its idle time and its earlier deliveries.
pub fn write_entry_with_past(reply: &mut Reply, entry: Entry, idle: i64, deliveries: u64) {
    reply.array(4);
    write_id_and_fields(reply, entry);
    reply.integer(idle);
    reply.integer(deliveries as i64);
}

#[inline]
fn write_id_and_fields(reply: &mut Reply, entry: Entry) {
    reply.bulk(entry.id.text());
    reply.array(2 * entry.fields.len());
    for (name, value) in entry.fields {
        reply.bulk(name.spell());
        reply.bulk(value.spell());
    }
}

pub fn write_entries<'a>(reply: &mut Reply, entries: impl Iterator<Item = Entry<'a>>) {
    write_array(reply, entries, write_entry);
}

/// Writes an array whose length is not known ahead.
pub fn write_array<T>(
    reply: &mut Reply,
    items: impl Iterator<Item = T>,
    mut write: impl FnMut(&mut Reply, T),
) {
    let (start, mut len) = (reply.mark(), 0);
    for item in items {
        write(reply, item);
        len += 1;
    }
    reply.insert_header(start, |reply| reply.array(len));
}
