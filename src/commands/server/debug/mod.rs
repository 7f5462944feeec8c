//! DEBUG: switches and probes for tests. It is off unless `enable-debug-command` allows it.
//!
//! Clients and ACL rules see one command with no subcommands, as in Redis, so it has its own table.

mod data;
mod digest;
mod protocol;

use std::ops::RangeInclusive;
use std::time::Duration;

use crate::commands::config::rewrite_file;
use crate::commands::help::{write_entry, write_heading};
use crate::commands::prelude::*;
use crate::config::Extent;
use crate::engine::command::EngineHandler;
use crate::glob;

pub fn command() -> Command {
    Command::on_engine("debug", -2, debug)
        .flags(ADMIN | NOSCRIPT | LOADING | STALE | PROTECTED)
        .doc("1.0.0", "subcommand [arg [arg ...]]", "Runs a switch or probe meant for tests.")
}

struct Subcommand {
    /// Its name, then its arguments.
    usage: &'static str,
    arguments: RangeInclusive<usize>,
    handler: EngineHandler,
    summary: &'static str,
}

const fn row(
    usage: &'static str,
    arguments: RangeInclusive<usize>,
    handler: EngineHandler,
    summary: &'static str,
) -> Subcommand {
    Subcommand { usage, arguments, handler, summary }
}

/// A switch for a part of Redis that redloop lacks. Test suites set these in passing.
const fn inert(usage: &'static str, arguments: usize) -> Subcommand {
    row(usage, arguments..=arguments, done, "Has no effect here: it tunes Redis's own internals.")
}

const ANY: RangeInclusive<usize> = 0..=usize::MAX;

#[rustfmt::skip]
const SUBCOMMANDS: &[Subcommand] = &[
    row("CHANGE-REPL-ID", 0..=0, change_replication_id,
        "Takes a new replication id, so that no replica can resume."),
    row("CONFIG-REWRITE-FORCE-ALL", 0..=0, rewrite_all_settings,
        "Does a CONFIG REWRITE that also writes the settings that have their defaults."),
    row("DIGEST", 0..=0, digest::of_everything,
        "Gives a checksum of all the data, equal to the one that Redis gives."),
    row("DIGEST-VALUE [key ...]", ANY, digest::of_values,
        "Gives a checksum of each key's value."),
    row("ERROR text", 1..=1, error,
        "Replies with the text as an error."),
    row("LOADAOF", 0..=0, data::load_aof,
        "Replaces the data with what the append-only file holds."),
    row("LOG text", 1..=1, write_to_log,
        "Writes the text to the server's log."),
    row("OBJECT key", 1..=1, data::object,
        "Describes how a key is stored, even one that has expired and is not yet removed."),
    row("PANIC", 0..=0, panic,
        "Panics, as a bug would. This connection closes and the server goes on."),
    row("POPULATE count [prefix [size]]", 1..=3, data::populate,
        "Makes numbered string keys, which reach neither replicas nor the append-only file."),
    row("PROTOCOL type", 1..=1, protocol::sample,
        "Replies with a sample of a RESP3 type."),
    row("RELOAD [NOSAVE] [NOFLUSH] [MERGE]", ANY, data::reload,
        "Saves a snapshot, empties the server and loads it. MERGE lets it overwrite keys."),
    row("REPLICATE command [arg ...]", 1..=usize::MAX, replicate,
        "Sends replicas a command without running it here."),
    row("SET-ACTIVE-EXPIRE <0 | 1>", 1..=1, set_active_expire,
        "With 0, an expired key stays until a command meets it."),
    row("SET-DISABLE-DENY-SCRIPTS <0 | 1>", 1..=1, let_scripts_call_anything,
        "With 1, scripts may call the commands that are flagged noscript."),
    row("SET-SKIP-CHECKSUM-VALIDATION <0 | 1>", 1..=1, skip_checksums,
        "With 1, RESTORE and the loading of snapshots check all but the checksum."),
    row("SLEEP seconds", 1..=1, sleep,
        "Stops the whole server for that long."),
    row("STRINGMATCH-TEST", 0..=0, try_random_globs,
        "Runs the glob matcher on a million random patterns."),
    inert("AOF-FLUSH-SLEEP microseconds", 1),
    inert("DICT-RESIZING <0 | 1>", 1),
    inert("PAUSE-CRON <0 | 1>", 1),
    inert("QUICKLIST-PACKED-THRESHOLD size", 1),
    inert("REPLYBUFFER setting value", 2),
    row("HELP", 0..=0, help, "Lists the subcommands."),
];

fn debug(engine: &mut Engine, args: &mut Args) -> Result {
    let name = args.bytes()?;
    let subcommand = SUBCOMMANDS.iter().find(|row| {
        row.usage.split(' ').next().is_some_and(|own| name.eq_ignore_ascii_case(own.as_bytes()))
            && row.arguments.contains(&args.remaining())
    });
    (subcommand.ok_or(Error::SubcommandSyntax)?.handler)(engine, args)
}

fn help(engine: &mut Engine, _: &mut Args) -> Result {
    write_heading(&mut engine.cx.reply, "DEBUG", SUBCOMMANDS.len());
    for subcommand in SUBCOMMANDS {
        write_entry(&mut engine.cx.reply, subcommand.usage, subcommand.summary);
    }
    Ok(())
}

fn done(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.ok();
    Ok(())
}

/// A switch's position. Anything but a number other than zero is off.
fn is_on(args: &mut Args) -> bool {
    args.integer().is_ok_and(|number| number != 0)
}

fn change_replication_id(engine: &mut Engine, args: &mut Args) -> Result {
    log::info!("Changing replication IDs after receiving DEBUG change-repl-id");
    engine.start_new_history();
    done(engine, args)
}

fn error(engine: &mut Engine, args: &mut Args) -> Result {
    engine.cx.reply.error(args.bytes()?);
    Ok(())
}

fn write_to_log(engine: &mut Engine, args: &mut Args) -> Result {
    log::warn!("DEBUG LOG: {}", shown(args.bytes()?));
    done(engine, args)
}

fn panic(_: &mut Engine, _: &mut Args) -> Result {
    panic!("DEBUG PANIC was called");
}

fn replicate(engine: &mut Engine, args: &mut Args) -> Result {
    engine.cx.propagation.send_to_replicas(engine.cx.db.selected(), args.rest());
    done(engine, args)
}

fn set_active_expire(engine: &mut Engine, args: &mut Args) -> Result {
    engine.set_active_expiry(is_on(args));
    done(engine, args)
}

fn let_scripts_call_anything(engine: &mut Engine, args: &mut Args) -> Result {
    engine.let_scripts_call_anything(is_on(args));
    done(engine, args)
}

fn skip_checksums(engine: &mut Engine, args: &mut Args) -> Result {
    engine.cx.skips_checksums = is_on(args);
    done(engine, args)
}

fn rewrite_all_settings(engine: &mut Engine, args: &mut Args) -> Result {
    rewrite_file(engine, Extent::Everything)?;
    done(engine, args)
}

fn sleep(engine: &mut Engine, args: &mut Args) -> Result {
    let seconds = args.double().unwrap_or_default();
    std::thread::sleep(Duration::try_from_secs_f64(seconds).unwrap_or_default());
    done(engine, args)
}

fn try_random_globs(engine: &mut Engine, _: &mut Args) -> Result {
    const ALPHABET: &[u8] = b"ab*?[]^-\\";
    let mut bytes = [0; 32];
    for _ in 0..1_000_000 {
        let bytes = &mut bytes[..engine.cx.rng.usize(..=32)];
        bytes.fill_with(|| ALPHABET[engine.cx.rng.usize(..ALPHABET.len())]);
        let (pattern, text) = bytes.split_at(engine.cx.rng.usize(..=bytes.len()));
        std::hint::black_box(glob::matches(pattern, text));
    }
    engine.cx.reply.status("Apparently Redis did not crash: test passed");
    Ok(())
}
