//! Going back to a checkpoint, as clients and followers see it.

use crate::engine::Engine;
use crate::formats::rdb::payload;
use crate::keyspace::Database;
use crate::types::ModuleData;

pub struct Checkpoint {
    databases: Vec<Database>,
    module_data: Vec<ModuleData>,
}

impl Engine {
    pub fn save_checkpoint(&mut self, name: &[u8]) {
        let (databases, module_data) = (self.cx.db.checkpoint(), self.cx.modules.save());
        self.dev.checkpoints.insert(name.to_vec(), Checkpoint { databases, module_data });
    }

    /// Replaces all data with the named checkpoint's, and says whether there is one.
    pub fn restore_checkpoint(&mut self, name: &[u8]) -> bool {
        if !self.dev.checkpoints.contains_key(name) {
            return false;
        }
        // This tells the clients that track, block on or watch any of the old keys.
        self.flush(None, false);
        let checkpoint = &self.dev.checkpoints[name];
        for data in &checkpoint.module_data {
            self.cx.modules.load(data).expect("a module loads what it saved");
        }
        self.cx.db.restore(&checkpoint.databases);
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
