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
        let row = engine.resolve(args.all())?;
        engine.cx.reply.array(2);
        engine.cx.reply.status(format!("DEV.SEED {}", row.syntax));
        engine.cx.reply.status(format!("    {}", row.summary));
        return Ok(());
    }
    engine.check_dev_commands()?;
    engine.reseed(args.integer()? as u64);
    engine.cx.reply.ok();
    Ok(())
}
