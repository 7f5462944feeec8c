//! FCALL and FUNCTION.

use super::{ANY_SHARD, is_flush_mode, kill, parse_call, runner};
use crate::commands::prelude::*;
use crate::engine::scripting::{LoadError, LoadPolicy, no_such_function};
use crate::formats::rdb::payload;

use crate::script::Purpose;

const EVERY_SHARD: &[&str] = &["request_policy:all_shards", "response_policy:all_succeeded"];

pub fn commands() -> [Command; 3] {
    let syntax = "function numkeys [key [key ...]] [arg [arg ...]]";
    [
        runner("fcall", fcall::<false>).doc(
            "7.0.0",
            syntax,
            "Runs a function of a loaded library.",
        ),
        runner("fcall_ro", fcall::<true>).doc(
            "7.0.0",
            syntax,
            "Runs a function that has the no-writes flag.",
        ),
        Command::container("function", subcommands()).doc(
            "7.0.0",
            "",
            "Manages libraries of functions.",
        ),
    ]
}

fn subcommands() -> Vec<Command> {
    vec![
        Command::on_engine("function|delete", 3, delete)
            .flags(WRITE | NOSCRIPT)
            .tips(EVERY_SHARD)
            .doc("7.0.0", "library-name", "Removes a library with its functions."),
        Command::on_engine("function|dump", 2, dump).flags(NOSCRIPT).doc(
            "7.0.0",
            "",
            "Gives every library as bytes that FUNCTION RESTORE takes.",
        ),
        Command::on_engine("function|flush", -2, flush)
            .flags(WRITE | NOSCRIPT)
            .tips(EVERY_SHARD)
            .doc("7.0.0", "[ASYNC | SYNC]", "Removes every library."),
        Command::on_engine("function|kill", 2, |engine, _| kill(engine, Purpose::Functions))
            .flags(NOSCRIPT | ALLOW_BUSY)
            .tips(ANY_SHARD)
            .doc("7.0.0", "", "Ends the running function, unless it has written."),
        Command::on_engine("function|list", -2, list).flags(NOSCRIPT).tips(UNORDERED).doc(
            "7.0.0",
            "[LIBRARYNAME library-name-pattern] [WITHCODE]",
            "Describes the libraries and their functions.",
        ),
        Command::on_engine("function|load", -3, load)
            .flags(WRITE | DENYOOM | NOSCRIPT)
            .tips(EVERY_SHARD)
            .doc("7.0.0", "[REPLACE] function-code", "Adds a library, and gives its name."),
        Command::on_engine("function|restore", -3, restore)
            .flags(WRITE | DENYOOM | NOSCRIPT)
            .tips(EVERY_SHARD)
            .doc(
                "7.0.0",
                "serialized-value [FLUSH | APPEND | REPLACE]",
                "Loads the libraries of a FUNCTION DUMP, all or none.",
            ),
        Command::on_engine("function|stats", 2, |engine, _| engine.write_function_stats())
            .flags(NOSCRIPT | ALLOW_BUSY)
            .tips(&[
                "nondeterministic_output",
                "request_policy:all_shards",
                "response_policy:special",
            ])
            .doc("7.0.0", "", "Shows the running function, and counts what is loaded."),
        help_command("function|help", "7.0.0"),
    ]
}

fn fcall<const READ_ONLY: bool>(engine: &mut Engine, args: &mut Args) -> Result {
    let name = args.bytes()?;
    if !engine.has_function(name) {
        return Err(no_such_function());
    }
    let key_count = args.integer_or(i64::MIN..=i64::MAX, "Bad number of keys provided")?;
    engine.call_function(name, &parse_call(args, key_count, READ_ONLY)?)
}

fn load(engine: &mut Engine, args: &mut Args) -> Result {
    let mut policy = LoadPolicy::Append;
    while args.remaining() > 1 {
        if !args.accept("REPLACE") {
            return Err(err!("ERR Unknown option given: {}", shown(args.bytes()?)));
        }
        policy = LoadPolicy::Replace;
    }
    let names = engine.load_libraries([args.bytes()?], policy)?;
    engine.cx.db.changes += 1;
    engine.cx.reply.bulk(&names[0]);
    Ok(())
}

fn dump(engine: &mut Engine, _: &mut Args) -> Result {
    let bytes = engine.dump_libraries();
    engine.cx.reply.bulk(bytes);
    Ok(())
}

fn restore(engine: &mut Engine, args: &mut Args) -> Result {
    let bytes = args.bytes()?;
    let policy = match args.keyword().as_deref() {
        _ if !args.is_empty() => return Err(Error::SubcommandSyntax),
        None | Some(b"APPEND") => LoadPolicy::Append,
        Some(b"REPLACE") => LoadPolicy::Replace,
        Some(b"FLUSH") => LoadPolicy::Flush,
        Some(_) => {
            return Err(err!(
                "ERR Wrong restore policy given, value should be either FLUSH, APPEND or REPLACE."
            ));
        }
    };
    engine.load_libraries(payload::restore_libraries(bytes)?, policy).map_err(
        |error| match error {
            // Redis quotes the name only for FUNCTION LOAD.
            LoadError::NameTaken(name) => err!("ERR Library {} already exists", shown(&name)),
            LoadError::Other(error) => error,
        },
    )?;
    engine.cx.db.changes += 1;
    engine.cx.reply.ok();
    Ok(())
}

fn delete(engine: &mut Engine, args: &mut Args) -> Result {
    engine.delete_library(args.bytes()?)?;
    engine.cx.db.changes += 1;
    engine.cx.reply.ok();
    Ok(())
}

fn flush(engine: &mut Engine, args: &mut Args) -> Result {
    if args.remaining() > 1 {
        return Err(Error::SubcommandSyntax);
    }
    if !is_flush_mode(args) {
        return Err(err!("ERR FUNCTION FLUSH only supports SYNC|ASYNC option"));
    }
    engine.flush_libraries();
    engine.cx.db.changes += 1;
    engine.cx.reply.ok();
    Ok(())
}

fn list(engine: &mut Engine, args: &mut Args) -> Result {
    let (mut with_code, mut pattern) = (false, None);
    while let Some(option) = args.keyword() {
        match &*option {
            b"WITHCODE" if !with_code => with_code = true,
            b"LIBRARYNAME" if pattern.is_none() => {
                let missing = || err!("ERR library name argument was not given");
                pattern = Some(args.optional().ok_or_else(missing)?);
            }
            _ => return Err(err!("ERR Unknown argument {}", shown(option.original))),
        }
    }
    engine.write_libraries(pattern, with_code);
    Ok(())
}
