//! DEV.CLUSTER.

use super::{CONTROL, SINCE, container};
use crate::commands::cluster::parse_slot;
use crate::commands::prelude::*;
use crate::engine::cluster::{Extent, NodeIndex};

pub fn command() -> Command {
    let row = |name, arity, handler| {
        Command::on_engine(name, arity, handler).flags(CONTROL | LOADING | NO_MULTI)
    };
    let subcommands = vec![
        row("dev.cluster|move", -4, move_slot).doc(
            SINCE,
            "slot node-id [HALFWAY]",
            "Moves a slot and its keys to a primary, or stops with half of the keys moved.",
        ),
        row("dev.cluster|kill", -3, kill).doc(
            SINCE,
            "node-id [NOFAILOVER]",
            "Closes a node's port and connections, and promotes its replica.",
        ),
        row("dev.cluster|revive", 3, revive).doc(SINCE, "node-id", "Brings a killed node back."),
        help_command("dev.cluster|help", SINCE),
    ];
    container("dev.cluster", "Moves slots and kills nodes.", subcommands)
}

fn move_slot(engine: &mut Engine, args: &mut Args) -> Result {
    check_cluster(engine)?;
    let (slot, node) = (parse_slot(args.bytes()?)?, next_node(engine, args)?);
    let extent = if args.accept("HALFWAY") { Extent::Halfway } else { Extent::Whole };
    args.finish()?;
    engine.conduct(move |conductor| conductor.move_slot(slot, node, extent))
}

fn kill(engine: &mut Engine, args: &mut Args) -> Result {
    check_cluster(engine)?;
    let (node, fails_over) = (next_node(engine, args)?, !args.accept("NOFAILOVER"));
    args.finish()?;
    engine.conduct(move |conductor| conductor.kill(node, fails_over))
}

fn revive(engine: &mut Engine, args: &mut Args) -> Result {
    check_cluster(engine)?;
    let node = next_node(engine, args)?;
    engine.conduct(move |conductor| conductor.revive(node))
}

fn check_cluster(engine: &Engine) -> Result {
    engine.check_dev_commands()?;
    if !engine.is_in_cluster_of_several() {
        return Err(err!("ERR DEV.CLUSTER needs a server that was started with cluster-shards"));
    }
    Ok(())
}

fn next_node(engine: &Engine, args: &mut Args) -> Result<NodeIndex> {
    engine.cluster_layout().0.find(args.bytes()?)
}
