//! CLUSTER and its kin, for a cluster of one node that owns every slot.

mod migration;
mod slot_stats;

use std::net::{IpAddr, Ipv4Addr};

use super::help::help;
use super::prelude::*;
use crate::engine::client::Address;
use crate::engine::cluster::{SLOT_COUNT, slot_of};
use crate::engine::command::{AnyHandler, EngineHandler};
use crate::keyspace::Keyspace;
use crate::types::Item;

const LAST_SLOT: u16 = SLOT_COUNT - 1;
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
    let subcommands = queries().into_iter().chain(claims()).chain(layout_changes()).collect();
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
            "Announces a redirected request. This node serves it in any case.",
        ),
        Command::on_engine("trimslots", -5, in_cluster!(migration::trim_slots))
            .flags(WRITE)
            .acl(Category::KEYSPACE | Category::DANGEROUS)
            .group("server")
            .doc(
                "8.4.0",
                "RANGES count start-slot end-slot [start-slot end-slot ...]",
                "Removes the keys of slots that have moved away. Here only a replayed log has any.",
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
        varying("cluster|info", 2, in_cluster!(info)).doc(
            "3.0.0",
            "",
            "Gives the cluster's state.",
        ),
        varying("cluster|slots", 2, in_cluster!(slots)).doc(
            "3.0.0",
            "",
            "Lists each range of slots with its node.",
        ),
        varying("cluster|shards", 2, in_cluster!(shards)).doc(
            "7.0.0",
            "",
            "Lists each shard with its slots and nodes.",
        ),
        varying("cluster|nodes", 2, in_cluster!(nodes)).doc(
            "3.0.0",
            "",
            "Gives a line for each node.",
        ),
        steady("cluster|myid", 2, in_cluster!(my_id)).doc("3.0.0", "", "Gives this node's id."),
        varying("cluster|myshardid", 2, in_cluster!(my_shard_id)).doc(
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
            "Lists the links to other nodes, of which there are none.",
        ),
        of_node("cluster|replicas", in_cluster!(replicas)).doc(
            "5.0.0",
            "node-id",
            "Lists a node's replicas in the cluster.",
        ),
        of_node("cluster|slaves", in_cluster!(replicas)).doc(
            "3.0.0",
            "node-id",
            "An older name for CLUSTER REPLICAS.",
        ),
        of_node("cluster|count-failure-reports", in_cluster!(failure_reports)).doc(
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

/// The node has every slot already, so a script that sets a cluster up can go on.
fn claims() -> [Command; 4] {
    let row = |name, arity, handler| {
        Command::on_engine(name, arity, handler).flags(ADMIN | STALE | NO_ASYNC_LOADING)
    };
    [
        row("cluster|addslots", -3, in_cluster!(|engine, args| claim(engine, args, 1))).doc(
            "3.0.0",
            SLOTS,
            "Confirms that the node has these slots.",
        ),
        row("cluster|addslotsrange", -4, in_cluster!(|engine, args| claim(engine, args, 2))).doc(
            "7.0.0",
            RANGES,
            "Confirms that the node has these ranges of slots.",
        ),
        row("cluster|migration", -4, in_cluster!(migration::migration)).doc(
            "8.4.0",
            "<IMPORT start-slot end-slot [start-slot end-slot ...] | CANCEL <ID task-id | ALL> | \
             STATUS <ID task-id | ALL>>",
            "Tells of slots on their way between nodes, of which there are none.",
        ),
        row(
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

/// These exist so that ACL rules can name them, and so that a tool is told why it cannot go on.
fn layout_changes() -> impl Iterator<Item = Command> {
    let rows = [
        ("cluster|bumpepoch", 2, "3.0.0", ""),
        ("cluster|delslots", -3, "3.0.0", SLOTS),
        ("cluster|delslotsrange", -4, "7.0.0", RANGES),
        ("cluster|failover", -2, "3.0.0", "[FORCE | TAKEOVER]"),
        ("cluster|flushslots", 2, "3.0.0", ""),
        ("cluster|forget", 3, "3.0.0", "node-id"),
        ("cluster|meet", -4, "3.0.0", "ip port [bus-port]"),
        ("cluster|replicate", 3, "3.0.0", "node-id"),
        ("cluster|reset", -2, "3.0.0", "[HARD | SOFT]"),
        ("cluster|saveconfig", 2, "3.0.0", ""),
        ("cluster|set-config-epoch", 3, "3.0.0", "epoch"),
        (
            "cluster|setslot",
            -4,
            "3.0.0",
            "slot <IMPORTING node-id | MIGRATING node-id | NODE node-id | STABLE>",
        ),
    ];
    let refuse: EngineHandler = in_cluster!(|_, _| {
        Err(err!("ERR redloop's cluster is always one node that owns every slot"))
    });
    rows.into_iter().map(move |(name, arity, since, syntax)| {
        let guard = if name == "cluster|reset" { NOSCRIPT } else { NO_ASYNC_LOADING };
        (Command::on_engine(name, arity, refuse).flags(ADMIN | STALE | guard))
            .tips(if name == "cluster|bumpepoch" { VARIES } else { &[] })
            .doc(since, syntax, "Refused, since the cluster's layout is fixed.")
    })
}

/// Each range takes `width` arguments.
fn claim(engine: &mut Engine, args: &mut Args, width: usize) -> Result {
    if !args.remaining().is_multiple_of(width) {
        return Err(Error::Arity);
    }
    let slots: Vec<_> = args.rest().iter().map(parse_slot).collect::<Result<_>>()?;
    for range in slots.chunks(width) {
        if let [start, end] = range
            && start > end
        {
            return Err(err!(
                "ERR start slot number {start} is greater than end slot number {end}"
            ));
        }
    }
    engine.cx.reply.ok();
    Ok(())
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
    engine.cx.reply.ok();
    Ok(())
}

fn info(engine: &mut Engine, _: &mut Args) -> Result {
    let migrations = [
        "active_tasks",
        "active_trim_running",
        "active_trim_current_job_keys",
        "active_trim_current_job_trimmed",
        "stats_active_trim_started",
        "stats_active_trim_completed",
        "stats_active_trim_cancelled",
    ];
    let migrations = migrations.map(|name| format!("cluster_slot_migration_{name}:0\r\n")).concat();
    engine.cx.reply.text(format!(
        "cluster_state:ok\r\ncluster_slots_assigned:{SLOT_COUNT}\r\ncluster_slots_ok:{SLOT_COUNT}\r\n\
         cluster_slots_pfail:0\r\ncluster_slots_fail:0\r\ncluster_known_nodes:1\r\ncluster_size:1\r\n\
         cluster_current_epoch:0\r\ncluster_my_epoch:0\r\ncluster_stats_messages_sent:0\r\n\
         cluster_stats_messages_received:0\r\ntotal_cluster_links_buffer_limit_exceeded:0\r\n\
         {migrations}"
    ));
    Ok(())
}

/// Where a client finds this node: where it has found it already, unless the settings know better.
fn endpoint(engine: &Engine) -> (String, i64) {
    let reached_at = match engine.client().peer.local {
        Address::Tcp(address) => address.ip().to_canonical(),
        Address::Unix(_) => IpAddr::from(Ipv4Addr::LOCALHOST),
    };
    let config = &engine.cx.config;
    let (announced, own) = if is_on_tls_port(engine) {
        (config.cluster_announce_tls_port, config.tls_port)
    } else {
        (config.cluster_announce_port, config.port)
    };
    let ip = &config.cluster_announce_ip;
    (
        if ip.is_empty() { reached_at.to_string() } else { ip.clone() },
        if announced == 0 { own } else { announced },
    )
}

fn is_on_tls_port(engine: &Engine) -> bool {
    let tls_port = engine.cx.config.tls_port;
    matches!(engine.client().peer.local, Address::Tcp(local) if i64::from(local.port()) == tls_port)
}

fn slots(engine: &mut Engine, _: &mut Args) -> Result {
    let ((ip, port), id) = (endpoint(engine), engine.run_id().to_owned());
    let reply = &mut engine.cx.reply;
    reply.array(1);
    reply.array(3);
    reply.integer(0);
    reply.integer(LAST_SLOT);
    reply.array(4);
    reply.bulk(ip);
    reply.integer(port);
    reply.bulk(id);
    reply.map(0);
    Ok(())
}

fn shards(engine: &mut Engine, _: &mut Args) -> Result {
    let port_field = if is_on_tls_port(engine) { "tls-port" } else { "port" };
    let ((ip, port), id) = (endpoint(engine), engine.run_id().to_owned());
    let reply = &mut engine.cx.reply;
    reply.array(1);
    reply.map(2);
    reply.field("slots").array(2);
    reply.integer(0);
    reply.integer(LAST_SLOT);
    reply.field("nodes").array(1);
    reply.map(7);
    reply.field("id").bulk(id);
    reply.field(port_field).integer(port);
    reply.field("ip").bulk(&ip);
    reply.field("endpoint").bulk(&ip);
    reply.field("role").bulk("master");
    reply.field("replication-offset").integer(engine.replication.offset());
    reply.field("health").bulk("online");
    Ok(())
}

/// There is no cluster bus, so its port is 0.
fn nodes(engine: &mut Engine, _: &mut Args) -> Result {
    let ((ip, port), id) = (endpoint(engine), engine.run_id());
    engine
        .cx
        .reply
        .text(format!("{id} {ip}:{port}@0 myself,master - 0 0 0 connected 0-{LAST_SLOT}\n"));
    Ok(())
}

fn my_id(engine: &mut Engine, _: &mut Args) -> Result {
    let id = engine.run_id().to_owned();
    engine.cx.reply.bulk(id);
    Ok(())
}

fn my_shard_id(engine: &mut Engine, _: &mut Args) -> Result {
    engine.cx.reply.bulk(sha1_smol::Sha1::from(engine.run_id()).digest().to_string());
    Ok(())
}

fn key_slot(engine: &mut Engine, args: &mut Args) -> Result {
    engine.cx.reply.integer(slot_of(args.bytes()?));
    Ok(())
}

fn count_keys(engine: &mut Engine, args: &mut Args) -> Result {
    let slot = as_slot(args.integer()?).ok_or_else(|| err!("ERR Invalid slot"))?;
    engine.cx.reply.integer(keys_in(&engine.cx.db, slot).count());
    Ok(())
}

fn get_keys(engine: &mut Engine, args: &mut Args) -> Result {
    let (slot, most) = (as_slot(args.integer()?), usize::try_from(args.integer()?).ok());
    let (slot, most) = slot.zip(most).ok_or_else(|| err!("ERR Invalid slot or number of keys"))?;
    engine.cx.reply.bulks(keys_in(&engine.cx.db, slot).take(most).collect::<Vec<_>>());
    Ok(())
}

pub(super) fn parse_slot(text: &[u8]) -> Result<u16> {
    number::parse_i64(text)
        .and_then(as_slot)
        .ok_or_else(|| err!("ERR Invalid or out of range slot"))
}

fn as_slot(number: i64) -> Option<u16> {
    u16::try_from(number).ok().filter(|&slot| slot < SLOT_COUNT)
}

/// This walks every key. An index by slot would tax each write, for the sake of a rare question.
fn keys_in(db: &Keyspace, slot: u16) -> impl Iterator<Item = &[u8]> {
    db.database().entries().iter().map(Item::key).filter(move |key| slot_of(key) == slot)
}

fn replicas(engine: &mut Engine, args: &mut Args) -> Result {
    check_node(engine, args.bytes()?)?;
    empty_list(engine)
}

fn failure_reports(engine: &mut Engine, args: &mut Args) -> Result {
    check_node(engine, args.bytes()?)?;
    engine.cx.reply.integer(0);
    Ok(())
}

fn check_node(engine: &Engine, id: &[u8]) -> Result {
    if id == engine.run_id().as_bytes() {
        Ok(())
    } else {
        Err(err!("ERR Unknown node {}", shown(id)))
    }
}

fn empty_list(engine: &mut Engine) -> Result {
    engine.cx.reply.array(0);
    Ok(())
}
