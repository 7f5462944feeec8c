//! Moving or copying a value, with its deadline, to another name or database.

use crate::commands::prelude::*;
use crate::keyspace::{ChangeKind, Entry, Keyspace};

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("rename", 3, rename)
            .flags(WRITE)
            .key(1, RW | ACCESS | DELETE)
            .key(2, OW | UPDATE)
            .doc("1.0.0", "key newkey", "Gives a key another name, replacing any key that had it."),
        Command::new("renamenx", 3, renamenx)
            .flags(WRITE | FAST)
            .key(1, RW | ACCESS | DELETE)
            .key(2, OW | INSERT)
            .doc("1.0.0", "key newkey", "Gives a key another name, if that name is free."),
        Command::new("move", 3, move_key).flags(WRITE | FAST).key(1, RW | ACCESS | UPDATE).doc(
            "1.0.0",
            "key db",
            "Sends a key to another database, if its name is free there.",
        ),
        Command::new("copy", -3, copy)
            .flags(WRITE | DENYOOM)
            .key(1, RO | ACCESS)
            .key(2, OW | UPDATE)
            .doc(
                "6.2.0",
                "source destination [DB destination-db] [REPLACE]",
                "Duplicates a key under another name or in another database.",
            ),
    ]
}

/// A key in a particular database.
#[derive(Clone, Copy, PartialEq)]
struct Place<'a> {
    db: usize,
    key: &'a [u8],
}

impl<'a> Place<'a> {
    fn selected(space: &Keyspace, key: &'a [u8]) -> Self {
        Self { db: space.selected(), key }
    }

    fn is_taken(self, space: &mut Keyspace) -> bool {
        space.in_database(self.db, |space| space.exists(self.key))
    }

    fn announce(self, space: &mut Keyspace, class: EventClass, event: &'static str) {
        space.journal.record(self.db, self.key, ChangeKind::Event(class, event));
    }

    /// Stores `entry` here as one change, after which `written` names each key's event.
    ///
    /// A slot's own commit will not do, because the events of two keys interleave.
    fn receive(self, space: &mut Keyspace, entry: Entry, written: &[(Place, &'static str)]) {
        let kind = entry.kind();
        let replaced = space.in_database(self.db, |space| {
            let mut slot = space.write(self.key);
            let replaced = slot.entry().map(Entry::kind);
            slot.put_entry(entry);
            replaced
        });
        space.changes += 1;
        self.announce(space, EventClass::NEW, "new");
        for &(place, event) in written {
            place.announce(space, EventClass::GENERIC, event);
            space.journal.record(place.db, place.key, ChangeKind::Written);
        }
        if let Some(old_kind) = replaced {
            self.announce(space, EventClass::OVERWRITTEN, "overwritten");
            if old_kind != kind {
                self.announce(space, EventClass::TYPE_CHANGED, "type_changed");
            }
        }
    }
}

fn rename(cx: &mut Context, args: &mut Args) -> Result {
    rename_key(&mut cx.db, args, true)?;
    cx.reply.ok();
    Ok(())
}

fn renamenx(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.flag(rename_key(&mut cx.db, args, false)?);
    Ok(())
}

/// Says whether the key took a new name.
fn rename_key(space: &mut Keyspace, args: &mut Args, replace: bool) -> Result<bool> {
    let (from, to) = (Place::selected(space, args.bytes()?), Place::selected(space, args.bytes()?));
    if !space.exists(from.key) {
        return Err(Error::NoSuchKey);
    }
    if from == to || !replace && to.is_taken(space) {
        return Ok(false);
    }
    let entry = space.write(from.key).take().ok_or(Error::NoSuchKey)?;
    to.receive(space, entry, &[(from, "rename_from"), (to, "rename_to")]);
    Ok(true)
}

fn move_key(cx: &mut Context, args: &mut Args) -> Result {
    cx.refuse_in_cluster("MOVE")?;
    let from = Place::selected(&cx.db, args.bytes()?);
    let to = Place { db: parse_database(cx, args)?, ..from };
    check_distinct(from, to)?;
    let moves = from.is_taken(&mut cx.db) && !to.is_taken(&mut cx.db);
    if moves {
        let entry = cx.db.write(from.key).take().ok_or(Error::NoSuchKey)?;
        to.receive(&mut cx.db, entry, &[(from, "move_from"), (to, "move_to")]);
    }
    cx.reply.flag(moves);
    Ok(())
}

fn copy(cx: &mut Context, args: &mut Args) -> Result {
    let from = Place::selected(&cx.db, args.bytes()?);
    let (mut to, mut replace) = (Place::selected(&cx.db, args.bytes()?), false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"REPLACE" => replace = true,
            b"DB" => to.db = parse_database(cx, args)?,
            _ => return Err(Error::Syntax),
        }
    }
    check_distinct(from, to)?;
    let copies = cx.db.lookup(from.key).is_some() && (replace || !to.is_taken(&mut cx.db));
    if copies {
        let entry = cx.db.peek(from.key).ok_or(Error::NoSuchKey)?.clone();
        to.receive(&mut cx.db, entry, &[(to, "copy_to")]);
    }
    cx.reply.flag(copies);
    Ok(())
}

fn parse_database(cx: &Context, args: &mut Args) -> Result<usize> {
    cx.database_index(args.integer_in(i32::MIN.into()..=i32::MAX.into())?)
}

fn check_distinct(from: Place, to: Place) -> Result {
    if from == to {
        return Err(err!("ERR source and destination objects are the same"));
    }
    Ok(())
}
