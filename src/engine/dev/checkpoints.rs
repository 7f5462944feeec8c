//! Going back to a checkpoint, as clients and followers see it.

use crate::engine::Engine;
use crate::formats::rdb::payload;
use crate::types::Item;

impl Engine {
    /// Replaces all data with the named checkpoint's, and says whether there is one.
    pub fn restore_checkpoint(&mut self, name: &[u8]) -> bool {
        if !self.dev.checkpoints.contains_key(name) {
            return false;
        }
        // This tells the clients that track, block on or watch any of the old keys.
        self.flush(None, false);
        self.cx.db.restore(&self.dev.checkpoints[name]);
        for db in 0..self.cx.db.databases().len() {
            self.break_watches_in(db, &[db]);
        }
        if self.cx.propagation.is_on() {
            self.propagate_whole_keyspace();
        }
        true
    }

    /// Followers have no checkpoints, so they get the data as ordinary commands in one unit. That is
    /// as durable as any other write, and no replica has to sync again.
    fn propagate_whole_keyspace(&mut self) {
        let select = |db: usize| ["SELECT".to_owned(), db.to_string()];
        self.cx.propagation.send_instead(|request| request.push(b"FLUSHALL"));
        let databases = self.cx.db.databases().iter().enumerate();
        for (db, database) in databases.filter(|(_, it)| !it.entries().is_empty()) {
            self.cx.propagation.send_instead(|request| request.extend(select(db)));
            for entry in database.entries().iter() {
                self.cx.propagation.send_instead(|request| {
                    request.extend([b"RESTORE", entry.key()]);
                    // A deadline of 0 stands for none, and no key is ever given that one.
                    request.push_integer(entry.deadline().unwrap_or(0));
                    request.push(&payload::dump(entry.value(), self.cx.config.rdbcompression));
                    request.push(b"ABSTTL");
                });
            }
        }
        // The next write is propagated as if followers were still in the client's database.
        self.cx.propagation.send_instead(|request| request.extend(select(self.cx.db.selected())));
    }
}
