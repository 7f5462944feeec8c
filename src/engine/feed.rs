//! The feed of writes that the append-only file and replicas follow.
//!
//! A command that changed something goes out as it came in. One whose outcome rests on chance,
//! relative time, float arithmetic or blocking calls [`Feed::send_instead`] with its effect.

use crate::resp::{Argv, Request};

/// Who is to get a write.
#[derive(Clone, Copy)]
pub struct Targets {
    pub aof: bool,
    pub replicas: bool,
}

impl Default for Targets {
    fn default() -> Self {
        Self { aof: true, replicas: true }
    }
}

#[derive(Default)]
pub struct Feed {
    on: bool,
    targets: Targets,
    /// What the running command sends in place of itself.
    replacement: Option<Vec<Request>>,
    /// The writes of the current atomic unit, each with its database.
    unit: Vec<(usize, Request, Targets)>,
}

impl Feed {
    pub fn is_on(&self) -> bool {
        self.on
    }

    /// Sends a request in place of the running command. Call it again to send several.
    /// `build` runs only if anything follows the feed.
    #[inline]
    pub fn send_instead(&mut self, build: impl FnOnce(&mut Request)) {
        if self.on {
            let mut request = Request::default();
            build(&mut request);
            self.replacement.get_or_insert_default().push(request);
        }
    }

    pub(super) fn add(&mut self, db: usize, request: Request) {
        self.unit.push((db, request, Targets::default()));
    }

    /// Narrows who gets the writes of the commands that follow, until the unit ends.
    pub fn set_targets(&mut self, aof: bool, replicas: bool) {
        self.targets = Targets { aof, replicas };
    }

    /// Sends replicas a command that changes no data, such as PUBLISH.
    pub fn send_to_replicas(&mut self, db: usize, argv: Argv) {
        if self.on {
            self.unit.push((db, argv.to_request(), Targets { aof: false, ..self.targets }));
        }
    }

    #[inline]
    pub(super) fn end_command(&mut self, db: usize, argv: Argv, changed: bool) {
        if !self.on {
            return;
        }
        let requests = self.replacement.take().or_else(|| changed.then(|| vec![argv.to_request()]));
        self.unit.extend(requests.into_iter().flatten().map(|request| (db, request, self.targets)));
    }

    #[inline]
    pub(super) fn end_unit(&mut self) {
        self.unit.clear();
        self.targets = Targets::default();
    }
}
