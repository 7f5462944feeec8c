//! Going back to a checkpoint, as clients and followers see it.

use std::rc::Rc;

use crate::clock::UnixMs;
use crate::engine::Engine;
use crate::formats::rdb::payload;
use crate::keyspace::Database;
use crate::types::ModuleData;

pub struct Checkpoint {
    /// `None` if there were no keys.
    databases: Option<Vec<Database>>,
    module_data: Vec<ModuleData>,
    saved_at: UnixMs,
}

/// What a restore makes of the TTLs of keys and fields.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Ttls {
    /// Each ends at the same Unix time as before.
    Aged,
    /// Each has what it had left when it was saved.
    Fresh,
}

impl Engine {
    pub fn save_checkpoint(&mut self, name: &[u8]) {
        let databases = Some(self.cx.db.checkpoint());
        let checkpoint = self.checkpoint_of(databases);
        self.dev.checkpoints.insert(name.to_vec(), Rc::new(checkpoint));
    }

    /// Says whether there was one of that name.
    pub fn drop_checkpoint(&mut self, name: &[u8]) -> bool {
        self.dev.checkpoints.remove(name).is_some()
    }

    pub fn list_checkpoints(&self) -> Vec<Vec<u8>> {
        self.dev.checkpoints.keys().cloned().collect()
    }

    /// Costs nothing on a server that has no keys, however many databases it has.
    pub(super) fn take_checkpoint(&self) -> Checkpoint {
        let has_keys = self.cx.db.databases().iter().any(|it| !it.entries().is_empty());
        self.checkpoint_of(has_keys.then(|| self.cx.db.checkpoint()))
    }

    fn checkpoint_of(&self, databases: Option<Vec<Database>>) -> Checkpoint {
        Checkpoint { databases, module_data: self.cx.modules.save(), saved_at: self.cx.db.now }
    }

    /// Replaces all data with the named checkpoint's, and says whether there is one.
    pub fn restore_checkpoint(&mut self, name: &[u8], ttls: Ttls) -> bool {
        let Some(checkpoint) = self.dev.checkpoints.get(name).cloned() else { return false };
        self.go_back_to(&checkpoint, ttls);
        true
    }

    pub(super) fn go_back_to(&mut self, checkpoint: &Checkpoint, ttls: Ttls) {
        // This tells the clients that track, block on or watch any of the old keys.
        self.flush(None, false);
        for data in &checkpoint.module_data {
            self.cx.modules.load(data).expect("a module loads what it saved");
        }
        if let Some(databases) = &checkpoint.databases {
            self.cx.db.restore(databases);
        }
        self.cx.update_observers();
        if ttls == Ttls::Fresh {
            self.cx.db.shift_deadlines(self.cx.db.now - checkpoint.saved_at);
        }
        for db in 0..self.cx.db.databases().len() {
            self.break_watches_in(db, &[db]);
        }
        if self.cx.propagation.is_on() {
            self.propagate_whole_keyspace();
        }
    }

    /// Followers have no checkpoints, so they get the data as ordinary commands in one unit. That is
    /// as durable as any other write, and no replica has to sync again.
    fn propagate_whole_keyspace(&mut self) {
        let select = |db: usize| ["SELECT".to_owned(), db.to_string()];
        self.cx.propagation.send_instead(|request| request.push(b"FLUSHALL"));
        for (index, command) in self.cx.modules.rebuilding_commands().into_iter().enumerate() {
            if index == 0 {
                self.cx.propagation.send_instead(|request| request.extend(select(0)));
            }
            self.cx.propagation.send_instead(|request| *request = command);
        }
        let databases = self.cx.db.databases().iter().enumerate();
        for (db, database) in databases.filter(|(_, it)| !it.entries().is_empty()) {
            self.cx.propagation.send_instead(|request| request.extend(select(db)));
            for entry in database.entries().iter() {
                let restore = payload::restore_command(entry, self.cx.config.rdbcompression);
                self.cx.propagation.send_instead(|request| *request = restore);
            }
        }
        // The next write is propagated as if followers were still in the client's database.
        self.cx.propagation.send_instead(|request| request.extend(select(self.cx.db.selected())));
    }
}
