//! Primaries and replicas: failing over, killing a node and reviving it.

use std::thread;
use std::time::{Duration, Instant};

use super::conductor::Conductor;
use super::layout::{Health, NodeIndex, ShardIndex};
use crate::engine::client::Life;
use crate::engine::{Engine, Error, Result, err};

/// How long a replica may make no progress before the wait for it is given up.
const PATIENCE: Duration = Duration::from_secs(15);
const BETWEEN_LOOKS: Duration = Duration::from_micros(250);

/// What to do about a replica whose link is down, or that a client has paused.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum IfCutOff {
    Wait,
    GoOn,
}

impl Conductor {
    /// Makes a replica the primary of its shard. Unless `is_forced`, it first gets every write.
    pub fn fail_over(&self, node: NodeIndex, is_forced: bool) -> Result {
        let layout = self.shared.layout();
        let shard = layout.nodes[node].shard;
        let old = layout.shards[shard].primary;
        if old == node {
            return Err(err!("ERR You should send CLUSTER FAILOVER to a replica"));
        }
        if !layout.nodes[node].is_up() {
            return Err(killed(&layout.nodes[node].id));
        }
        if !layout.nodes[old].is_up() && !is_forced {
            return Err(err!("ERR Master is down or failed, please use CLUSTER FAILOVER FORCE"));
        }
        self.holding_writes(old, || {
            self.catch_up(node, if is_forced { IfCutOff::GoOn } else { IfCutOff::Wait })?;
            self.promote(node, layout.nodes[old].health)
        })?;
        self.give_roles([shard])
    }

    /// Closes a node's ports and connections. With `fails_over`, a replica takes a primary's place.
    pub fn kill(&self, node: NodeIndex, fails_over: bool) -> Result {
        let layout = self.shared.layout();
        if !(0..layout.nodes.len()).any(|other| other != node && layout.nodes[other].is_up()) {
            return Err(err!("ERR this is the last live node, and nothing could revive it"));
        }
        let (shard, is_primary) = (layout.nodes[node].shard, layout.is_primary(node));
        let health = Health::Killed { as_primary: layout.shows_as_primary(node) };
        let spared = self.asker.filter(|(at, _)| *at == node).map(|(_, client)| client);
        let has_heir = self.holding_writes(node, || {
            let mut heirs = Vec::new();
            for replica in layout.live_replicas(shard).filter(|_| is_primary) {
                self.catch_up(replica, IfCutOff::GoOn)?;
                heirs.push((replica, self.on(replica, |engine| engine.replication.offset())?));
            }
            self.on(node, move |engine| engine.go_offline(spared))?;
            // The node drops its sockets at the end of that turn, so before it takes another task.
            self.on(node, |_| ())?;
            let heir = heirs.iter().rev().max_by_key(|(_, offset)| *offset).filter(|_| fails_over);
            match heir {
                Some(&(heir, _)) => self.promote(heir, health)?,
                None => self.shared.change_layout(|layout| layout.nodes[node].health = health),
            }
            Ok(heir.is_some())
        })?;
        if has_heir { self.give_roles([shard]) } else { Ok(()) }
    }

    /// A node that has been replaced comes back as a replica. Otherwise it has its role and its data.
    pub fn revive(&self, node: NodeIndex) -> Result {
        let layout = self.shared.layout();
        if layout.nodes[node].is_up() {
            return Ok(());
        }
        self.on(node, move |engine| {
            let opened = engine.host.set_listening(&engine.cx.config, true);
            opened.map_err(|error| err!("ERR {error}"))?;
            engine.change_layout(|layout| {
                layout.nodes[node].health = Health::Up;
                Ok(())
            })?;
            engine.take_role();
            Ok::<_, Error>(())
        })??;
        self.give_roles([layout.nodes[node].shard])
    }

    /// Clients learn of the new primary and of the old one's health in one step, and only once the
    /// new one takes writes.
    fn promote(&self, node: NodeIndex, health_of_old: Health) -> Result {
        self.on(node, move |engine| {
            engine.promote();
            engine.change_layout(|layout| {
                let shard = layout.nodes[node].shard;
                let old = std::mem::replace(&mut layout.shards[shard].primary, node);
                layout.nodes[old].health = health_of_old;
                layout.bump_epoch(shard);
                Ok(())
            })
        })?
    }

    /// Has each live node of these shards do what the layout says, and waits until all are in sync.
    pub(super) fn give_roles(&self, shards: impl IntoIterator<Item = ShardIndex>) -> Result {
        let (layout, mut replicas) = (self.shared.layout(), Vec::new());
        for shard in shards {
            for node in layout.members(shard).filter(|&node| layout.nodes[node].is_up()) {
                self.on(node, Engine::take_role)?;
            }
            replicas.extend(layout.live_replicas(shard));
        }
        replicas.into_iter().try_for_each(|replica| self.catch_up(replica, IfCutOff::Wait))
    }

    /// Waits until the replicas that are in touch have all that their primaries have now.
    pub(super) fn settle(&self, shards: impl IntoIterator<Item = ShardIndex>) -> Result {
        let layout = self.shared.layout();
        let mut replicas = shards.into_iter().flat_map(|shard| layout.live_replicas(shard));
        replicas.try_for_each(|replica| self.catch_up(replica, IfCutOff::GoOn))
    }

    fn catch_up(&self, replica: NodeIndex, if_cut_off: IfCutOff) -> Result {
        let layout = self.shared.layout();
        let primary = layout.shards[layout.nodes[replica].shard].primary;
        if !layout.nodes[primary].is_up() {
            return Ok(());
        }
        let goal = self.on(primary, |engine| engine.replication.offset())?;
        let (mut progress, mut progressed_at) = ((0, 0), Instant::now());
        loop {
            let (is_up, is_paused, now) = self.on(replica, |engine| {
                let replication = &engine.replication;
                let progress = (replication.offset(), replication.snapshot_bytes_received());
                (replication.is_link_up(), engine.pause.is_by_command(), progress)
            })?;
            if is_up && now.0 >= goal || (!is_up || is_paused) && if_cut_off == IfCutOff::GoOn {
                return Ok(());
            }
            if now != progress {
                (progress, progressed_at) = (now, Instant::now());
            } else if progressed_at.elapsed() > PATIENCE {
                return Err(err!(
                    "ERR the replica {} cannot sync with its primary. If that asks for a password, \
                     check masteruser and masterauth",
                    layout.nodes[replica].id
                ));
            }
            thread::sleep(BETWEEN_LOOKS);
        }
    }
}

pub(super) fn killed(id: &str) -> Error {
    err!("ERR the node {id} has been killed")
}

impl Engine {
    fn take_role(&mut self) {
        let (layout, me) = self.cluster_layout();
        if layout.is_primary(me) {
            return self.promote();
        }
        let primary = &layout.primary_of(layout.nodes[me].shard).endpoint.for_replicas;
        // A link that is down would be tried again only at the next heartbeat.
        let is_following = self.cx.config.replicaof == *primary && self.replication.is_linking();
        if let Some(primary) = primary.clone().filter(|_| !is_following) {
            self.follow(primary);
        }
    }

    /// The thread lives on, so that the node keeps its data and follows the cluster's clock.
    fn go_offline(&mut self, spared_id: Option<u64>) {
        // To stop listening cannot fail.
        let _ = self.host.set_listening(&self.cx.config, false);
        // A dead replica must not dial its primary.
        self.promote();
        let doomed = self.clients.iter().filter(|(_, client)| Some(client.id) != spared_id);
        for key in doomed.map(|(key, _)| key).collect::<Vec<_>>() {
            self.close(key, Life::Closed);
        }
    }
}
