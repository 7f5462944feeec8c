//! The HyperLogLog commands.

use super::prelude::*;
use crate::keyspace::Buffer;
use crate::keyspace::Slot;
use crate::types::hyperloglog::{self, Corrupt, HyperLogLog, Registers, Run};

pub fn family() -> Family {
    let commands = vec![
        Command::new("pfadd", -2, pfadd).flags(WRITE | DENYOOM | FAST).key(1, RW | INSERT).doc(
            "2.8.9",
            "key [element [element ...]]",
            "Adds elements to a HyperLogLog, and says whether that changed it.",
        ),
        Command::new("pfcount", -2, pfcount)
            .flags(READONLY | MAY_REPLICATE)
            .keys(1, -1, 1, RW | ACCESS)
            .doc(
                "2.8.9",
                "key [key ...]",
                "Estimates the number of distinct elements in the union of HyperLogLogs.",
            ),
        Command::new("pfmerge", -2, pfmerge)
            .flags(WRITE | DENYOOM)
            .key(1, RW | ACCESS | INSERT)
            .keys(2, -1, 1, RO | ACCESS)
            .doc(
                "2.8.9",
                "destkey [sourcekey [sourcekey ...]]",
                "Merges other HyperLogLogs into the first.",
            ),
        Command::new("pfdebug", 3, pfdebug).flags(WRITE | DENYOOM | ADMIN).key(2, RW | ACCESS).doc(
            "2.8.9",
            "subcommand key",
            "Looks inside a HyperLogLog: GETREG, DECODE, ENCODING or TODENSE.",
        ),
        Command::new("pfselftest", 1, pfselftest).flags(ADMIN).doc(
            "2.8.9",
            "",
            "Checks the HyperLogLog encodings and the accuracy of their counts.",
        ),
    ];
    Family { group: "hyperloglog", category: Category::HYPERLOGLOG, commands }
}

impl From<Corrupt> for Error {
    fn from(_: Corrupt) -> Self {
        err!("INVALIDOBJ Corrupted HLL object detected")
    }
}

fn checked<B: AsRef<[u8]>>(string: B) -> Result<HyperLogLog<B>> {
    HyperLogLog::new(string)
        .ok_or_else(|| err!("WRONGTYPE Key is not a valid HyperLogLog string value."))
}

/// The key's HyperLogLog, which is made if it is missing.
fn open<'s>(slot: &'s mut Slot) -> Result<HyperLogLog<&'s mut Vec<u8>>> {
    match slot.string()? {
        Some(string) => _ = checked(string)?,
        None => slot.put(Buffer::new(hyperloglog::empty())),
    }
    checked(slot.string_mut(Some(0..usize::MAX))?)
}

fn sparse_limit(cx: &Context) -> usize {
    cx.config.hll_sparse_max_bytes as usize
}

/// The registers of all the keys together, and whether any of them is dense.
fn union(cx: &mut Context, keys: Argv, registers: &mut Registers) -> Result<bool> {
    let mut any_dense = false;
    for key in keys.iter() {
        if let Some(sketch) = cx.db.get_string(key)?.map(checked).transpose()? {
            any_dense |= sketch.is_dense();
            sketch.merge_into(registers)?;
        }
    }
    Ok(any_dense)
}

fn pfadd(cx: &mut Context, args: &mut Args) -> Result {
    let limit = sparse_limit(cx);
    let mut slot = cx.db.write(args.bytes()?);
    let mut changes = usize::from(!slot.exists());
    let mut sketch = open(&mut slot)?;
    // Corruption shows only when an element reaches it. What changed before then is committed.
    let outcome = (args.rest().iter()).try_for_each(|element| {
        sketch.add(element, limit).map(|raised| changes += usize::from(raised))
    });
    if changes > 0 {
        sketch.forget_count();
        slot.commit_many(EventClass::STRING, "pfadd", changes);
    }
    outcome?;
    cx.reply.flag(changes > 0);
    Ok(())
}

fn pfcount(cx: &mut Context, args: &mut Args) -> Result {
    let count = if args.remaining() == 1 {
        count_and_cache(cx, args.bytes()?)?
    } else {
        let mut registers = Registers::default();
        union(cx, args.rest(), &mut registers)?;
        registers.count()
    };
    cx.reply.integer(count as i64);
    Ok(())
}

fn count_and_cache(cx: &mut Context, key: &[u8]) -> Result<u64> {
    let Some(sketch) = cx.db.get_string(key)?.map(checked).transpose()? else { return Ok(0) };
    if let Some(count) = sketch.cached_count() {
        return Ok(count);
    }
    let count = sketch.count()?;
    let mut slot = cx.db.write(key);
    open(&mut slot)?.cache_count(count);
    commit_without_event(slot);
    Ok(count)
}

fn commit_without_event(slot: Slot) {
    slot.commit(EventClass::empty(), "");
}

fn pfmerge(cx: &mut Context, args: &mut Args) -> Result {
    let (keys, limit, mut registers) = (args.rest(), sparse_limit(cx), Registers::default());
    let any_dense = union(cx, keys, &mut registers)?;
    let mut slot = cx.db.write(&keys[0]);
    let mut sketch = open(&mut slot)?;
    if any_dense {
        sketch.make_dense()?;
    }
    sketch.absorb(&registers, limit)?;
    slot.commit(EventClass::STRING, "pfadd");
    cx.reply.ok();
    Ok(())
}

fn pfdebug(cx: &mut Context, args: &mut Args) -> Result {
    let subcommand = args.keyword().ok_or(Error::Syntax)?;
    if &*subcommand == b"SIMD" {
        if !args.accept("ON") && !args.accept("OFF") {
            return Err(err!("ERR Argument must be ON or OFF"));
        }
        // The processor alone decides which instructions are used.
        cx.reply.status("disabled");
        return Ok(());
    }
    let mut slot = cx.db.write(args.bytes()?);
    if !slot.exists() {
        return Err(err!("ERR The specified key does not exist"));
    }
    let (mut sketch, mut converted) = (open(&mut slot)?, false);
    match &*subcommand {
        b"ENCODING" => cx.reply.status(if sketch.is_dense() { "dense" } else { "sparse" }),
        b"DECODE" => {
            let runs = sketch.runs().ok_or_else(|| err!("ERR HLL encoding is not sparse"))?;
            cx.reply.bulk(runs.map(describe).collect::<Vec<_>>().join(" "));
        }
        b"TODENSE" => {
            converted = sketch.make_dense()?;
            cx.reply.flag(converted);
        }
        b"GETREG" => {
            converted = sketch.make_dense()?;
            let mut registers = Registers::default();
            sketch.merge_into(&mut registers)?;
            cx.reply.array(registers.0.len());
            registers.0.iter().for_each(|&value| cx.reply.integer(value));
        }
        _ => return Err(err!("ERR Unknown PFDEBUG subcommand '{}'", shown(subcommand.original))),
    }
    if converted {
        commit_without_event(slot);
    }
    Ok(())
}

fn describe(Run { value, len, width }: Run) -> String {
    match (value, width) {
        (0, 1) => format!("z:{len}"),
        (0, _) => format!("Z:{len}"),
        _ => format!("v:{value},{len}"),
    }
}

fn pfselftest(cx: &mut Context, _: &mut Args) -> Result {
    let limit = sparse_limit(cx);
    hyperloglog::self_test(&mut cx.rng, limit).map_err(|failure| err!("TESTFAILED {failure}"))?;
    cx.reply.ok();
    Ok(())
}
