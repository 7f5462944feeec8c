//! The parts of DEBUG that make, describe and reload keys.

use super::done;
use crate::commands::prelude::*;
use crate::persist::rdb::payload;
use crate::types::Item;

/// What DUMP puts around a value: its type, a version and a checksum.
const PAYLOAD_FRAME: usize = 1 + 2 + 8;

pub fn object(cx: &mut Engine, args: &mut Args) -> Result {
    let entry = cx.db.database().entries().get(args.bytes()?).ok_or(Error::NoSuchKey)?;
    let idle = cx.db.idle_seconds(entry);
    cx.reply.status(format!(
        "Value at:{:p} refcount:1 encoding:{} serializedlength:{} lru:{} lru_seconds_idle:{idle}",
        entry.key().as_ptr(),
        entry.encoding(),
        payload::dump(entry.value(), cx.config.rdbcompression).len() - PAYLOAD_FRAME,
        cx.db.lru_clock().wrapping_sub(idle) % (1 << 24),
    ));
    Ok(())
}

pub fn populate(cx: &mut Engine, args: &mut Args) -> Result {
    let count = args.count()?;
    let prefix = args.optional().unwrap_or(b"key");
    let size = if args.is_empty() { 0 } else { args.count()? };
    if size as u64 > cx.config.proto_max_bulk_len {
        return Err(Error::StringTooLong);
    }
    if u32::try_from(count).is_err() {
        return Err(err!("ERR DEBUG POPULATE makes at most {} keys", u32::MAX));
    }
    let changes = cx.db.changes;
    for number in 0..count {
        let suffix = format!(":{number}");
        let key = [prefix, suffix.as_bytes()].concat();
        let mut slot = cx.db.write(&key);
        if !slot.exists() {
            let mut value = [b"value", suffix.as_bytes()].concat();
            if size > 0 {
                value.resize(size, 0);
            }
            slot.set_string(&value, None);
            slot.commit(EventClass::empty(), "populate");
        }
    }
    // A change that counts would send this command to followers, which may refuse DEBUG.
    cx.db.changes = changes;
    done(cx, args)
}

pub fn reload(cx: &mut Engine, args: &mut Args) -> Result {
    let (mut save, mut flush, mut merge) = (true, true, false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"NOSAVE" => save = false,
            b"NOFLUSH" => flush = false,
            b"MERGE" => merge = true,
            _ => {
                return Err(err!(
                    "ERR DEBUG RELOAD only supports the MERGE, NOFLUSH and NOSAVE options."
                ));
            }
        }
    }
    refuse_second_load(cx)?;
    cx.reload(save, flush, merge)
        .map_err(|why| err!("ERR Error trying to load the RDB dump: {why}"))?;
    done(cx, args)
}

pub fn load_aof(cx: &mut Engine, args: &mut Args) -> Result {
    refuse_second_load(cx)?;
    cx.reload_aof().map_err(|why| err!("ERR Error trying to load the AOF files: {why}"))?;
    done(cx, args)
}

/// DEBUG may run during a load, but a save then would put half of the data in the file's place.
fn refuse_second_load(cx: &Engine) -> Result {
    cx.check_loading(NO_ASYNC_LOADING)
}
