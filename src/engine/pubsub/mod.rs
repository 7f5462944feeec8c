//! Subscriptions, and the delivery of messages. Keyspace notifications and client-side caching,
//! which also push messages to clients, are in this folder too.

mod notifications;
pub mod tracking;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::{Index, IndexMut};

use super::Engine;
use super::client::ClientKey;
use crate::glob;

/// The three kinds of thing to subscribe to. They share no names.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Topic {
    Channel,
    Pattern,
    Shard,
}

impl Topic {
    pub const ALL: [Self; 3] = [Self::Channel, Self::Pattern, Self::Shard];
}

/// One `T` for each kind of topic.
#[derive(Default)]
pub struct ByTopic<T> {
    pub channels: T,
    pub patterns: T,
    pub shard_channels: T,
}

impl<T> Index<Topic> for ByTopic<T> {
    type Output = T;

    fn index(&self, topic: Topic) -> &T {
        match topic {
            Topic::Channel => &self.channels,
            Topic::Pattern => &self.patterns,
            Topic::Shard => &self.shard_channels,
        }
    }
}

impl<T> IndexMut<Topic> for ByTopic<T> {
    fn index_mut(&mut self, topic: Topic) -> &mut T {
        match topic {
            Topic::Channel => &mut self.channels,
            Topic::Pattern => &mut self.patterns,
            Topic::Shard => &mut self.shard_channels,
        }
    }
}

/// What one client is subscribed to.
pub type Subscriptions = ByTopic<BTreeSet<Vec<u8>>>;
/// Who is subscribed to each name.
pub type Subscribers = ByTopic<BTreeMap<Vec<u8>, BTreeSet<ClientKey>>>;

impl Subscriptions {
    #[inline]
    pub fn is_empty(&self) -> bool {
        self.channels.is_empty() && self.patterns.is_empty() && self.shard_channels.is_empty()
    }

    /// The count that a confirmation reports. Shard channels have their own.
    pub fn count_with(&self, topic: Topic) -> usize {
        match topic {
            Topic::Shard => self.shard_channels.len(),
            _ => self.channels.len() + self.patterns.len(),
        }
    }
}

impl Engine {
    pub fn subscribe(&mut self, topic: Topic, name: &[u8]) {
        if self.client_mut().subscriptions[topic].insert(name.to_vec()) {
            self.subscribers[topic].entry(name.to_vec()).or_default().insert(self.current);
            self.update_journal();
        }
    }

    pub fn unsubscribe(&mut self, client: ClientKey, topic: Topic, name: &[u8]) {
        self.clients[client].subscriptions[topic].remove(name);
        if let Some(subscribers) = self.subscribers[topic].get_mut(name)
            && subscribers.remove(&client)
            && subscribers.is_empty()
        {
            self.subscribers[topic].remove(name);
            self.update_journal();
        }
    }

    pub(super) fn unsubscribe_from_all(&mut self, client: ClientKey) {
        for topic in Topic::ALL {
            for name in std::mem::take(&mut self.clients[client].subscriptions[topic]) {
                self.unsubscribe(client, topic, &name);
            }
        }
    }

    /// The reply to PUBSUB CHANNELS: those with a subscriber that fit `pattern`, or all of them.
    pub fn write_channels(&mut self, topic: Topic, pattern: Option<&[u8]>) {
        let is_wanted = |name: &&Vec<u8>| pattern.is_none_or(|it| glob::matches(it, name));
        let names: Vec<_> = self.subscribers[topic].keys().filter(is_wanted).collect();
        self.cx.reply.bulks(names);
    }

    pub fn count_subscribers(&self, topic: Topic, name: &[u8]) -> usize {
        self.subscribers[topic].get(name).map_or(0, BTreeSet::len)
    }

    /// How many different patterns have a subscriber.
    pub fn count_patterns(&self) -> usize {
        self.subscribers.patterns.len()
    }

    /// Delivers to a channel's subscribers and to matching patterns, or to a shard channel's.
    /// Returns the number of deliveries.
    pub fn publish(&mut self, topic: Topic, channel: &[u8], message: &[u8]) -> usize {
        // Delivery only writes to clients, so the registry can be set aside meanwhile.
        let subscribers = std::mem::take(&mut self.subscribers);
        let mut deliveries = 0;
        let mut deliver = |clients: &BTreeSet<ClientKey>, parts: &[&[u8]]| {
            deliveries += clients.len();
            for &client in clients {
                self.push_to(client, |reply| {
                    reply.push(parts.len());
                    parts.iter().for_each(|part| reply.bulk(part));
                });
            }
        };
        if let Some(clients) = subscribers[topic].get(channel) {
            let kind = if topic == Topic::Shard { "smessage" } else { "message" };
            deliver(clients, &[kind.as_bytes(), channel, message]);
        }
        if topic == Topic::Channel {
            for (pattern, clients) in &subscribers.patterns {
                if glob::matches(pattern, channel) {
                    deliver(clients, &[b"pmessage", pattern, channel, message]);
                }
            }
        }
        self.subscribers = subscribers;
        deliveries
    }
}
