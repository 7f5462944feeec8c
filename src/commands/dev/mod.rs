//! The DEV commands, which let a test control time, randomness, the data and failures.

mod checkpoint;
mod clock;
mod cluster;
mod fault;
mod requests;
mod trace;

use super::prelude::*;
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

fn seed(engine: &mut Engine, args: &mut Args) -> Result {
    if args.accept("HELP") {
        return explain(engine, args);
    }
    engine.check_dev_commands()?;
    engine.reseed(args.integer()? as u64);
    engine.cx.reply.ok();
    Ok(())
}

fn outage(engine: &mut Engine, args: &mut Args) -> Result {
    if args.accept("HELP") {
        return explain(engine, args);
    }
    engine.check_dev_commands()?;
    engine.begin_outage(args.count()? as u64);
    engine.cx.reply.ok();
    Ok(())
}

fn reset(engine: &mut Engine, args: &mut Args) -> Result {
    if args.accept("HELP") {
        return explain(engine, args);
    }
    engine.check_dev_commands()?;
    args.finish()?;
    engine.reset_to_start()?;
    engine.cx.reply.ok();
    Ok(())
}

/// HELP, for a control that has no subcommands.
fn explain(engine: &mut Engine, args: &Args) -> Result {
    let row = engine.resolve(args.all())?;
    engine.cx.reply.array(2);
    engine.cx.reply.status(format!("{} {}", row.name.to_uppercase(), row.syntax).trim_end());
    engine.cx.reply.status(format!("    {}", row.summary));
    Ok(())
}
