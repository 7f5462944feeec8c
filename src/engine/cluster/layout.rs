//! The one map that all nodes share: who is where, and who serves which slot.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

use super::SLOT_COUNT;
use crate::config::{Config, Primary};
use crate::engine::{Result, err, shown};

/// A node's place in the order of starting. Those that start as primaries come first.
pub type NodeIndex = usize;
pub type ShardIndex = usize;

/// How a node is reached, as its settings say.
#[derive(Clone, Default, PartialEq)]
pub struct Endpoint {
    /// Empty means the address at which a client has reached the cluster.
    pub ip: String,
    pub hostname: String,
    pub port: i64,
    pub tls_port: i64,
    /// Where its replicas connect, whatever it announces to clients.
    pub(super) for_replicas: Option<Primary>,
}

impl Endpoint {
    pub(super) fn of(config: &Config) -> Self {
        let announced = |announced, own| if announced == 0 { own } else { announced };
        // An address that starts with `-` may be unavailable.
        let bound = config.bind.iter().min_by_key(|host| host.starts_with('-'));
        let host = match bound.map_or("*", |host| host.trim_start_matches('-')) {
            "*" | "0.0.0.0" => "127.0.0.1",
            "::*" | "::" => "::1",
            host => host,
        };
        let port = if config.tls_replication { config.tls_port } else { config.port };
        Self {
            ip: config.cluster_announce_ip.clone(),
            hostname: config.cluster_announce_hostname.clone(),
            port: announced(config.cluster_announce_port, config.port),
            tls_port: announced(config.cluster_announce_tls_port, config.tls_port),
            for_replicas: Some(Primary { host: host.into(), port: port as u16 }),
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
pub enum Health {
    Up,
    /// Others go on showing it in the role that it had.
    Killed {
        as_primary: bool,
    },
}

#[derive(Clone)]
pub struct Node {
    pub id: String,
    pub shard: ShardIndex,
    pub endpoint: Endpoint,
    pub health: Health,
}

impl Node {
    pub fn is_up(&self) -> bool {
        self.health == Health::Up
    }
}

/// A primary and its replicas. Slots belong to a shard, so a failover leaves them alone.
#[derive(Clone)]
pub struct Shard {
    pub primary: NodeIndex,
    pub epoch: u64,
    /// The slots that are on their way out, each with where to.
    pub migrating: BTreeMap<u16, ShardIndex>,
    /// The slots that are on their way in, each with where from.
    pub importing: BTreeMap<u16, ShardIndex>,
}

#[derive(Clone)]
pub struct Layout {
    pub nodes: Vec<Node>,
    pub shards: Vec<Shard>,
    /// By slot.
    pub(super) owners: Vec<Option<u16>>,
    /// By shard. Every request asks whether the cluster is down, so this is kept ready.
    slot_counts: Vec<usize>,
    /// The nodes are still loading or syncing, so the cluster counts as down.
    pub(super) is_forming: bool,
}

impl Layout {
    pub(super) fn new(shard_count: usize, node_count: usize) -> Self {
        let node = |index| Node {
            id: String::new(),
            shard: index % shard_count,
            endpoint: Endpoint::default(),
            health: Health::Up,
        };
        let shard = |primary| Shard {
            primary,
            epoch: if node_count > 1 { primary as u64 + 1 } else { 0 },
            migrating: BTreeMap::new(),
            importing: BTreeMap::new(),
        };
        let mut layout = Self {
            nodes: (0..node_count).map(node).collect(),
            shards: (0..shard_count).map(shard).collect(),
            owners: vec![None; SLOT_COUNT.into()],
            slot_counts: vec![0; shard_count],
            is_forming: false,
        };
        layout.spread_slots();
        layout
    }

    /// Gives each shard an equal range, cut where `redis-cli --cluster create` cuts it.
    fn spread_slots(&mut self) {
        let count = self.shards.len();
        let start = |shard: usize| (2 * shard * usize::from(SLOT_COUNT) + count) / (2 * count);
        for shard in 0..count {
            self.owners[start(shard)..start(shard + 1)].fill(Some(shard as u16));
            self.slot_counts[shard] = start(shard + 1) - start(shard);
        }
    }

    pub fn owner(&self, slot: u16) -> Option<ShardIndex> {
        self.owners[usize::from(slot)].map(usize::from)
    }

    /// Also ends any migration of the slot.
    pub fn set_owner(&mut self, slot: u16, owner: Option<ShardIndex>) {
        if let Some(old) = self.owner(slot) {
            self.slot_counts[old] -= 1;
        }
        if let Some(new) = owner {
            self.slot_counts[new] += 1;
        }
        self.owners[usize::from(slot)] = owner.map(|shard| shard as u16);
        for shard in &mut self.shards {
            shard.migrating.remove(&slot);
            shard.importing.remove(&slot);
        }
    }

    /// Takes the slots, migrations and epochs of an earlier layout with the same primaries.
    pub(super) fn copy_slots(&mut self, earlier: &Self) {
        self.shards.clone_from(&earlier.shards);
        self.owners.clone_from(&earlier.owners);
        self.slot_counts.clone_from(&earlier.slot_counts);
    }

    /// Each run of slots that has one owner, in order.
    pub fn ranges(&self) -> Vec<(RangeInclusive<u16>, ShardIndex)> {
        let (mut ranges, mut start) = (Vec::new(), 0);
        for run in self.owners.chunk_by(|one, next| one == next) {
            let end = start + run.len() as u16;
            ranges.extend(run[0].map(|owner| (start..=end - 1, usize::from(owner))));
            start = end;
        }
        ranges
    }

    pub fn find(&self, id: &[u8]) -> Result<NodeIndex> {
        let found = self.nodes.iter().position(|node| node.id.as_bytes() == id);
        found.ok_or_else(|| err!("ERR Unknown node {}", shown(id)))
    }

    /// The shard of a node that must be its primary.
    pub fn shard_led_by(&self, node: NodeIndex) -> Result<ShardIndex> {
        if !self.is_primary(node) {
            return Err(err!("ERR Target node is not a master"));
        }
        Ok(self.nodes[node].shard)
    }

    pub fn is_primary(&self, node: NodeIndex) -> bool {
        self.shards[self.nodes[node].shard].primary == node
    }

    pub fn shows_as_primary(&self, node: NodeIndex) -> bool {
        self.is_primary(node) || self.nodes[node].health == Health::Killed { as_primary: true }
    }

    pub fn primary_of(&self, shard: ShardIndex) -> &Node {
        &self.nodes[self.shards[shard].primary]
    }

    /// The nodes of a shard, with its primary first.
    pub fn members(&self, shard: ShardIndex) -> impl Iterator<Item = NodeIndex> {
        let primary = self.shards[shard].primary;
        let others = (shard..self.nodes.len()).step_by(self.shards.len());
        [primary].into_iter().chain(others.filter(move |&node| node != primary))
    }

    pub fn live_replicas(&self, shard: ShardIndex) -> impl Iterator<Item = NodeIndex> {
        self.members(shard).skip(1).filter(|&node| self.nodes[node].is_up())
    }

    pub fn epoch(&self) -> u64 {
        self.shards.iter().map(|shard| shard.epoch).max().unwrap_or(0)
    }

    /// Marks the shard's claim to its slots as the newest.
    pub fn bump_epoch(&mut self, shard: ShardIndex) {
        self.shards[shard].epoch = self.epoch() + 1;
    }

    pub fn coverage(&self) -> Coverage {
        let mut coverage = Coverage { is_forming: self.is_forming, ..Coverage::default() };
        for (shard, &slots) in self.slot_counts.iter().enumerate().filter(|(_, it)| **it > 0) {
            coverage.shards += 1;
            coverage.slots += slots;
            if self.primary_of(shard).is_up() {
                coverage.live_shards += 1;
                coverage.live_slots += slots;
            }
        }
        coverage
    }
}

/// The shards that have slots and the slots that have a shard, and those with a live primary.
#[derive(Default)]
pub struct Coverage {
    pub shards: usize,
    pub live_shards: usize,
    pub slots: usize,
    pub live_slots: usize,
    is_forming: bool,
}

impl Coverage {
    pub fn is_down(&self, config: &Config) -> bool {
        let has_gap = self.live_slots < usize::from(SLOT_COUNT);
        let lacks_majority = self.live_shards <= self.shards / 2;
        self.is_forming || lacks_majority || has_gap && config.cluster_require_full_coverage
    }
}
