//! Keyspace notifications: the channels on which a change to a key, or to its fields, is published.

use super::Topic;
use crate::config::EventClass;
use crate::engine::Engine;

impl Engine {
    /// The classes of keyspace event that anyone could receive.
    pub(in crate::engine) fn audible_events(&self) -> EventClass {
        let classes = self.cx.config.notify_keyspace_events;
        let carriers = EventClass::KEYSPACE_CHANNEL
            | EventClass::KEYEVENT_CHANNEL
            | EventClass::SUBKEY_CHANNELS;
        let heard = !self.subscribers.channels.is_empty() || !self.subscribers.patterns.is_empty();
        if classes.intersects(carriers) && heard { classes } else { EventClass::empty() }
    }

    pub(in crate::engine) fn publish_event(&mut self, db: usize, key: &[u8], event: &str) {
        let (carriers, event) = (self.cx.config.notify_keyspace_events, event.as_bytes());
        if carriers.contains(EventClass::KEYSPACE_CHANNEL) {
            self.notify("keyspace", db, &[key], event);
        }
        if carriers.contains(EventClass::KEYEVENT_CHANNEL) {
            self.notify("keyevent", db, &[event], key);
        }
    }

    pub(in crate::engine) fn publish_field_event(
        &mut self,
        db: usize,
        key: &[u8],
        event: &str,
        fields: &[Vec<u8>],
    ) {
        let (carriers, event) = (self.cx.config.notify_keyspace_events, event.as_bytes());
        let list = fields.iter().map(|field| with_length(field)).collect::<Vec<_>>().join(&b',');
        if carriers.contains(EventClass::SUBKEYSPACE_CHANNEL) {
            self.notify("subkeyspace", db, &[key], &[event, b"|", &list].concat());
        }
        if carriers.contains(EventClass::SUBKEYEVENT_CHANNEL) {
            self.notify(
                "subkeyevent",
                db,
                &[event],
                &[&with_length(key), &b"|"[..], &list].concat(),
            );
        }
        // A newline ends the key in this channel's name, so a key with one would be misread.
        if carriers.contains(EventClass::SUBKEYSPACE_ITEM_CHANNEL) && !key.contains(&b'\n') {
            for field in fields {
                self.notify("subkeyspaceitem", db, &[key, b"\n", field], event);
            }
        }
        if carriers.contains(EventClass::SUBKEYSPACE_EVENT_CHANNEL) {
            self.notify("subkeyspaceevent", db, &[event, b"|", key], &list);
        }
    }

    fn notify(&mut self, prefix: &str, db: usize, subject: &[&[u8]], message: &[u8]) {
        let mut channel = format!("__{prefix}@{db}__:").into_bytes();
        subject.iter().for_each(|part| channel.extend_from_slice(part));
        self.publish(Topic::Channel, &channel, message);
    }
}

/// `3:abc`, which can be read back whatever bytes the name holds.
fn with_length(name: &[u8]) -> Vec<u8> {
    [itoa::Buffer::new().format(name.len()).as_bytes(), b":", name].concat()
}
