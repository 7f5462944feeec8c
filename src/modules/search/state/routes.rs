//! Finds the indexes that cover a key, however many there are.
//!
//! It looks up the start of the key once for each length that some prefix has.

use std::collections::BTreeMap;

pub struct Routes {
    by_prefix: BTreeMap<Vec<u8>, Vec<usize>>,
    /// How many prefixes have each length.
    lengths: BTreeMap<usize, usize>,
    /// How many prefixes start with each byte. Most keys that no index covers stop here.
    first_bytes: [u32; 256],
}

impl Default for Routes {
    fn default() -> Self {
        Self { by_prefix: BTreeMap::new(), lengths: BTreeMap::new(), first_bytes: [0; 256] }
    }
}

impl Routes {
    pub fn add(&mut self, prefix: &[u8], index: usize) {
        self.by_prefix.entry(prefix.to_vec()).or_default().push(index);
        *self.lengths.entry(prefix.len()).or_default() += 1;
        self.counts_for(prefix).iter_mut().for_each(|count| *count += 1);
    }

    /// Undoes one `add`.
    pub fn remove(&mut self, prefix: &[u8], index: usize) {
        let indexes = self.by_prefix.get_mut(prefix).expect("the prefix was added");
        indexes.remove(indexes.iter().position(|&it| it == index).expect("the index was added"));
        if indexes.is_empty() {
            self.by_prefix.remove(prefix);
        }
        self.lengths.entry(prefix.len()).and_modify(|count| *count -= 1);
        self.lengths.retain(|_, count| *count > 0);
        self.counts_for(prefix).iter_mut().for_each(|count| *count -= 1);
    }

    pub fn prefixes(&self) -> impl Iterator<Item = &[u8]> {
        self.by_prefix.keys().map(Vec::as_slice)
    }

    fn counts_for(&mut self, prefix: &[u8]) -> &mut [u32] {
        match prefix.first() {
            Some(&byte) => std::slice::from_mut(&mut self.first_bytes[usize::from(byte)]),
            None => &mut self.first_bytes,
        }
    }

    /// A quick test that is never wrong when it says no.
    #[inline]
    pub fn may_cover(&self, key: &[u8]) -> bool {
        key.first().is_none_or(|&byte| self.first_bytes[usize::from(byte)] > 0)
    }

    pub fn covers(&self, key: &[u8]) -> bool {
        self.may_cover(key) && self.lists_for(key).next().is_some()
    }

    /// The indexes of each prefix that the key has.
    fn lists_for(&self, key: &[u8]) -> impl Iterator<Item = &Vec<usize>> {
        let starts = self.lengths.keys().map_while(|&len| key.get(..len));
        starts.filter_map(|start| self.by_prefix.get(start))
    }

    /// Replaces what `found` holds, and names each index once.
    pub fn find(&self, key: &[u8], found: &mut Vec<usize>) {
        found.clear();
        found.extend(self.lists_for(key).flatten());
        found.sort_unstable();
        found.dedup();
    }
}
