//! Moving or copying a value, with its deadline, to another name or database.

use crate::commands::prelude::*;
use crate::keyspace::{Keyspace, Location};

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
    let (from, to) = (args.bytes()?, args.bytes()?);
    if !space.exists(from) {
        return Err(Error::NoSuchKey);
    }
    if from == to || !replace && space.exists(to) {
        return Ok(false);
    }
    space.rename(from, to);
    Ok(true)
}

fn move_key(cx: &mut Context, args: &mut Args) -> Result {
    cx.refuse_in_cluster("MOVE")?;
    let from = cx.db.locate(args.bytes()?);
    let to = Location { db: parse_database(cx, args)?, ..from };
    check_distinct(from, to)?;
    let moves = cx.db.is_taken(from) && !cx.db.is_taken(to);
    if moves {
        cx.db.move_key(from.key, to);
    }
    cx.reply.flag(moves);
    Ok(())
}

fn copy(cx: &mut Context, args: &mut Args) -> Result {
    let from = cx.db.locate(args.bytes()?);
    let (mut to, mut replace) = (cx.db.locate(args.bytes()?), false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"REPLACE" => replace = true,
            b"DB" => to.db = parse_database(cx, args)?,
            _ => return Err(Error::Syntax),
        }
    }
    check_distinct(from, to)?;
    let copies = cx.db.lookup(from.key).is_some() && (replace || !cx.db.is_taken(to));
    if copies {
        cx.db.copy_key(from.key, to);
    }
    cx.reply.flag(copies);
    Ok(())
}

fn parse_database(cx: &Context, args: &mut Args) -> Result<usize> {
    cx.database_index(args.integer_in(i32::MIN.into()..=i32::MAX.into())?)
}

fn check_distinct(from: Location, to: Location) -> Result {
    if from == to {
        return Err(err!("ERR source and destination objects are the same"));
    }
    Ok(())
}
