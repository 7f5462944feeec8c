//! CLUSTER and its kin.

mod assignment;
mod migration;
mod slot_stats;
mod topology;

use super::help::help;
use super::prelude::*;
use crate::engine::cluster::{SLOT_COUNT, slot_of};
use crate::engine::command::{AnyHandler, EngineHandler};
use crate::types::Item;

const SLOTS: &str = "slot [slot ...]";
const RANGES: &str = "start-slot end-slot [start-slot end-slot ...]";

/// The handler, behind the check that every command here begins with.
macro_rules! in_cluster {
    ($handler:expr) => {
        |engine, args| {
            check_enabled(engine)?;
            let handler: EngineHandler = $handler;
            handler(engine, args)
        }
    };
}

fn check_enabled(engine: &Engine) -> Result {
    if !engine.cx.config.cluster_enabled {
        return Err(err!("ERR This instance has cluster support disabled"));
    }
    Ok(())
}

pub fn family() -> Family {
    let subcommands = queries()
        .into_iter()
        .chain(claims())
        .chain(layout_changes())
        .chain(membership_changes())
        .collect();
    let of_connection = |name, handler, flags| {
        Command::on_engine(name, 1, handler).flags(flags).acl(Category::CONNECTION)
    };
    let commands = vec![
        Command::container("cluster", subcommands).doc("3.0.0", "", "Describes the cluster."),
        of_connection("readonly", |engine, _| set_read_only(engine, true), LOADING | STALE | FAST)
            .doc("3.0.0", "", "Marks the connection as willing to read from a replica."),
        of_connection(
            "readwrite",
            |engine, _| set_read_only(engine, false),
            LOADING | STALE | FAST,
        )
        .doc("3.0.0", "", "Undoes READONLY."),
        of_connection("asking", in_cluster!(asking), FAST).doc(
            "3.0.0",
            "",
            "Lets the next command use a slot that this node is importing.",
        ),
        Command::on_engine("trimslots", -5, in_cluster!(migration::trim_slots))
            .flags(WRITE)
            .acl(Category::KEYSPACE | Category::DANGEROUS)
            .group("server")
            .doc(
                "8.4.0",
                "RANGES count start-slot end-slot [start-slot end-slot ...]",
                "Removes the keys of slots that this node does not serve.",
            ),
    ];
    Family { group: "cluster", category: Category::empty(), commands }
}

fn queries() -> Vec<Command> {
    let steady =
        |name, arity, handler| Command::on_engine(name, arity, handler).flags(LOADING | STALE);
    let varying = |name, arity, handler| steady(name, arity, handler).tips(VARIES);
    let of_node = |name, handler| varying(name, 3, handler).flags(ADMIN | LOADING | STALE);
    let mut help_row = help_command("cluster|help", "5.0.0");
    help_row.handler = AnyHandler::Engine(in_cluster!(help));
    vec![
        varying("cluster|info", 2, in_cluster!(topology::info)).doc(
            "3.0.0",
            "",
            "Gives the cluster's state.",
        ),
        varying("cluster|slots", 2, in_cluster!(topology::slots)).doc(
            "3.0.0",
            "",
            "Lists each range of slots with its nodes.",
        ),
        varying("cluster|shards", 2, in_cluster!(topology::shards)).doc(
            "7.0.0",
            "",
            "Lists each shard with its slots and nodes.",
        ),
        varying("cluster|nodes", 2, in_cluster!(topology::nodes)).doc(
            "3.0.0",
            "",
            "Gives a line for each node.",
        ),
        steady("cluster|myid", 2, in_cluster!(my_id)).doc("3.0.0", "", "Gives this node's id."),
        varying("cluster|myshardid", 2, in_cluster!(topology::my_shard_id)).doc(
            "7.2.0",
            "",
            "Gives the id of this node's shard.",
        ),
        steady("cluster|keyslot", 3, in_cluster!(key_slot)).doc(
            "3.0.0",
            "key",
            "Gives a key's slot.",
        ),
        steady("cluster|countkeysinslot", 3, in_cluster!(count_keys)).flags(STALE).doc(
            "3.0.0",
            "slot",
            "Counts the keys in a slot.",
        ),
        varying("cluster|getkeysinslot", 4, in_cluster!(get_keys)).flags(STALE).doc(
            "3.0.0",
            "slot count",
            "Lists some of the keys in a slot.",
        ),
        varying("cluster|links", 2, in_cluster!(|engine, _| empty_list(engine))).doc(
            "7.0.0",
            "",
            "Lists the links of the cluster bus, of which there are none.",
        ),
        of_node("cluster|replicas", in_cluster!(topology::replicas)).doc(
            "5.0.0",
            "node-id",
            "Lists a node's replicas in the cluster.",
        ),
        of_node("cluster|slaves", in_cluster!(topology::replicas)).doc(
            "3.0.0",
            "node-id",
            "An older name for CLUSTER REPLICAS.",
        ),
        of_node("cluster|count-failure-reports", in_cluster!(topology::failure_reports)).doc(
            "3.0.0",
            "node-id",
            "Counts the nodes that say a node is down.",
        ),
        Command::on_engine("cluster|slot-stats", -4, in_cluster!(slot_stats::slot_stats))
            .flags(LOADING | STALE)
            .tips(&["nondeterministic_output", "request_policy:all_shards"])
            .doc(
                "8.2.0",
                "<SLOTSRANGE start-slot end-slot | ORDERBY metric [LIMIT limit] [ASC | DESC]>",
                "Gives the keys, memory, time and traffic of slots.",
            ),
        help_row,
    ]
}

/// A subcommand that changes which node owns what.
fn change(name: &'static str, arity: i32, handler: EngineHandler) -> Command {
    Command::on_engine(name, arity, handler).flags(ADMIN | STALE | NO_ASYNC_LOADING)
}

fn claims() -> [Command; 4] {
    [
        change(
            "cluster|addslots",
            -3,
            in_cluster!(|engine, args| assignment::add_slots(engine, args, 1)),
        )
        .doc("3.0.0", SLOTS, "Gives this node slots that have no owner."),
        change(
            "cluster|addslotsrange",
            -4,
            in_cluster!(|engine, args| assignment::add_slots(engine, args, 2)),
        )
        .doc("7.0.0", RANGES, "Gives this node ranges of slots that have no owner."),
        change("cluster|migration", -4, in_cluster!(migration::migration)).doc(
            "8.4.0",
            "<IMPORT start-slot end-slot [start-slot end-slot ...] | CANCEL <ID task-id | ALL> | \
             STATUS <ID task-id | ALL>>",
            "Imports ranges of slots atomically, or reports on such imports.",
        ),
        change(
            "cluster|syncslots",
            -3,
            in_cluster!(|_, _| {
                Err(err!("ERR CLUSTER SYNCSLOTS subcommands are only allowed for internal clients"))
            }),
        )
        .tips(VARIES)
        .doc(
            "8.4.0",
            "subcommand [argument [argument ...]]",
            "Refused, since only another node may send it.",
        ),
    ]
}

fn layout_changes() -> [Command; 7] {
    [
        change("cluster|bumpepoch", 2, in_cluster!(assignment::bump_epoch)).tips(VARIES).doc(
            "3.0.0",
            "",
            "Makes this shard's epoch the highest.",
        ),
        change(
            "cluster|delslots",
            -3,
            in_cluster!(|engine, args| assignment::delete_slots(engine, args, 1)),
        )
        .doc("3.0.0", SLOTS, "Leaves slots without an owner."),
        change(
            "cluster|delslotsrange",
            -4,
            in_cluster!(|engine, args| assignment::delete_slots(engine, args, 2)),
        )
        .doc("7.0.0", RANGES, "Leaves ranges of slots without an owner."),
        change("cluster|failover", -2, in_cluster!(assignment::failover)).doc(
            "3.0.0",
            "[FORCE | TAKEOVER]",
            "Makes this replica the primary of its shard.",
        ),
        change("cluster|flushslots", 2, in_cluster!(assignment::flush_slots)).doc(
            "3.0.0",
            "",
            "Gives up every slot of this node.",
        ),
        change("cluster|saveconfig", 2, in_cluster!(topology::save_config)).doc(
            "3.0.0",
            "",
            "Writes the lines of CLUSTER NODES to a file.",
        ),
        change("cluster|setslot", -4, in_cluster!(assignment::set_slot)).doc(
            "3.0.0",
            "slot <IMPORTING node-id | MIGRATING node-id | NODE node-id | STABLE>",
            "Marks a slot as migrating or importing, or assigns it to a node.",
        ),
    ]
}

/// These exist so that ACL rules can name them, and so that a tool is told why it cannot go on.
fn membership_changes() -> impl Iterator<Item = Command> {
    let rows = [
        ("cluster|forget", 3, "node-id"),
        ("cluster|meet", -4, "ip port [bus-port]"),
        ("cluster|replicate", 3, "node-id"),
        ("cluster|reset", -2, "[HARD | SOFT]"),
        ("cluster|set-config-epoch", 3, "epoch"),
    ];
    let refuse: EngineHandler = in_cluster!(assignment::refuse);
    rows.into_iter().map(move |(name, arity, syntax)| {
        let guard = if name == "cluster|reset" { NOSCRIPT } else { NO_ASYNC_LOADING };
        (Command::on_engine(name, arity, refuse).flags(ADMIN | STALE | guard)).doc(
            "3.0.0",
            syntax,
            "Refused, since the cluster's nodes are fixed.",
        )
    })
}

fn set_read_only(engine: &mut Engine, on: bool) -> Result {
    if !engine.client().follows_redirects {
        check_enabled(engine)?;
    }
    engine.client_mut().read_only = on;
    engine.cx.reply.ok();
    Ok(())
}

fn asking(engine: &mut Engine, _: &mut Args) -> Result {
    engine.client_mut().asking = true;
    engine.cx.reply.ok();
    Ok(())
}

fn my_id(engine: &mut Engine, _: &mut Args) -> Result {
    let id = engine.run_id().to_owned();
    engine.cx.reply.bulk(id);
    Ok(())
}

fn key_slot(engine: &mut Engine, args: &mut Args) -> Result {
    engine.cx.reply.integer(slot_of(args.bytes()?));
    Ok(())
}

fn count_keys(engine: &mut Engine, args: &mut Args) -> Result {
    let slot = as_slot(args.integer()?).ok_or_else(|| err!("ERR Invalid slot"))?;
    engine.cx.reply.integer(engine.cx.db.database().count_in_slot(slot));
    Ok(())
}

fn get_keys(engine: &mut Engine, args: &mut Args) -> Result {
    let (slot, most) = (as_slot(args.integer()?), usize::try_from(args.integer()?).ok());
    let (slot, most) = slot.zip(most).ok_or_else(|| err!("ERR Invalid slot or number of keys"))?;
    let entries = engine.cx.db.database().entries_in_slot(slot);
    engine.cx.reply.bulks(entries.take(most).map(Item::key).collect::<Vec<_>>());
    Ok(())
}

pub(super) fn parse_slot(text: &[u8]) -> Result<u16> {
    number::parse_i64(text)
        .and_then(as_slot)
        .ok_or_else(|| err!("ERR Invalid or out of range slot"))
}

fn check_order(start: u16, end: u16) -> Result {
    if start > end {
        return Err(err!("ERR start slot number {start} is greater than end slot number {end}"));
    }
    Ok(())
}

fn as_slot(number: i64) -> Option<u16> {
    u16::try_from(number).ok().filter(|&slot| slot < SLOT_COUNT)
}

fn empty_list(engine: &mut Engine) -> Result {
    engine.cx.reply.array(0);
    Ok(())
}
