//! String commands.

use super::prelude::*;

pub fn family() -> Family {
    let commands = vec![
        Command::new("get", 2, get).flags(READONLY | FAST).key(1, RO | ACCESS).doc(
            "1.0.0",
            "key",
            "Reads a string.",
        ),
        Command::new("set", -3, set)
            .flags(WRITE | DENYOOM)
            .key(1, RW | ACCESS | UPDATE | VARIABLE_FLAGS)
            .doc("1.0.0", "key value", "Stores a string over whatever the key held."),
        Command::new("incrby", 3, incrby)
            .flags(WRITE | DENYOOM | FAST)
            .key(1, RW | ACCESS | UPDATE)
            .doc("1.0.0", "key increment", "Adds an integer to a key, which starts at 0."),
    ];
    Family { group: "string", category: Category::STRING, commands }
}

fn get(cx: &mut Engine, args: &mut Args) -> Result {
    cx.reply.bulk_or_null(cx.db.get_string(args.bytes()?)?);
    Ok(())
}

fn set(cx: &mut Engine, args: &mut Args) -> Result {
    let (key, value) = (args.bytes()?, args.bytes()?);
    args.finish()?;
    let mut slot = cx.db.write(key);
    slot.set_string(value, None);
    slot.commit(EventClass::STRING, "set");
    cx.reply.ok();
    Ok(())
}

fn incrby(cx: &mut Engine, args: &mut Args) -> Result {
    let (key, step) = (args.bytes()?, args.integer()?);
    let mut slot = cx.db.write(key);
    let old = slot.string()?.map_or(Some(0), number::parse_i64).ok_or(Error::NotInteger)?;
    let new = old.checked_add(step).ok_or(Error::Overflow)?;
    slot.update_string(itoa::Buffer::new().format(new).as_bytes());
    slot.commit(EventClass::STRING, "incrby");
    cx.reply.integer(new);
    Ok(())
}
