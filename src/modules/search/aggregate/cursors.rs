//! Cursors: pipelines that are kept between commands, and FT.CURSOR.

use std::collections::BTreeMap;

use super::output::Layout;
use super::pipeline::{Pipeline, Surroundings};
use crate::clock::UnixMs;
use crate::commands::prelude::*;
use crate::engine::Job;
use crate::modules::search::commands::check_access;
use crate::modules::search::index::Index;
use crate::modules::search::statistics::count_command;
use crate::modules::search::{Deadline, Search, Settings, arguments, errors, prepare};

/// What WITHCURSOR asks for.
#[derive(Clone, Copy)]
pub struct Paging {
    batch: usize,
    idle_ms: i64,
}

impl Paging {
    pub fn parse(args: &mut Args, settings: &Settings) -> Result<Self> {
        let mut paging = Self { batch: 1000, idle_ms: settings.cursor_max_idle_ms };
        loop {
            if args.accept("COUNT") {
                paging.batch = arguments::positive(args, "COUNT")?;
            } else if args.accept("MAXIDLE") {
                let asked = arguments::positive(args, "MAXIDLE")? as i64;
                paging.idle_ms = asked.min(settings.cursor_max_idle_ms);
            } else {
                return Ok(paging);
            }
        }
    }
}

pub struct Cursor {
    pipeline: Pipeline,
    layout: Layout,
    paging: Paging,
    timeout_ms: i64,
    index_name: Vec<u8>,
    /// Tells the index from a later one of the same name.
    index_serial: u64,
    expires: UnixMs,
    /// Its memory, as measured when it was opened.
    bytes: usize,
}

impl Cursor {
    pub fn new(
        index: &Index,
        pipeline: Pipeline,
        layout: Layout,
        paging: Paging,
        timeout_ms: i64,
    ) -> Self {
        let (index_name, index_serial) = (index.definition.name.clone(), index.serial);
        let bytes = pipeline.heap_bytes();
        Self { pipeline, layout, paging, timeout_ms, index_name, index_serial, expires: 0, bytes }
    }

    /// Writes the next batch and the id to go on with, which is 0 at the end.
    pub fn read(mut self, cx: &mut Context, id: Option<u32>, warnings: &[&str]) -> Result {
        let search = cx.modules.get::<Search>();
        let index = search.index(&self.index_name).ok().filter(|it| it.serial == self.index_serial);
        let index = index.ok_or_else(|| err!("The index was dropped while the cursor was idle"))?;
        let around =
            Surroundings { index, space: &cx.db, deadline: &Deadline::after(self.timeout_ms) };
        let (start, reply) = (cx.reply.mark(), &mut cx.reply);
        let has_more = self.layout.write_batch(
            reply,
            &mut self.pipeline,
            &around,
            self.paging.batch,
            warnings,
        )?;
        reply.insert_header(start, |header| header.array(2));
        let id = if has_more { self.keep(cx, id) } else { 0 };
        cx.reply.integer(id);
        Ok(())
    }

    /// Stores the cursor under the id that it had, or a new one.
    pub fn keep(mut self, cx: &mut Context, id: Option<u32>) -> u32 {
        let cursors = &mut cx.modules.get_mut::<Search>().cursors;
        let mut fresh_ids = std::iter::repeat_with(|| cx.rng.u32(1..1 << 31));
        let id = id.or_else(|| fresh_ids.find(|id| !cursors.open.contains_key(id)));
        let id = id.expect("the ids never end");
        self.expires = cx.db.now.saturating_add(self.paging.idle_ms);
        cursors.bytes += self.bytes;
        cursors.next_expiry =
            Some(cursors.next_expiry.map_or(self.expires, |at| at.min(self.expires)));
        cursors.open.insert(id, self);
        id
    }
}

#[derive(Default)]
pub struct Cursors {
    open: BTreeMap<u32, Cursor>,
    bytes: usize,
    /// No cursor expires before this.
    next_expiry: Option<UnixMs>,
}

impl Cursors {
    pub fn heap_bytes(&self) -> usize {
        self.bytes
    }

    pub fn len(&self) -> usize {
        self.open.len()
    }

    pub fn count_of(&self, index: &Index) -> usize {
        self.open.values().filter(|cursor| cursor.index_serial == index.serial).count()
    }

    pub fn check_room(&self, index: &Index, wanted: usize, settings: &Settings) -> Result {
        let limit = settings.cursor_limit;
        if (self.count_of(index) + wanted) as i64 > limit {
            return Err(errors::limit(format_args!(
                "INDEX_CURSOR_LIMIT of {limit} has been reached for an index"
            )));
        }
        Ok(())
    }

    fn take(&mut self, id: i64, now: UnixMs) -> Option<Cursor> {
        self.drop_expired(now);
        self.open.remove(&id.try_into().ok()?).inspect(|cursor| self.bytes -= cursor.bytes)
    }

    /// Says how many it dropped.
    fn drop_expired(&mut self, now: UnixMs) -> usize {
        let before = self.len();
        if self.next_expiry.is_some_and(|at| at <= now) {
            self.open.retain(|_, cursor| cursor.expires > now);
            self.bytes = self.open.values().map(|cursor| cursor.bytes).sum();
            self.next_expiry = self.open.values().map(|cursor| cursor.expires).min();
        }
        before - self.len()
    }
}

pub const CURSOR_EXPIRY: Job = Job::timer(
    |engine| Some(engine.clock.wake_for(engine.cx.modules.get::<Search>().cursors.next_expiry?)),
    |engine| {
        engine.cx.modules.get_mut::<Search>().cursors.drop_expired(engine.cx.db.now);
    },
);

/// Reads `index id`. As in Redis, the index must exist, and need not be the cursor's own. So the
/// user must be allowed both.
fn parse_id(engine: &Engine, args: &mut Args) -> Result<i64> {
    let (search, name) = (engine.cx.modules.get::<Search>(), args.bytes()?);
    search.index(name)?;
    check_access(engine, Some(name))?;
    let id = args.integer().map_err(|_| err!("Bad cursor ID"))?;
    let cursor = u32::try_from(id).ok().and_then(|id| search.cursors.open.get(&id));
    check_access(engine, cursor.map(|cursor| &cursor.index_name[..]))?;
    Ok(id)
}

pub fn read(engine: &mut Engine, args: &mut Args) -> Result {
    let id = parse_id(engine, args)?;
    count_command(&mut engine.cx, |cx| read_batch(cx, id, args))
}

fn read_batch(cx: &mut Context, id: i64, args: &mut Args) -> Result {
    let mut batch = 0;
    if let (Some(word), Some(count)) = (args.keyword(), args.optional()) {
        if &*word != b"COUNT" {
            return Err(err!("Unknown argument `{}`", shown(word.original)));
        }
        batch = number::parse_i64(count)
            .ok_or_else(|| err!("Bad value for COUNT: `{}`", shown(count)))?;
    }
    let cursor = cx.modules.get_mut::<Search>().cursors.take(id, cx.db.now);
    let mut cursor = cursor.ok_or_else(|| err!("Cursor not found, id: {id}"))?;
    if batch != 0 {
        cursor.paging.batch = batch as usize;
    }
    // If the index has gone, reading says so.
    let _ = prepare(cx, &cursor.index_name);
    cursor.read(cx, Some(id as u32), &[])
}

pub fn delete(engine: &mut Engine, args: &mut Args) -> Result {
    let (id, cx) = (parse_id(engine, args)?, &mut engine.cx);
    let cursor = cx.modules.get_mut::<Search>().cursors.take(id, cx.db.now);
    cursor.map(|_| cx.reply.ok()).ok_or_else(|| err!("Cursor does not exist"))
}

/// Gives -1 if there were no cursors.
pub fn collect(engine: &mut Engine, args: &mut Args) -> Result {
    parse_id(engine, args)?;
    let cx = &mut engine.cx;
    let cursors = &mut cx.modules.get_mut::<Search>().cursors;
    let count = if cursors.open.is_empty() { -1 } else { cursors.drop_expired(cx.db.now) as i64 };
    cx.reply.integer(count);
    Ok(())
}
