//! Removing entries by ID.

use super::syntax::{parse_ids, parse_references};
use crate::commands::prelude::*;
use crate::types::Stream;
use crate::types::stream::{References, Removal};

pub fn xdel(cx: &mut Context, args: &mut Args) -> Result {
    let mut removed = 0;
    if let Some(mut stream) = cx.db.edit::<Stream>(args.bytes()?)? {
        removed = parse_ids(args.rest())?.filter(|&id| stream.log_mut().remove(id)).count();
        stream.commit_many("xdel", removed);
    }
    cx.reply.integer(removed);
    Ok(())
}

pub fn xdelex(cx: &mut Context, args: &mut Args) -> Result {
    let stream = cx.db.edit::<Stream>(args.bytes()?)?;
    let (references, ids) = parse_options(args)?;
    cx.reply.array(ids.len());
    let Some(mut stream) = stream else {
        ids.iter().for_each(|_| write_removal(&mut cx.reply, Removal::Missing));
        return Ok(());
    };
    let (len_before, bytes_before) = (stream.len(), stream.heap_bytes());
    for id in parse_ids(ids)? {
        write_removal(&mut cx.reply, stream.remove(id, references));
    }
    let removed = len_before - stream.len();
    // DELREF on entries that are already gone counts as no change, yet it frees pending records,
    // which shows in the stream's size. Followers must free them too.
    if removed == 0 && stream.heap_bytes() != bytes_before {
        cx.propagation.send_instead(|request| request.extend(args.all().iter()));
    }
    stream.commit_many("xdel", removed);
    Ok(())
}

pub fn xackdel(cx: &mut Context, args: &mut Args) -> Result {
    let (key, group) = (args.bytes()?, args.bytes()?);
    let stream = cx.db.read_and_write(key).edit::<Stream>()?;
    let (references, ids) = parse_options(args)?;
    cx.reply.array(ids.len());
    let Some(mut stream) = stream.filter(|stream| stream.group(group).is_some()) else {
        ids.iter().for_each(|_| write_removal(&mut cx.reply, Removal::Missing));
        return Ok(());
    };
    let (len_before, mut acknowledged) = (stream.len(), 0);
    for id in parse_ids(ids)? {
        let mut outcome = Removal::Missing;
        if stream.edit_group(group, |_, group| group.acknowledge(id)).flatten().is_some() {
            acknowledged += 1;
            // A pending entry counts as removed even if it had already left the stream.
            outcome = match stream.remove(id, references) {
                Removal::StillNeeded => Removal::StillNeeded,
                Removal::Removed | Removal::Missing => Removal::Removed,
            };
        }
        write_removal(&mut cx.reply, outcome);
    }
    if stream.len() < len_before {
        stream.commit_many("xdel", acknowledged);
    } else {
        stream.commit_unwatched(acknowledged);
    }
    Ok(())
}

/// Reads `[KEEPREF | DELREF | ACKED]` and `IDS numids id [id ...]`, in either order.
fn parse_options<'a>(args: &mut Args<'a>) -> Result<(References, Argv<'a>)> {
    let (mut references, mut ids) = (None, None);
    while let Some(keyword) = args.keyword() {
        if &*keyword == b"IDS" && !args.is_empty() {
            let count =
                args.integer_or(1..=i64::MAX, "Number of IDs must be a positive integer")?;
            ids = Some(args.take(count as usize).map_err(|_| {
                err!("ERR The `numids` parameter must match the number of arguments")
            })?);
        } else if references.is_none() {
            references = Some(parse_references(&keyword).ok_or(Error::Syntax)?);
        } else {
            return Err(Error::Syntax);
        }
    }
    Ok((references.unwrap_or_default(), ids.ok_or(Error::Syntax)?))
}

fn write_removal(reply: &mut Reply, removal: Removal) {
    reply.integer(match removal {
        Removal::Missing => -1,
        Removal::Removed => 1,
        Removal::StillNeeded => 2,
    });
}
