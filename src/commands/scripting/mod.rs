//! EVAL and SCRIPT, and what they share with functions.

mod function;

use super::prelude::*;
use crate::engine::command::EngineHandler;
use crate::engine::scripting::{Call, DebugMode, no_such_script};
use crate::script::{Digest, Purpose};

const ANY_SHARD: &[&str] = &["request_policy:all_shards", "response_policy:one_succeeded"];

pub fn family() -> Family {
    let by_source = "script numkeys [key [key ...]] [arg [arg ...]]";
    let by_digest = "sha1 numkeys [key [key ...]] [arg [arg ...]]";
    let mut commands = vec![
        runner("eval", eval::<false>).doc("2.6.0", by_source, "Runs a Lua script."),
        runner("evalsha", evalsha::<false>).doc(
            "2.6.0",
            by_digest,
            "Runs the cached script that has this digest.",
        ),
        runner("eval_ro", eval::<true>).doc(
            "7.0.0",
            by_source,
            "Runs a Lua script, refusing its writes.",
        ),
        runner("evalsha_ro", evalsha::<true>).doc(
            "7.0.0",
            by_digest,
            "Runs a cached script, refusing its writes.",
        ),
        Command::container("script", script_subcommands()).doc(
            "2.6.0",
            "",
            "Manages the cache of scripts.",
        ),
    ];
    commands.extend(function::commands());
    Family { group: "scripting", category: Category::SCRIPTING, commands }
}

fn script_subcommands() -> Vec<Command> {
    vec![
        Command::on_engine("script|debug", 3, debug).flags(NOSCRIPT).doc(
            "3.2.0",
            "<YES | SYNC | NO>",
            "Runs the next EVAL in the debugger. Its writes are kept only with SYNC.",
        ),
        Command::on_engine("script|exists", -3, exists)
            .flags(NOSCRIPT)
            .tips(&["request_policy:all_shards", "response_policy:agg_logical_and"])
            .doc("2.6.0", "sha1 [sha1 ...]", "Says which of these digests are in the cache."),
        Command::on_engine("script|show", 3, |engine, args| engine.write_script(args.bytes()?))
            .only_in_valkey()
            .flags(NOSCRIPT | STALE)
            .doc("8.0.0", "sha1", "Gives the source of a script in the cache."),
        Command::on_engine("script|flush", -2, flush).flags(NOSCRIPT).tips(ON_EVERY_NODE).doc(
            "2.6.0",
            "[ASYNC | SYNC]",
            "Empties the cache of scripts.",
        ),
        Command::on_engine("script|kill", 2, |engine, _| kill(engine, Purpose::Scripts))
            .flags(NOSCRIPT | ALLOW_BUSY)
            .tips(ANY_SHARD)
            .doc("2.6.0", "", "Ends the running script, unless it has written."),
        Command::on_engine("script|load", 3, load).flags(NOSCRIPT | STALE).tips(ON_EVERY_NODE).doc(
            "2.6.0",
            "script",
            "Caches a script without running it, and gives its digest.",
        ),
        help_command("script|help", "5.0.0"),
    ]
}

/// The row of a command that runs Lua code. A name that ends in `_ro` makes it read-only.
fn runner(name: &'static str, handler: EngineHandler) -> Command {
    let (flags, key_flags) = if name.ends_with("_ro") {
        (READONLY, RO | ACCESS)
    } else {
        (MAY_REPLICATE, RW | ACCESS | UPDATE)
    };
    Command::on_engine(name, -3, handler)
        .flags(flags | NOSCRIPT | STALE | SKIP_MONITOR | NO_MANDATORY_KEYS | NESTS)
        .counted_keys(2, key_flags)
}

/// Divides the rest of the arguments into `key_count` keys and the others.
fn parse_call<'a>(args: &mut Args<'a>, key_count: i64, read_only: bool) -> Result<Call<'a>> {
    let key_count =
        usize::try_from(key_count).map_err(|_| err!("ERR Number of keys can't be negative"))?;
    let too_many = |_| err!("ERR Number of keys can't be greater than number of args");
    let keys = args.take(key_count).map_err(too_many)?;
    Ok(Call { request: args.all(), keys, arguments: args.rest(), read_only })
}

fn eval<const READ_ONLY: bool>(engine: &mut Engine, args: &mut Args) -> Result {
    let (source, key_count) = (args.bytes()?, args.integer()?);
    let call = parse_call(args, key_count, READ_ONLY)?;
    match engine.debug_mode() {
        Some(mode) => engine.debug_script(mode, source, &call),
        None => engine.eval(source, &call),
    }
}

fn evalsha<const READ_ONLY: bool>(engine: &mut Engine, args: &mut Args) -> Result {
    let digest = args.bytes()?;
    if digest.len() != size_of::<Digest>() {
        return Err(no_such_script());
    }
    if engine.debug_mode().is_some() {
        return Err(err!("ERR Please use EVAL instead of EVALSHA for debugging"));
    }
    let key_count = args.integer()?;
    engine.eval_by_digest(digest, &parse_call(args, key_count, READ_ONLY)?)
}

fn debug(engine: &mut Engine, args: &mut Args) -> Result {
    let mode = if args.accept("YES") {
        Some(DebugMode::Isolated)
    } else if args.accept("SYNC") {
        Some(DebugMode::Blocking)
    } else if args.accept("NO") {
        None
    } else {
        return Err(err!("ERR Use SCRIPT DEBUG YES/SYNC/NO"));
    };
    engine.set_debug_mode(mode);
    engine.cx.reply.ok();
    Ok(())
}

fn exists(engine: &mut Engine, args: &mut Args) -> Result {
    engine.cx.reply.array(args.remaining());
    for digest in args.rest().iter() {
        engine.cx.reply.flag(engine.has_script(digest));
    }
    Ok(())
}

fn flush(engine: &mut Engine, args: &mut Args) -> Result {
    if !is_flush_mode(args) {
        return Err(err!("ERR SCRIPT FLUSH only support SYNC|ASYNC option"));
    }
    engine.flush_scripts();
    engine.cx.reply.ok();
    Ok(())
}

/// Whether what is left is nothing, SYNC or ASYNC.
fn is_flush_mode(args: &mut Args) -> bool {
    args.is_empty() || (args.accept("SYNC") || args.accept("ASYNC")) && args.is_empty()
}

fn kill(engine: &mut Engine, purpose: Purpose) -> Result {
    engine.kill_script(purpose)?;
    engine.cx.reply.ok();
    Ok(())
}

fn load(engine: &mut Engine, args: &mut Args) -> Result {
    let digest = engine.load_script(args.bytes()?)?;
    engine.cx.reply.bulk(digest);
    Ok(())
}
