//! The DEV commands that cover the whole cluster. Each is written for one server, and is simply run
//! on every node.

use std::sync::Arc;

use super::conductor::Conductor;
use super::layout::Layout;
use crate::engine::command::flags::WRITE;
use crate::engine::{Command, Engine, Result, dev};
use crate::resp::{Argv, Protocol, Request};

const RESET: &str = "dev.reset";
/// A container stands for all its subcommands.
const BROADCAST: [&str; 4] = ["dev.clock", "dev.seed", "dev.checkpoint", RESET];

impl Engine {
    pub(super) fn is_for_every_node(&self, command: &Command, argv: Argv) -> bool {
        let only_asks =
            |word: &[u8]| word.eq_ignore_ascii_case(b"HELP") || word.eq_ignore_ascii_case(b"LIST");
        self.cluster.is_some()
            && command.group == dev::GROUP
            && command.name.split('|').next().is_some_and(|name| BROADCAST.contains(&name))
            && !argv.get(1).is_some_and(only_asks)
            // What has no connection is part of one node's own start.
            && self.client().peer.token.is_some()
    }

    /// Says whether the conductor has taken over an admitted request.
    pub(in crate::engine) fn broadcast(&mut self, command: &'static Command, argv: Argv) -> bool {
        if !self.is_for_every_node(command, argv) {
            return false;
        }
        let (request, protocol) = (argv.to_request(), self.cx.reply.protocol());
        let work = move |conductor: &mut Conductor| conductor.broadcast(command, request, protocol);
        if let Err(error) = self.conduct_for_reply(work) {
            self.reject(command, &error.to_string());
        }
        true
    }
}

impl Conductor {
    /// Keys make sense only in the layout that they were saved in, so that comes back with them.
    fn broadcast(
        &mut self,
        command: &'static Command,
        request: Request,
        protocol: Protocol,
    ) -> Result<Vec<u8>> {
        let name = request.argv().get(2).unwrap_or_default().to_vec();
        // A request that the nodes will refuse must change no role.
        let options: Vec<_> =
            request.argv().iter().skip(3).map(<[u8]>::to_ascii_uppercase).collect();
        let earlier = match command.name {
            RESET if request.argv().len() == 1 => Some(self.prepare_reset()?),
            "dev.checkpoint|restore" if options.is_empty() || options == [b"FRESH"] => {
                self.checkpoints.get(&name).cloned()
            }
            _ => None,
        };
        if let Some(earlier) = &earlier {
            self.bring_back_primaries(earlier)?;
        }
        let reply = self.run_everywhere(command, request, protocol)?;
        match command.name {
            "dev.checkpoint|save" => _ = self.checkpoints.insert(name, self.shared.layout()),
            "dev.checkpoint|drop" => _ = self.checkpoints.remove(&name),
            _ => {}
        }
        let shards = 0..self.first_layout.shards.len();
        if let Some(earlier) = &earlier {
            self.shared.change_layout(|layout| layout.copy_slots(earlier));
            self.give_roles(shards.clone())?;
            for (index, _) in earlier.nodes.iter().enumerate().filter(|(_, node)| !node.is_up()) {
                self.kill(index, false)?;
            }
        }
        self.settle(shards)?;
        Ok(reply)
    }

    /// Either every node resets or none does. An outage ends now, or no replica could be brought back.
    fn prepare_reset(&self) -> Result<Arc<Layout>> {
        let nodes = 0..self.first_layout.nodes.len();
        for node in nodes.clone() {
            self.on(node, |engine| engine.check_start_is_kept())??;
        }
        for node in nodes {
            self.on(node, |engine| engine.dev.faults.reset(Vec::new()))?;
        }
        Ok(self.first_layout.clone())
    }

    fn bring_back_primaries(&self, earlier: &Layout) -> Result {
        let present = self.shared.layout();
        let is_displaced = |node| earlier.is_primary(node) && !present.is_primary(node);
        for (index, node) in earlier.nodes.iter().enumerate() {
            if node.is_up() || is_displaced(index) {
                self.revive(index)?;
            }
        }
        let mut displaced = (0..earlier.nodes.len()).filter(|&node| is_displaced(node));
        displaced.try_for_each(|node| self.fail_over(node, true))
    }

    /// Replicas go first, so that what their primaries then send them has the last word. The reply
    /// is the primaries', or the first error among them.
    fn run_everywhere(
        &self,
        command: &'static Command,
        request: Request,
        protocol: Protocol,
    ) -> Result<Vec<u8>> {
        let (layout, request) = (self.shared.layout(), Arc::new([request]));
        let only_changes_data = command.flags.contains(WRITE) && command.name != RESET;
        let mut nodes: Vec<_> = (0..layout.nodes.len()).collect();
        nodes.retain(|&node| layout.is_primary(node) || !only_changes_data);
        nodes.sort_by_key(|&node| layout.is_primary(node));

        let mut reply = Ok(Vec::new());
        for node in nodes {
            let request = request.clone();
            let outcome = self
                .on(node, move |engine| engine.run_for_conductor(command, &*request, protocol))?;
            if layout.is_primary(node) {
                reply = reply.and(outcome);
            }
        }
        self.agree_on_time()?;
        reply
    }

    /// Each node freezes or sets its clock a moment after the one before. All then take the latest.
    pub(super) fn agree_on_time(&self) -> Result {
        let mut paces = Vec::new();
        for node in 0..self.first_layout.nodes.len() {
            paces.push(self.on(node, |engine| engine.clock.pace())?);
        }
        let Some(&latest) = paces.iter().max() else { return Ok(()) };
        for (node, _) in paces.iter().enumerate().filter(|(_, pace)| **pace != latest) {
            self.on(node, move |engine| engine.move_clock(|clock| clock.set_pace(latest)))?;
        }
        Ok(())
    }
}
