//! Every client, found by its place in a slab or by the id that commands know it by.

use std::collections::BTreeMap;
use std::ops::{Index, IndexMut};

use slab::Slab;

use super::{Client, ClientKey};

#[derive(Default)]
pub struct Clients {
    slab: Slab<Client>,
    keys_by_id: BTreeMap<u64, ClientKey>,
    last_id: u64,
}

impl Clients {
    /// Adds the client that `build` makes from a new id.
    pub(in crate::engine) fn add(&mut self, build: impl FnOnce(u64) -> Client) -> ClientKey {
        self.last_id += 1;
        let key = self.slab.insert(build(self.last_id));
        self.keys_by_id.insert(self.last_id, key);
        key
    }

    pub(in crate::engine) fn remove(&mut self, key: ClientKey) -> Client {
        let client = self.slab.remove(key);
        self.keys_by_id.remove(&client.id);
        client
    }

    pub fn len(&self) -> usize {
        self.slab.len()
    }

    #[inline]
    pub fn get(&self, key: ClientKey) -> Option<&Client> {
        self.slab.get(key)
    }

    #[inline]
    pub(in crate::engine) fn get_mut(&mut self, key: ClientKey) -> Option<&mut Client> {
        self.slab.get_mut(key)
    }

    pub fn key_of(&self, id: u64) -> Option<ClientKey> {
        self.keys_by_id.get(&id).copied()
    }

    pub fn keys_oldest_first(&self) -> impl Iterator<Item = ClientKey> {
        self.keys_by_id.values().copied()
    }

    pub fn iter(&self) -> slab::Iter<'_, Client> {
        self.slab.iter()
    }

    pub(in crate::engine) fn iter_mut(&mut self) -> slab::IterMut<'_, Client> {
        self.slab.iter_mut()
    }
}

impl Index<ClientKey> for Clients {
    type Output = Client;

    #[inline(always)]
    fn index(&self, key: ClientKey) -> &Client {
        &self.slab[key]
    }
}

impl IndexMut<ClientKey> for Clients {
    #[inline(always)]
    fn index_mut(&mut self, key: ClientKey) -> &mut Client {
        &mut self.slab[key]
    }
}
