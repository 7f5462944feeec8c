//! The DEV commands, which let a test control time, randomness, the data and failures.

mod checkpoint;
mod clock;
mod cluster;
mod fault;
mod requests;
mod trace;

use super::help::write_entry;
use super::prelude::*;
use crate::engine::command::EngineHandler;
use crate::engine::dev::GROUP;

/// The version of redloop that brought these commands.
const SINCE: &str = "0.1.0";
const CONTROL: Flags = ADMIN.union(NOSCRIPT).union(STALE);
const CATEGORIES: Category = Category::ADMIN.union(Category::DANGEROUS);

pub fn family() -> Family {
    let commands = vec![
        clock::command(),
        checkpoint::command(),
        fault::command(),
        cluster::command(),
        Command::on_engine("dev.seed", 2, seed).flags(CONTROL).doc(
            SINCE,
            "seed",
            "Makes random picks, and the order of keys and members added from now on, repeatable.",
        ),
        Command::on_engine("dev.outage", 2, outage).flags(CONTROL | LOADING).doc(
            SINCE,
            "milliseconds",
            "Closes all other connections, and refuses new ones for that long.",
        ),
        // It is no WRITE, since it must undo the very settings that refuse writes.
        Command::on_engine("dev.reset", -1, reset).flags(CONTROL).doc(
            SINCE,
            "",
            "Returns the data, scripts, clock, faults and settings to how they were at start.",
        ),
        trace::command(),
        requests::command(),
    ];
    Family { group: GROUP, category: CATEGORIES, commands }
}

fn container(name: &'static str, summary: &'static str, subcommands: Vec<Command>) -> Command {
    Command::container(name, subcommands).acl(CATEGORIES).doc(SINCE, "", summary)
}

/// Runs a control that has no subcommands and replies OK, or explains it if asked for HELP.
fn control(engine: &mut Engine, args: &mut Args, run: EngineHandler) -> Result {
    if args.accept("HELP") {
        let row = engine.resolve(args.all())?;
        let usage = format!("{} {}", row.name.to_uppercase(), row.syntax);
        engine.cx.reply.array(2);
        write_entry(&mut engine.cx.reply, &usage, row.summary);
        return Ok(());
    }
    engine.check_dev_commands()?;
    run(engine, args)?;
    engine.cx.reply.ok();
    Ok(())
}

fn seed(engine: &mut Engine, args: &mut Args) -> Result {
    control(engine, args, |engine, args| {
        engine.reseed(args.integer()? as u64);
        Ok(())
    })
}

fn outage(engine: &mut Engine, args: &mut Args) -> Result {
    control(engine, args, |engine, args| {
        engine.begin_outage(args.count()? as u64);
        Ok(())
    })
}

fn reset(engine: &mut Engine, args: &mut Args) -> Result {
    control(engine, args, |engine, args| {
        args.finish()?;
        engine.reset_to_start()
    })
}
