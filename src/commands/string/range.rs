//! Measuring, reading and writing parts of a string.

use super::growth::with_room;
use crate::commands::indexes;
use crate::commands::prelude::*;

pub fn commands() -> Vec<Command> {
    vec![
        Command::new("strlen", 2, strlen).flags(READONLY | FAST).key(1, RO).doc(
            "2.2.0",
            "key",
            "Counts a string's bytes.",
        ),
        Command::new("getrange", 4, getrange).flags(READONLY).key(1, RO | ACCESS).doc(
            "2.4.0",
            "key start end",
            "Reads the bytes between two offsets, both included.",
        ),
        Command::new("substr", 4, getrange).flags(READONLY).key(1, RO | ACCESS).doc(
            "1.0.0",
            "key start end",
            "The old name of GETRANGE.",
        ),
        Command::new("append", 3, append).flags(WRITE | DENYOOM | FAST).key(1, RW | INSERT).doc(
            "2.0.0",
            "key value",
            "Adds bytes to the end of a string, which starts empty.",
        ),
        Command::new("setrange", 4, setrange).flags(WRITE | DENYOOM).key(1, RW | UPDATE).doc(
            "2.2.0",
            "key offset value",
            "Writes bytes at an offset, filling any gap with zeros.",
        ),
    ]
}

fn strlen(cx: &mut Context, args: &mut Args) -> Result {
    cx.reply.integer(cx.db.get_string(args.bytes()?)?.map_or(0, <[u8]>::len));
    Ok(())
}

fn getrange(cx: &mut Context, args: &mut Args) -> Result {
    let (key, start, end) = (args.bytes()?, args.integer()?, args.integer()?);
    let string = cx.db.get_string(key)?.unwrap_or_default();
    let range = indexes::in_string(start, end, string.len());
    cx.reply.bulk(if indexes::are_reversed(start, end) { &[] } else { &string[range] });
    Ok(())
}

fn append(cx: &mut Context, args: &mut Args) -> Result {
    let (key, tail) = (args.bytes()?, args.bytes()?);
    let limit = cx.string_limit();
    let mut slot = cx.db.write(key);
    let old_len = slot.string()?.map(<[u8]>::len);
    let len = old_len.unwrap_or(0) + tail.len();
    match old_len {
        Some(_) => with_room(&mut slot, within(limit, len)?, None)?.extend_from_slice(tail),
        None => slot.set_string(tail, None),
    }
    slot.commit(EventClass::STRING, "append");
    cx.reply.integer(len);
    Ok(())
}

fn setrange(cx: &mut Context, args: &mut Args) -> Result {
    let (key, offset, patch) = (args.bytes()?, args.integer()?, args.bytes()?);
    let offset = usize::try_from(offset).map_err(|_| err!("ERR offset is out of range"))?;
    let limit = cx.string_limit();
    let mut slot = cx.db.write(key);
    let mut len = slot.string()?.map_or(0, <[u8]>::len);
    if !patch.is_empty() {
        let end = offset + patch.len();
        let string = with_room(&mut slot, within(limit, end)?, Some(offset..end))?;
        len = len.max(end);
        string.resize(len, 0);
        string[offset..end].copy_from_slice(patch);
        slot.commit(EventClass::STRING, "setrange");
    }
    cx.reply.integer(len);
    Ok(())
}

fn within(limit: u64, len: usize) -> Result<usize> {
    if len as u64 > limit { Err(Error::StringTooLong) } else { Ok(len) }
}
