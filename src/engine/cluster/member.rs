//! One node's part in a cluster of several: its view of the layout, and its mailbox.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::Sender;

use super::conductor::Control;
use super::layout::{Endpoint, Layout, NodeIndex, ShardIndex};
use super::shared::Shared;
use super::slot_of;
use crate::engine::acl::Session;
use crate::engine::client::{Peer, Role};
use crate::engine::pubsub::Topic;
use crate::engine::{Command, Engine, Job, Result, err, shown};
use crate::resp::{Argv, Protocol, Request};
use crate::types::Item;

/// A place in a cluster, for an engine to take on its own thread.
pub struct Seat {
    pub(super) index: NodeIndex,
    pub(super) shared: Arc<Shared>,
    pub(super) controls: Sender<Control>,
}

impl Drop for Seat {
    fn drop(&mut self) {
        self.shared.close_mailbox(self.index);
    }
}

pub struct Member {
    pub(super) seat: Seat,
    /// The layout as of the running request, so that a script or a transaction sees only one.
    pub(super) view: Arc<Layout>,
    version: u64,
    /// The last layout that the node's keys and waiting clients were brought in line with.
    acted_on: Arc<Layout>,
    /// The conductor is handing keys or the primary's role to another node.
    pub(super) holds_writes: bool,
    /// What CLUSTER MIGRATION IMPORT has done here, oldest first.
    pub(super) imports: Vec<super::Import>,
}

impl Member {
    pub(super) fn shard(&self) -> ShardIndex {
        self.view.nodes[self.seat.index].shard
    }

    pub fn holds_writes(&self) -> bool {
        self.holds_writes
    }

    pub(super) fn refresh(&mut self) {
        let version = self.seat.shared.version();
        if version != self.version {
            (self.version, self.view) = (version, self.seat.shared.layout());
        }
    }
}

pub(in crate::engine) const MAILBOX: Job = Job::timer(
    |engine| {
        let Seat { index, shared, .. } = &engine.cluster.as_ref()?.seat;
        shared.has_tasks(*index).then_some(0)
    },
    |engine| {
        if engine.cluster.is_some() {
            engine.run_cluster_tasks();
        }
    },
);

impl Engine {
    pub fn join_cluster(&mut self, seat: Seat) {
        seat.shared.open_mailbox(seat.index, self.host.waker());
        seat.shared.change_layout(|layout| layout.nodes[seat.index].id.clone_from(&self.run_id));
        let (version, view) = (seat.shared.version(), seat.shared.layout());
        let (acted_on, imports) = (view.clone(), Vec::new());
        let member = Member { seat, view, version, acted_on, holds_writes: false, imports };
        self.cluster = Some(Box::new(member));
        self.announce_endpoint();
    }

    /// Whether there are other nodes. `cluster-enabled` alone makes a cluster of one.
    pub fn is_in_cluster_of_several(&self) -> bool {
        self.cluster.is_some()
    }

    /// The layout, and this node's place in it. A lone node owns every slot.
    pub fn cluster_layout(&self) -> (Arc<Layout>, NodeIndex) {
        if let Some(member) = &self.cluster {
            return (member.view.clone(), member.seat.index);
        }
        let mut layout = Layout::new(1, 1);
        layout.nodes[0].id.clone_from(&self.run_id);
        layout.nodes[0].endpoint = Endpoint::of(&self.cx.config);
        (Arc::new(layout), 0)
    }

    /// The change must check all that could refuse it before it alters anything.
    pub fn change_layout<R>(&mut self, change: impl FnOnce(&mut Layout) -> Result<R>) -> Result<R> {
        let member = self.cluster.as_mut().ok_or_else(super::lone_node)?;
        let outcome = member.seat.shared.change_layout(change);
        member.refresh();
        outcome
    }

    pub fn offset_of_node(&self, node: NodeIndex) -> u64 {
        match self.cluster.as_ref().filter(|member| member.seat.index != node) {
            Some(member) => member.seat.shared.offsets[node].load(Ordering::Relaxed),
            None => self.replication.offset(),
        }
    }

    /// Tells the other nodes where the settings now say that this one is.
    pub(in crate::engine) fn announce_endpoint(&mut self) {
        let Some(member) = &mut self.cluster else { return };
        let (index, endpoint) = (member.seat.index, Endpoint::of(&self.cx.config));
        if member.view.nodes[index].endpoint != endpoint {
            member.seat.shared.change_layout(|layout| layout.nodes[index].endpoint = endpoint);
            member.refresh();
        }
    }

    /// Passes a message to every other node, or to the rest of the shard if its channel is sharded.
    /// Says whether there is a cluster to do that.
    pub fn relay_message(&self, topic: Topic, channel: &[u8], message: &[u8]) -> bool {
        let Some(member) = &self.cluster else { return false };
        let parts = Arc::new((channel.to_vec(), message.to_vec()));
        for (index, node) in member.view.nodes.iter().enumerate() {
            let hears = topic != Topic::Shard || node.shard == member.shard();
            if hears && index != member.seat.index && node.is_up() {
                let parts = parts.clone();
                let deliver =
                    move |engine: &mut Self| _ = engine.publish(topic, &parts.0, &parts.1);
                member.seat.shared.post(index, Box::new(deliver));
            }
        }
        true
    }

    #[inline(never)]
    fn run_cluster_tasks(&mut self) {
        let Some(member) = &self.cluster else { return };
        let Seat { index, shared, .. } = &member.seat;
        shared.offsets[*index].store(self.replication.offset(), Ordering::Relaxed);
        for task in shared.take_tasks(*index) {
            self.act_on_layout();
            task(self);
        }
    }

    /// Sends away the clients that wait for a slot that is served elsewhere now, and drops its keys.
    pub(super) fn act_on_layout(&mut self) {
        let Some(member) = &mut self.cluster else { return };
        member.refresh();
        if Arc::ptr_eq(&member.view, &member.acted_on) {
            return;
        }
        let (new, shard) = (member.view.clone(), member.shard());
        let old = std::mem::replace(&mut member.acted_on, new.clone());
        self.redirect_blocked_clients();
        self.end_shard_subscriptions(|slot| new.owner(slot) != Some(shard));
        if self.is_replica() || old.owners == new.owners {
            return;
        }
        let is_lost = |&slot: &u16| {
            new.owner(slot).is_some_and(|owner| owner != shard && old.owner(slot) != Some(owner))
                && !new.shards[shard].importing.contains_key(&slot)
        };
        let database = self.cx.db.database();
        let lost = database.filled_slots().map(|(slot, _)| slot).filter(is_lost);
        let keys = lost.flat_map(|slot| database.entries_in_slot(slot));
        let keys: Vec<_> = keys.map(|entry| entry.key().to_vec()).collect();
        self.delete_keys(&keys);
    }

    fn end_shard_subscriptions(&mut self, has_left: impl Fn(u16) -> bool) {
        let channels = self.subscribers.shard_channels.iter();
        let ended = channels.filter(|(name, _)| has_left(slot_of(name)));
        for (name, clients) in ended.map(|(a, b)| (a.clone(), b.clone())).collect::<Vec<_>>() {
            for client in clients {
                self.unsubscribe(client, Topic::Shard, &name);
                let count = self.clients[client].subscriptions.count_with(Topic::Shard);
                self.push_to(client, |reply| {
                    reply.push(3);
                    reply.bulk("sunsubscribe");
                    reply.bulk(&name);
                    reply.integer(count);
                });
            }
        }
    }

    pub(super) fn delete_keys(&mut self, keys: &[Vec<u8>]) {
        self.write_in_background(|cx| {
            for key in keys {
                if cx.db.write(key).delete() {
                    cx.propagation.send_removal_instead(key, true);
                }
            }
        });
    }

    /// Runs requests for the conductor, up to the first that fails, and gives the last reply.
    /// Nothing is refused, redirected or held back.
    pub(super) fn run_for_conductor(
        &mut self,
        command: &'static Command,
        requests: &[Request],
        protocol: Protocol,
    ) -> Result<Vec<u8>> {
        let client = self.add_client(Peer::internal(), Role::Normal, Session::unrestricted());
        let outcome = self.as_client(client, |engine| {
            engine.set_protocol(protocol);
            let run = |_, request: &Request| engine.call_and_take_reply(command, request.argv());
            requests.iter().try_fold(Vec::new(), run)
        });
        self.disconnect(client);
        outcome
    }

    fn call_and_take_reply(&mut self, command: &'static Command, argv: Argv) -> Result<Vec<u8>> {
        self.cx.db.now = self.clock.unix_ms();
        let start = self.cx.reply.mark();
        self.call(command, argv);
        let reply = self.cx.reply.since(start).to_vec();
        self.cx.reply.rewind(start);
        self.finish_unit();
        match &reply[..] {
            [b'-', error @ ..] => Err(err!("{}", shown(error.trim_ascii_end()))),
            _ => Ok(reply),
        }
    }
}
