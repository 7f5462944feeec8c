//! The latest requests with their replies, for DEV.REQUESTS and the live page.
//!
//! Readers poll, so a slow one holds no output buffer. Each reading allows a fixed number of rows to
//! be recorded, and further requests are only counted. So the cost does not grow with the load.

use std::collections::VecDeque;

use super::secrets;
use crate::clock::NANOS_PER_SECOND;
use crate::engine::Engine;
use crate::engine::client::{Address, Client, Life, Role};
use crate::engine::diagnostics::HIDDEN;
use crate::engine::diagnostics::command_log::abridge;
use crate::resp::{Argv, Mark, Request};

/// The name of the live page's own connection.
pub const PAGE_CLIENT_NAME: &str = "redloop-ui";

/// Recording stops when nobody has read for this long.
const LEASE_NANOS: u64 = 10 * NANOS_PER_SECOND;
const ROWS_PER_READING: usize = 500;
/// Errors are what a reader looks for, so they have room of their own in a flood.
const ERRORS_PER_READING: usize = 100;
const MOST_ROWS: usize = 2000;
const MOST_WORDS: usize = 32;
const MOST_WORD_BYTES: usize = 256;
const MOST_REPLY_BYTES: usize = 1024;

struct Row {
    id: u64,
    unix_us: i64,
    client_id: u64,
    address: Address,
    client_name: Vec<u8>,
    db: usize,
    /// `script` or `exec`, if the request did not come straight from the client.
    within: Option<&'static str>,
    words: Request,
    /// How long it ran, if it did.
    nanos: Option<u64>,
    /// `replied`, `hidden`, `waiting` or `closed`.
    outcome: &'static str,
    /// The start of the reply, as it goes on the wire.
    reply: Vec<u8>,
    reply_bytes: usize,
}

#[derive(Default)]
pub struct Feed {
    /// The tick at which recording stops.
    lease_end: Option<u64>,
    rows: VecDeque<Row>,
    /// Every request has an id, even one that is dropped.
    first_id: u64,
    next_id: u64,
    rows_since_reading: usize,
}

impl Feed {
    #[inline]
    fn is_on(&self) -> bool {
        self.lease_end.is_some()
    }

    /// The id of the next request.
    #[inline]
    pub fn cursor(&self) -> u64 {
        self.next_id
    }

    /// Starts recording, or keeps it going.
    fn renew(&mut self, now: u64) {
        if !self.is_on() {
            // Ids start from the time, so that no cursor of an earlier recording fits this one.
            self.first_id = now.max(self.next_id) + 1;
            self.next_id = self.first_id;
        }
        self.lease_end = Some(now + LEASE_NANOS);
        self.rows_since_reading = 0;
    }

    /// The rows from `cursor` on, and how many were dropped, if the cursor is of this recording.
    fn since(&self, cursor: u64) -> (impl ExactSizeIterator<Item = &Row>, Option<u64>) {
        if !(self.first_id..=self.next_id).contains(&cursor) {
            return (self.rows.range(..), None);
        }
        let rows = self.rows.range(self.rows.partition_point(|row| row.id < cursor)..);
        let dropped = self.next_id - cursor - rows.len() as u64;
        (rows, Some(dropped))
    }

    /// Counts a request, and gives its id if there is room to record it.
    fn admit(&mut self, now: u64, is_error: bool) -> Option<u64> {
        if self.lease_end.is_some_and(|end| end < now) {
            self.lease_end = None;
            self.rows = VecDeque::new();
            return None;
        }
        self.next_id += 1;
        let room = ROWS_PER_READING + if is_error { ERRORS_PER_READING } else { 0 };
        if self.rows_since_reading >= room {
            return None;
        }
        self.rows_since_reading += 1;
        if self.rows.len() == MOST_ROWS {
            self.rows.pop_front();
        }
        Some(self.next_id - 1)
    }
}

impl Client {
    /// The page only watches, so it stays out of the feed and the timings, and uses up no fault.
    pub fn is_page(&self) -> bool {
        self.name == PAGE_CLIENT_NAME.as_bytes()
    }
}

impl Engine {
    /// The reply to DEV.REQUESTS READ. It also starts the recording, or keeps it going.
    pub fn read_feed(&mut self, cursor: u64) {
        let (feed, reply) = (&mut self.diagnostics.feed, &mut self.cx.reply);
        feed.renew(self.clock.ticks());
        let (rows, dropped) = feed.since(cursor);
        reply.map(3);
        reply.field("cursor").bulk_integer(feed.cursor());
        match dropped {
            Some(dropped) => reply.field("dropped").integer(dropped),
            None => reply.field("dropped").null(),
        }
        reply.field("rows").array(rows.len());
        for row in rows {
            reply.map(11);
            reply.field("unix-us").integer(row.unix_us);
            reply.field("client").integer(row.client_id);
            reply.field("address").bulk(row.address.to_string());
            reply.field("name").bulk(&row.client_name);
            reply.field("db").integer(row.db);
            reply.field("within").bulk_or_null(row.within);
            reply.field("words").bulks(row.words.argv().iter());
            match row.nanos {
                Some(nanos) => reply.field("nanos").integer(nanos),
                None => reply.field("nanos").null(),
            }
            reply.field("outcome").bulk(row.outcome);
            reply.field("reply").bulk(&row.reply);
            reply.field("reply-bytes").integer(row.reply_bytes);
        }
    }

    /// Notes a request of the current client. `nanos` is how long it ran, if it did.
    #[inline]
    pub fn note_request(&mut self, argv: Argv, reply_start: Mark, nanos: Option<u64>) {
        if self.diagnostics.feed.is_on() {
            self.record_request(argv, reply_start, nanos);
        }
    }

    /// Notes a request that was refused, queued or put aside. One that ran has moved the cursor.
    #[inline]
    pub(in crate::engine) fn note_if_not_run(
        &mut self,
        cursor: u64,
        argv: Argv,
        reply_start: Mark,
    ) {
        if self.diagnostics.feed.is_on() && self.diagnostics.feed.cursor() == cursor {
            self.record_request(argv, reply_start, None);
        }
    }

    /// In a flood this runs for every request, so it is kept apart from the costly making of a row.
    #[inline(never)]
    fn record_request(&mut self, argv: Argv, reply_start: Mark, nanos: Option<u64>) {
        let client = self.client();
        let still_waits = self.is_retry && client.blocked.is_some();
        if client.is_page() || matches!(client.role, Role::Loader | Role::Replica) || still_waits {
            return;
        }
        let is_error = self.cx.reply.since(reply_start).starts_with(b"-");
        if let Some(id) = self.diagnostics.feed.admit(self.clock.ticks(), is_error) {
            self.add_row(id, argv, reply_start, nanos);
        }
    }

    #[cold]
    #[inline(never)]
    fn add_row(&mut self, id: u64, argv: Argv, reply_start: Mark, nanos: Option<u64>) {
        // A renamed command is judged by its own name.
        let typed = argv.get(0).unwrap_or_default();
        let name = self.names.get(typed).map_or(typed, |command| command.name.as_bytes());
        let secret = secrets::secret_words(name, argv, &self.cx.config, MOST_WORDS);
        let shown = self.loggable(argv).take(MOST_WORDS).enumerate();
        let mut words: Request = shown
            .map(|(index, word)| if secret.contains(&index) { HIDDEN } else { word })
            .map(|word| abridge(word, MOST_WORD_BYTES))
            .collect();
        if argv.len() > MOST_WORDS {
            words.push(format!("... ({} more arguments)", argv.len() - MOST_WORDS).as_bytes());
        }

        let client = self.client();
        let (mut reply, reply_bytes) = self.cx.reply.excerpt(reply_start, MOST_REPLY_BYTES);
        let is_hidden = secrets::censor_reply(name, argv, &self.cx.config, &mut reply);
        let outcome = match reply_bytes {
            0 if client.life != Life::Open => "closed",
            0 if client.is_waiting() => "waiting",
            _ if is_hidden => "hidden",
            _ => "replied",
        };
        let within = if self.cx.depth == 0 || self.is_reentered {
            None
        } else if self.scripting.is_running() {
            Some("script")
        } else {
            Some("exec")
        };
        let row = Row {
            id,
            unix_us: self.clock.unix_us(),
            client_id: client.id,
            address: client.peer.remote.clone(),
            client_name: client.name.iter().take(MOST_WORD_BYTES).copied().collect(),
            db: self.cx.db.selected(),
            within,
            words,
            nanos,
            outcome,
            reply,
            reply_bytes,
        };
        self.diagnostics.feed.rows.push_back(row);
    }
}
