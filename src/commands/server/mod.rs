//! Commands about the server as a whole.

mod command_log;
mod databases;
mod debug;
mod extras;
mod hot_keys;
mod info;
mod latency;
mod memory;

pub use extras::write_module_list;

use super::prelude::*;
use crate::config::ShutdownFlags;
use crate::engine::shutdown::SHUTDOWN_FAILED;

pub fn family() -> Family {
    let mut commands =
        vec![
            Command::on_engine("time", 1, time).flags(LOADING | STALE | FAST).tips(VARIES).doc(
                "2.6.0",
                "",
                "Gives the Unix time, in seconds and microseconds.",
            ),
            Command::on_engine("monitor", 1, monitor)
                .flags(ADMIN | NOSCRIPT | LOADING | STALE)
                .doc("1.0.0", "", "Streams every command that the server runs to this connection."),
            Command::on_engine("shutdown", -1, shutdown)
                .flags(ADMIN | NOSCRIPT | LOADING | STALE | NO_MULTI | ALLOW_BUSY)
                .doc("1.0.0", "[NOSAVE | SAVE] [NOW] [FORCE] [SAFE] [ABORT]", "Stops the server."),
            info::command(),
            memory::container(),
            latency::container(),
            debug::command(),
            hot_keys::container(),
        ];
    commands.extend(databases::commands());
    commands.extend(command_log::commands());
    commands.extend(extras::commands());
    Family { group: "server", category: Category::empty(), commands }
}

fn time(engine: &mut Engine, _: &mut Args) -> Result {
    // Time stands still inside a transaction or a script.
    let micros =
        if engine.cx.is_nested() { engine.cx.db.now * 1000 } else { engine.clock.unix_us() };
    engine.cx.reply.array(2);
    engine.cx.reply.bulk_integer(micros / 1_000_000);
    engine.cx.reply.bulk_integer(micros % 1_000_000);
    Ok(())
}

fn monitor(engine: &mut Engine, _: &mut Args) -> Result {
    if engine.cx.is_nested() {
        return Err(err!("ERR MONITOR isn't allowed for DENY BLOCKING client"));
    }
    if engine.start_monitoring() {
        engine.cx.reply.ok();
    }
    Ok(())
}

fn shutdown(engine: &mut Engine, args: &mut Args) -> Result {
    let (mut flags, mut abort) = (ShutdownFlags::empty(), false);
    while let Some(option) = args.keyword() {
        match &*option {
            b"ABORT" => abort = true,
            name => flags |= ShutdownFlags::from_name(&shown(name)).ok_or(Error::Syntax)?,
        }
    }
    if flags.contains(ShutdownFlags::SAVE | ShutdownFlags::NOSAVE) || abort && !flags.is_empty() {
        return Err(Error::Syntax);
    }
    if !abort {
        let stops = engine.shut_down(flags, Some(engine.client_key()));
        return if stops { Ok(()) } else { Err(err!("{SHUTDOWN_FAILED}")) };
    }
    if !engine.abort_shutdown() {
        return Err(err!("ERR No shutdown in progress."));
    }
    log::info!("Shutdown manually aborted.");
    engine.cx.reply.ok();
    Ok(())
}
