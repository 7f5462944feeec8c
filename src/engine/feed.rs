//! The feed of writes that the append-only file and replicas follow.
//!
//! A command that changed something goes out as it came in. One whose outcome rests on chance,
//! relative time, float arithmetic or blocking calls [`Feed::send_instead`] with its effect.

use crate::resp::{Argv, Request};

#[derive(Default)]
pub struct Feed {
    on: bool,
    /// What the running command sends in place of itself.
    replacement: Option<Vec<Request>>,
    /// The writes of the current atomic unit, each with its database.
    unit: Vec<(usize, Request)>,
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
        self.unit.push((db, request));
    }

    #[inline]
    pub(super) fn end_command(&mut self, db: usize, argv: Argv, changed: bool) {
        if !self.on {
            return;
        }
        match self.replacement.take() {
            Some(requests) => self.unit.extend(requests.into_iter().map(|request| (db, request))),
            None if changed => self.add(db, argv.to_request()),
            None => {}
        }
    }

    #[inline]
    pub(super) fn end_unit(&mut self) {
        self.unit.clear();
    }
}
