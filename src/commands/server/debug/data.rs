//! The parts of DEBUG that make, describe and reload keys.

use super::done;
use crate::commands::prelude::*;
use crate::formats::rdb::payload;
use crate::types::Item;

/// What DUMP puts around a value: its type, a version and a checksum.
const PAYLOAD_FRAME: usize = 1 + 2 + 8;

pub fn object(engine: &mut Engine, args: &mut Args) -> Result {
    let entry = engine.cx.db.database().entries().get(args.bytes()?).ok_or(Error::NoSuchKey)?;
    let idle = engine.cx.db.idle_seconds(entry);
    engine.cx.reply.status(format!(
        "Value at:{:p} refcount:1 encoding:{} serializedlength:{} lru:{} lru_seconds_idle:{idle}",
        entry.key().as_ptr(),
        entry.encoding(),
        payload::dump(entry, engine.cx.config.rdbcompression).len() - PAYLOAD_FRAME,
        engine.cx.db.lru_clock().wrapping_sub(idle) % (1 << 24),
    ));
    Ok(())
}

pub fn populate(engine: &mut Engine, args: &mut Args) -> Result {
    let count = args.count()?;
    let prefix = args.optional().unwrap_or(b"key");
    let size = if args.is_empty() { 0 } else { args.count()? };
    if size as u64 > engine.cx.config.proto_max_bulk_len {
        return Err(Error::StringTooLong);
    }
    if u32::try_from(count).is_err() {
        return Err(err!("ERR DEBUG POPULATE makes at most {} keys", u32::MAX));
    }
    let changes = engine.cx.db.changes;
    for number in 0..count {
        let suffix = format!(":{number}");
        let key = [prefix, suffix.as_bytes()].concat();
        let mut slot = engine.cx.db.write(&key);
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
    engine.cx.db.changes = changes;
    done(engine, args)
}

pub fn reload(engine: &mut Engine, args: &mut Args) -> Result {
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
    refuse_second_load(engine)?;
    engine
        .reload(save, flush, merge)
        .map_err(|why| err!("ERR Error trying to load the RDB dump: {why}"))?;
    done(engine, args)
}

pub fn load_aof(engine: &mut Engine, args: &mut Args) -> Result {
    refuse_second_load(engine)?;
    engine.reload_aof().map_err(|why| err!("ERR Error trying to load the AOF files: {why}"))?;
    done(engine, args)
}

/// DEBUG may run during a load, but a save then would put half of the data in the file's place.
fn refuse_second_load(engine: &Engine) -> Result {
    engine.check_loading(NO_ASYNC_LOADING)
}
