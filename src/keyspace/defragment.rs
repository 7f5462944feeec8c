//! Moves keys to new allocations, so that pages which hold only a few of them fall free.
//!
//! An allocator fills one page before it turns to the next, so keys that move gather in fewer
//! pages, and nobody has to ask which were sparse.

use super::Keyspace;
use super::entry::Flag;
use crate::types::Item;
use crate::types::dict::Position;

/// A larger value would take too long to copy in one go, and fills pages of its own anyway.
const LARGEST_MOVED: usize = 32 * 1024;

/// How far a pass has come. Writes may make it skip or repeat a few keys, which does no harm.
#[derive(Clone, Copy, Default)]
pub struct Pass {
    db: usize,
    from: Position,
}

impl Keyspace {
    /// Moves the next key, and says whether the pass goes on. No client can tell.
    pub fn defragment_next(&mut self, pass: &mut Pass) -> bool {
        let Some(database) = self.databases.get(pass.db) else { return false };
        let Some((position, next)) = database.entries.first_from(pass.from) else {
            *pass = Pass { db: pass.db + 1, from: Position::default() };
            return true;
        };
        pass.from = next;
        let old = database.entries.at(position);
        let old_bytes = old.heap_bytes();
        if old_bytes > LARGEST_MOVED || old.flag(Flag::Frozen) {
            return true;
        }
        let mut new = old.clone();
        new.unshare();

        // A copy has no spare room, so it may be smaller.
        self.note_for_census(pass.db);
        let (database, new_bytes) = (&mut self.databases[pass.db], new.heap_bytes());
        database.entry_bytes = database.entry_bytes + new_bytes - old_bytes;
        if let Some(index) = &mut database.slot_index {
            let hash = database.entries.short_hash(new.key());
            index.update(new.key(), hash, Some(old_bytes), Some(new_bytes));
        }
        let (_old, loan) = database.entries.lend(position);
        database.entries.end_loan(loan, Some(new));
        true
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Config;
    use crate::keyspace::Entry;
    use crate::types::stream::Id;
    use crate::types::{List, Stored, Stream, Tuning};

    #[test]
    fn a_pass_moves_every_key_and_changes_none() {
        let mut space = Keyspace::new(&Config::default(), 1);
        for number in 0..3000usize {
            space.select(number % 3 * 5);
            let (key, deadline) = (number.to_le_bytes(), (number % 2 == 0).then_some(9));
            space.write(&key).set_string(&vec![number as u8; number], deadline);
            if number % 7 == 0 {
                space.write(&key).string_mut(None).unwrap().reserve(5000);
            }
        }
        let describe = |space: &Keyspace| -> (Vec<_>, Vec<_>) {
            let entries = space.databases.iter().flat_map(|database| database.entries.iter());
            let parts = |it: &Entry| (it.key().to_vec(), it.string().map(Vec::from), it.deadline());
            entries.map(|it| (parts(it), it.pointer().address())).unzip()
        };
        let (before, mut pass) = (describe(&space), Pass::default());
        while space.defragment_next(&mut pass) {}

        let after = describe(&space);
        assert!(before.0 == after.0);
        assert!(before.1.iter().zip(&after.1).all(|(old, new)| old != new));
        for database in &space.databases {
            let bytes: usize = database.entries.iter().map(Entry::heap_bytes).sum();
            assert_eq!(database.entry_bytes, bytes);
        }
    }

    #[test]
    fn the_nodes_of_lists_and_streams_move_too() {
        let (tuning, text) = (Tuning::new(&Config::default(), 1), [b'x'; 900]);
        let (mut list, mut stream) = (List::default(), Stream::default());
        list.extend(&[Stored::Text(&text); 20], &tuning);
        assert!(list.node_count() > 1);
        stream.log_mut().append(Id::MAX, [(&b"name"[..], &text[..])].into_iter(), &tuning);
        let mut space = Keyspace::new(&Config::default(), 1);
        space.write(b"list").put(list);
        space.write(b"stream").put(stream);

        let addresses = |space: &Keyspace| {
            let entry = |key: &[u8]| space.databases[0].entries.get(key).unwrap();
            let element = entry(b"list").payload::<List>().unwrap().iter().next();
            let first = entry(b"stream").payload::<Stream>().unwrap().log().iter().next();
            let value = first.unwrap().fields.next().map(|(_, value)| value);
            [element, value].map(|stored| match stored {
                Some(Stored::Text(found)) if found == text => found.as_ptr(),
                other => panic!("{other:?}"),
            })
        };
        let (before, mut pass) = (addresses(&space), Pass::default());
        while space.defragment_next(&mut pass) {}
        let after = addresses(&space);
        assert!(before[0] != after[0] && before[1] != after[1]);
    }
}
