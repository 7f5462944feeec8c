//! The subcommands that describe the nodes and their slots.

use std::fmt::Write;

use crate::commands::prelude::*;
use crate::engine::cluster::{Layout, NodeIndex, ShardIndex};

/// Slots move in one step here, so these counters of Redis's never leave zero.
const MIGRATION_COUNTERS: [&str; 7] = [
    "active_tasks",
    "active_trim_running",
    "active_trim_current_job_keys",
    "active_trim_current_job_trimmed",
    "stats_active_trim_started",
    "stats_active_trim_completed",
    "stats_active_trim_cancelled",
];

pub fn info(engine: &mut Engine, _: &mut Args) -> Result {
    let (layout, me) = engine.cluster_layout();
    let coverage = layout.coverage();
    let state = if coverage.is_down(&engine.cx.config) { "fail" } else { "ok" };
    let figures = [
        ("cluster_slots_assigned", coverage.slots),
        ("cluster_slots_ok", coverage.live_slots),
        ("cluster_slots_pfail", 0),
        ("cluster_slots_fail", coverage.slots - coverage.live_slots),
        ("cluster_known_nodes", layout.nodes.len()),
        ("cluster_size", coverage.shards),
        ("cluster_current_epoch", layout.epoch() as usize),
        ("cluster_my_epoch", layout.shards[layout.nodes[me].shard].epoch as usize),
        ("cluster_stats_messages_sent", 0),
        ("cluster_stats_messages_received", 0),
        ("total_cluster_links_buffer_limit_exceeded", 0),
    ];
    let figures = figures.map(|(name, value)| format!("{name}:{value}\r\n")).concat();
    let counters = MIGRATION_COUNTERS.map(|name| format!("cluster_slot_migration_{name}:0\r\n"));
    engine.cx.reply.text(format!("cluster_state:{state}\r\n{figures}{}", counters.concat()));
    Ok(())
}

pub fn slots(engine: &mut Engine, _: &mut Args) -> Result {
    let (layout, _) = engine.cluster_layout();
    let ranges = layout.ranges();
    engine.cx.reply.array(ranges.len());
    for (range, shard) in ranges {
        engine.cx.reply.array(3 + layout.live_replicas(shard).count());
        engine.cx.reply.integer(*range.start());
        engine.cx.reply.integer(*range.end());
        for node in [layout.shards[shard].primary].into_iter().chain(layout.live_replicas(shard)) {
            write_slot_server(engine, &layout, node);
        }
    }
    Ok(())
}

/// The node's preferred address, and then a map of its others.
fn write_slot_server(engine: &mut Engine, layout: &Layout, node: NodeIndex) {
    let (client, node) = (engine.client(), &layout.nodes[node]);
    let host = engine.preferred_host(client, &node.endpoint);
    let port = engine.port_for(client, &node.endpoint);
    let mut others =
        vec![("ip", client.ip_of(&node.endpoint)), ("hostname", node.endpoint.hostname.clone())];
    let preferred = engine.cx.config.cluster_preferred_endpoint_type;
    others.retain(|(kind, address)| *kind != preferred && !address.is_empty());
    let reply = &mut engine.cx.reply;
    reply.array(4);
    reply.bulk_or_null(host);
    reply.integer(port);
    reply.bulk(&node.id);
    reply.map(others.len());
    others.iter().for_each(|(kind, address)| reply.field(kind).bulk(address));
}

pub fn shards(engine: &mut Engine, _: &mut Args) -> Result {
    let (layout, _) = engine.cluster_layout();
    let ranges = layout.ranges();
    engine.cx.reply.array(layout.shards.len());
    for shard in 0..layout.shards.len() {
        let owned = ranges.iter().filter(|(_, owner)| *owner == shard);
        let bounds: Vec<_> = owned.flat_map(|(range, _)| [*range.start(), *range.end()]).collect();
        let reply = &mut engine.cx.reply;
        reply.map(2);
        reply.field("slots").array(bounds.len());
        bounds.into_iter().for_each(|slot| reply.integer(slot));
        reply.field("nodes").array(layout.members(shard).count());
        layout.members(shard).for_each(|node| write_shard_member(engine, &layout, node));
    }
    Ok(())
}

fn write_shard_member(engine: &mut Engine, layout: &Layout, index: NodeIndex) {
    let (client, node) = (engine.client(), &layout.nodes[index]);
    let endpoint = &node.endpoint;
    let (ip, host) = (client.ip_of(endpoint), engine.preferred_host(client, endpoint));
    let mut ports = vec![("port", endpoint.port), ("tls-port", endpoint.tls_port)];
    ports.retain(|(_, port)| *port != 0);
    let offset = engine.offset_of_node(index);
    let reply = &mut engine.cx.reply;
    reply.map(6 + ports.len() + usize::from(!endpoint.hostname.is_empty()));
    reply.field("id").bulk(&node.id);
    ports.into_iter().for_each(|(name, port)| reply.field(name).integer(port));
    reply.field("ip").bulk(ip);
    reply.field("endpoint").bulk(host.unwrap_or_default());
    if !endpoint.hostname.is_empty() {
        reply.field("hostname").bulk(&endpoint.hostname);
    }
    reply.field("role").bulk(if layout.shows_as_primary(index) { "master" } else { "replica" });
    reply.field("replication-offset").integer(offset);
    reply.field("health").bulk(if node.is_up() { "online" } else { "fail" });
}

pub fn nodes(engine: &mut Engine, _: &mut Args) -> Result {
    let text = nodes_text(engine);
    engine.cx.reply.text(text);
    Ok(())
}

/// Writes `cluster-config-file`, for tools that read it. The node itself never does.
pub fn save_config(engine: &mut Engine, _: &mut Args) -> Result {
    let ((layout, me), config) = (engine.cluster_layout(), &engine.cx.config);
    let name = &config.cluster_config_file;
    let path = config.resolve(name);
    let path = match path.file_name().filter(|_| engine.is_in_cluster_of_several()) {
        Some(name) => path.with_file_name(format!("node{me}-{}", name.display())),
        None => return Err(crate::engine::cluster::lone_node()),
    };
    let text =
        format!("{}vars currentEpoch {} lastVoteEpoch 0\n", nodes_text(engine), layout.epoch());
    std::fs::write(path, text)
        .map_err(|error| err!("ERR error saving the cluster node config: {error}"))?;
    engine.cx.reply.ok();
    Ok(())
}

fn nodes_text(engine: &Engine) -> String {
    let (layout, _) = engine.cluster_layout();
    let lines = node_lines(engine, 0..layout.nodes.len());
    lines.into_iter().map(|line| line + "\n").collect()
}

/// There is no cluster bus, so its port is 0, and so are the times of its last ping and pong.
fn node_lines(engine: &Engine, nodes: impl Iterator<Item = NodeIndex>) -> Vec<String> {
    let (layout, me) = engine.cluster_layout();
    let ranges = layout.ranges();
    let line = |index: NodeIndex| {
        let (client, node) = (engine.client(), &layout.nodes[index]);
        let (endpoint, shard) = (&node.endpoint, &layout.shards[node.shard]);
        let id_of = |shard: ShardIndex| layout.primary_of(shard).id.as_str();
        let (ip, port) = (client.ip_of(endpoint), engine.port_for(client, endpoint));
        let comma = if endpoint.hostname.is_empty() { "" } else { "," };
        let myself = if index == me { "myself," } else { "" };
        let (role, primary) = if layout.shows_as_primary(index) {
            ("master", "-")
        } else {
            ("slave", id_of(node.shard))
        };
        let (fail, link) = if node.is_up() { ("", "connected") } else { (",fail", "disconnected") };
        let mut line = format!(
            "{} {ip}:{port}@0{comma}{} {myself}{role}{fail} {primary} 0 0 {} {link}",
            node.id, endpoint.hostname, shard.epoch
        );
        if !layout.is_primary(index) {
            return line;
        }
        // Writing to a string cannot fail.
        for (range, _) in ranges.iter().filter(|(_, owner)| *owner == node.shard) {
            let _ = match (range.start(), range.end()) {
                (start, end) if start == end => write!(line, " {start}"),
                (start, end) => write!(line, " {start}-{end}"),
            };
        }
        for (arrow, moves) in [("->-", &shard.migrating), ("-<-", &shard.importing)] {
            for (slot, &other) in moves.iter().filter(|_| index == me) {
                let _ = write!(line, " [{slot}{arrow}{}]", id_of(other));
            }
        }
        line
    };
    nodes.map(line).collect()
}

pub fn replicas(engine: &mut Engine, args: &mut Args) -> Result {
    let (layout, _) = engine.cluster_layout();
    let node = layout.find(args.bytes()?)?;
    if !layout.shows_as_primary(node) {
        return Err(err!("ERR The specified node is not a master"));
    }
    let members = layout.members(layout.nodes[node].shard).filter(|_| layout.is_primary(node));
    let lines = node_lines(engine, members.filter(|&other| !layout.shows_as_primary(other)));
    engine.cx.reply.bulks(&lines);
    Ok(())
}

/// Every other live primary agrees that a killed node is down.
pub fn failure_reports(engine: &mut Engine, args: &mut Args) -> Result {
    let (layout, me) = engine.cluster_layout();
    let is_down = !layout.nodes[layout.find(args.bytes()?)?].is_up();
    let primaries = layout.shards.iter().map(|shard| shard.primary);
    let reporters = primaries.filter(|&node| is_down && node != me && layout.nodes[node].is_up());
    engine.cx.reply.integer(reporters.count());
    Ok(())
}

pub fn my_shard_id(engine: &mut Engine, _: &mut Args) -> Result {
    let (layout, me) = engine.cluster_layout();
    // The node with the shard's index was its first primary.
    let founder = &layout.nodes[layout.nodes[me].shard];
    engine.cx.reply.bulk(sha1_smol::Sha1::from(&founder.id).digest().to_string());
    Ok(())
}
