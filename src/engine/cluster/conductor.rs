//! The thread that carries out whatever concerns several nodes, one control at a time.
//!
//! A node that is given a control suspends the client, passes the control here, and goes on serving.
//! The conductor waits for nodes, and no node ever waits for the conductor. So controls that reach
//! several nodes at once simply form a queue, and none can deadlock.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::mpsc::{self, Receiver};

use super::layout::{Layout, NodeIndex};
use super::member::Seat;
use super::shared::Shared;
use crate::config::Config;
use crate::engine::client::Life;
use crate::engine::{Engine, Error, Result, err};

pub(super) type Control = Box<dyn FnOnce(&mut Conductor) + Send>;

pub struct Conductor {
    pub(super) shared: Arc<Shared>,
    controls: Receiver<Control>,
    /// The layout that DEV.RESET goes back to.
    pub(super) first_layout: Arc<Layout>,
    /// The layout that each checkpoint's keys were saved in.
    pub(super) checkpoints: BTreeMap<Vec<u8>, Arc<Layout>>,
    /// The node and the id of the client that waits for the running control.
    pub(super) asker: Option<(NodeIndex, u64)>,
}

impl Conductor {
    /// Also gives a seat for each node that the settings ask for.
    pub fn new(config: &Config) -> (Self, Vec<Seat>) {
        let count = config.cluster_node_count();
        let mut layout = Layout::new(config.cluster_shards as usize, count);
        layout.is_forming = true;
        let shared = Arc::new(Shared::new(layout));
        let (sender, controls) = mpsc::channel();
        let seat = |index| Seat { index, shared: shared.clone(), controls: sender.clone() };
        let seats = (0..count).map(seat).collect();
        let (first_layout, checkpoints) = (shared.layout(), BTreeMap::new());
        (Self { shared, controls, first_layout, checkpoints, asker: None }, seats)
    }

    /// Makes a cluster of nodes that have taken their seats. No slot is served until it is whole.
    pub fn form(&mut self) -> Result {
        let layout = self.shared.layout();
        self.agree_on_time()?;
        self.send_keys_home(&layout)?;
        // Keys may have moved since each node took its copy for DEV.RESET.
        for node in 0..layout.nodes.len() {
            self.on(node, Engine::remember_start)?;
        }
        self.give_roles(0..layout.shards.len())?;
        self.shared.change_layout(|layout| layout.is_forming = false);
        self.first_layout = self.shared.layout();
        // The init file may have saved some.
        let names = self.on(0, |engine| engine.list_checkpoints())?;
        self.checkpoints.extend(names.into_iter().map(|name| (name, self.first_layout.clone())));
        Ok(())
    }

    /// Returns once every node has stopped.
    pub fn run(mut self) {
        while let Ok(control) = self.controls.recv() {
            control(&mut self);
        }
    }

    /// Has a node do some work on its own thread, and waits for the outcome.
    pub(super) fn on<R: Send + 'static>(
        &self,
        node: NodeIndex,
        work: impl FnOnce(&mut Engine) -> R + Send + 'static,
    ) -> Result<R> {
        let (sender, outcome) = mpsc::channel();
        self.shared.post(node, Box::new(move |engine| _ = sender.send(work(engine))));
        outcome.recv().map_err(|_| shutting_down())
    }

    /// The node's data stands still during `work`. Its clients' writes wait, and are then judged by
    /// the layout that `work` has left.
    pub(super) fn holding_writes<R>(
        &self,
        node: NodeIndex,
        work: impl FnOnce() -> Result<R>,
    ) -> Result<R> {
        let hold = |holds| {
            self.on(node, move |engine| {
                if let Some(member) = &mut engine.cluster {
                    member.holds_writes = holds;
                }
                engine.update_pause();
            })
        };
        hold(true)?;
        let outcome = work();
        hold(false)?;
        outcome
    }
}

impl Engine {
    /// The current client gets OK, or an error, once the conductor has done `work`.
    pub fn conduct(
        &mut self,
        work: impl FnOnce(&mut Conductor) -> Result + Send + 'static,
    ) -> Result {
        self.conduct_for_reply(|conductor| work(conductor).map(|()| b"+OK\r\n".to_vec()))
    }

    /// As [`conduct`](Self::conduct), for work that gives an encoded reply.
    pub fn conduct_for_reply(
        &mut self,
        work: impl FnOnce(&mut Conductor) -> Result<Vec<u8>> + Send + 'static,
    ) -> Result {
        let seat = &self.cluster.as_ref().ok_or_else(super::lone_node)?.seat;
        if !self.cx.may_block() || self.client().peer.token.is_none() {
            return Err(super::needs_own_request());
        }
        let (node, client) = (seat.index, self.client().id);
        let control = move |conductor: &mut Conductor| {
            conductor.asker = Some((node, client));
            let outcome = work(conductor);
            conductor.shared.post(node, Box::new(move |engine| engine.answer(client, outcome)));
        };
        let sent = seat.controls.send(Box::new(control));
        sent.map_err(|_| shutting_down())?;
        self.client_mut().suspended = true;
        Ok(())
    }

    fn answer(&mut self, client_id: u64, outcome: Result<Vec<u8>>) {
        let Some(key) = self.clients.key_of(client_id) else { return };
        if self.clients[key].life != Life::Open {
            return;
        }
        self.resume(key, |engine| match outcome {
            Ok(reply) => engine.cx.reply.raw(&reply),
            Err(error) => engine.write_error(&error.to_string()),
        });
        // A client that has killed its own node was spared only for the reply.
        let (layout, me) = self.cluster_layout();
        if !layout.nodes[me].is_up() {
            self.close(key, Life::Closing);
        }
    }
}

fn shutting_down() -> Error {
    err!("ERR the cluster is shutting down")
}
