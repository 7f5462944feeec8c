//! Propagation: passing each write on to the append-only file and to replicas.
//!
//! A command that changed something goes out as it came in. One whose outcome depends on randomness,
//! relative time, float arithmetic or blocking calls [`Propagation::send_instead`] with its effect. A unit
//! of several writes goes out between MULTI and EXEC.

use crate::resp::{Argv, Reply, Request};

/// The writes for one follower, encoded: the append-only file, or all replicas together.
#[derive(Default)]
pub struct Target {
    on: bool,
    /// A script has kept this follower out of the rest of the unit.
    muted: bool,
    /// The database that the follower last heard of.
    db: Option<usize>,
    /// The running unit, which nobody may see until it is whole.
    unit: Reply,
    unit_len: usize,
    /// Whole units, for the follower to take.
    pub ready: Reply,
}

impl Target {
    pub fn is_on(&self) -> bool {
        self.on
    }

    pub fn db(&self) -> Option<usize> {
        self.db
    }

    /// The follower begins afresh, so the next write must name its database.
    pub fn restart(&mut self) {
        self.db = None;
    }

    fn add(&mut self, db: usize, argv: Argv) {
        if !self.on {
            return;
        }
        if self.db.replace(db) != Some(db) {
            self.unit.bulks(["SELECT", itoa::Buffer::new().format(db)]);
        }
        self.unit.bulks(argv.iter());
        self.unit_len += 1;
    }

    fn end_unit(&mut self, atomic: bool) {
        let wrapped = std::mem::take(&mut self.unit_len) > 1 && atomic;
        if wrapped {
            self.ready.bulks(["MULTI"]);
            self.unit.bulks(["EXEC"]);
        }
        self.ready.raw(self.unit.unsent());
        self.unit.clear();
    }
}

#[derive(Default)]
pub struct Propagation {
    pub aof: Target,
    pub replicas: Target,
    /// What the running command sends in place of itself.
    replacement: Vec<Request>,
    /// What must follow the running command, each with its database.
    pub(super) corrections: Vec<(usize, Request)>,
    /// The unit holds a command's doing, and not only removals of the server's own.
    pub(super) atomic: bool,
}

impl Propagation {
    #[inline]
    pub fn is_on(&self) -> bool {
        self.aof.on || self.replicas.on
    }

    /// Sends a request in place of the running command. Call it again to send several.
    /// `build` runs only if there is a follower.
    #[inline]
    pub fn send_instead(&mut self, build: impl FnOnce(&mut Request)) {
        if self.is_on() {
            let mut request = Request::default();
            build(&mut request);
            self.replacement.push(request);
        }
    }

    /// Sends the removal of a key in place of the running command.
    pub fn send_removal_instead(&mut self, key: &[u8], is_lazy: bool) {
        self.send_instead(|request| request.extend(removal(key, is_lazy)));
    }

    /// Narrows who gets the writes of the commands that follow.
    pub fn set_targets(&mut self, aof: bool, replicas: bool) {
        (self.aof.muted, self.replicas.muted) = (!aof, !replicas);
    }

    /// Sends replicas a command that changes no data, such as PUBLISH.
    pub fn send_to_replicas(&mut self, db: usize, argv: Argv) {
        if !self.replicas.muted {
            self.replicas.add(db, argv);
            self.atomic |= self.replicas.on;
        }
    }

    /// Sends a removal that the server made of its own accord.
    pub(super) fn add(&mut self, db: usize, request: Request) {
        self.aof.add(db, request.argv());
        self.replicas.add(db, request.argv());
    }

    #[inline]
    pub(super) fn end_command(&mut self, db: usize, argv: Argv, changed: bool) {
        if !self.is_on() {
            return;
        }
        let itself = (changed && self.replacement.is_empty()).then_some(argv);
        for argv in self.replacement.iter().map(Request::argv).chain(itself) {
            self.atomic = true;
            for target in
                [&mut self.aof, &mut self.replicas].into_iter().filter(|target| !target.muted)
            {
                target.add(db, argv);
            }
        }
        self.replacement.clear();
        while !self.corrections.is_empty() {
            let (db, request) = self.corrections.remove(0);
            self.add(db, request);
        }
    }
}

/// `is_lazy` is a `lazyfree-*` setting, which asks a follower to free the value in the background.
pub(super) fn removal(key: &[u8], is_lazy: bool) -> [&[u8]; 2] {
    [if is_lazy { b"UNLINK" } else { b"DEL" }, key]
}

impl super::Engine {
    /// Turns propagation to the append-only file on or off.
    pub(super) fn propagate_to_aof(&mut self, on: bool) {
        self.cx.propagation.aof.on = on;
        self.cx.propagation.aof.restart();
        self.update_journal();
    }

    pub(super) fn propagate_to_replicas(&mut self, on: bool) {
        self.cx.propagation.replicas.on = on;
        self.cx.propagation.replicas.restart();
        self.update_journal();
    }

    /// Hands the unit that has just ended to the followers.
    #[inline(always)]
    pub(super) fn end_propagation_unit(&mut self) {
        let Propagation { aof, replicas, atomic, .. } = &mut self.cx.propagation;
        if aof.unit_len + replicas.unit_len > 0 {
            aof.end_unit(*atomic);
            replicas.end_unit(std::mem::take(atomic));
            self.replicate_unit();
        }
    }
}
