//! Whether this node serves a request, and what the client is told if it does not.

use std::net::{IpAddr, Ipv4Addr};

use super::layout::{Endpoint, ShardIndex};
use super::{common_slot, slot_of, slotted_arguments};
use crate::engine::client::Address;
use crate::engine::command::flags::*;
use crate::engine::{Client, Command, Engine, Error, Result, err};
use crate::resp::Argv;

/// How the errors of this module begin.
const CODES: [&str; 5] = ["MOVED ", "ASK ", "TRYAGAIN ", "CLUSTERDOWN ", "CROSSSLOT "];

pub fn is_redirection(error: &str) -> bool {
    CODES.iter().any(|code| error.starts_with(code))
}

#[derive(Clone, Copy)]
enum Redirection {
    Moved(u16, ShardIndex),
    /// The keys have left a slot that is on its way out, or never were there.
    Ask(u16, ShardIndex),
    /// The keys are split between two shards.
    TryAgain,
    NotServed,
    Down,
    DownForWrites,
}

/// The keys or shard channels of one request or transaction.
#[derive(Default)]
struct Subject<'a> {
    names: Vec<&'a [u8]>,
    /// The names that are keys.
    keys: Vec<&'a [u8]>,
}

impl<'a> Subject<'a> {
    fn add(&mut self, command: &Command, argv: Argv<'a>) {
        let names = slotted_arguments(command, argv);
        let start = self.names.len();
        self.names.extend(names);
        if !command.flags.contains(PUBSUB) {
            self.keys.extend(&self.names[start..]);
        }
    }

    fn of(command: &Command, argv: Argv<'a>) -> Self {
        let mut subject = Self::default();
        subject.add(command, argv);
        subject
    }

    fn slot(&self) -> Result<Option<u16>> {
        common_slot(self.names.iter().map(|name| slot_of(name)))
    }
}

impl Client {
    /// The address at which the client finds a node: the announced one, or else the one that it has
    /// reached this node at, since all share a machine.
    pub fn ip_of(&self, endpoint: &Endpoint) -> String {
        match &self.peer.local {
            _ if !endpoint.ip.is_empty() => endpoint.ip.clone(),
            Address::Tcp(address) => address.ip().to_canonical().to_string(),
            Address::Unix(_) => IpAddr::from(Ipv4Addr::LOCALHOST).to_string(),
        }
    }
}

impl Engine {
    /// Refuses a request that this node is not to serve. EXEC answers for all that is queued.
    pub(super) fn check_route(&self, command: &Command, argv: Argv, flags: Flags) -> Result {
        let client = self.client();
        let mut subject = Subject::of(command, argv);
        if let Some(transaction) = client.transaction.as_ref().filter(|_| command.name == "exec") {
            for (queued, request) in &transaction.queue {
                subject.add(queued, request.argv());
            }
        }
        let Some(slot) = subject.slot()? else { return Ok(()) };
        let route = self.route(client, command, flags, slot, &subject.keys);
        route.map_err(|redirection| self.redirection_error(client, redirection))
    }

    /// A script cannot be sent elsewhere, so its commands get plain errors.
    pub(in crate::engine) fn check_script_route(&self, command: &Command, argv: Argv) -> Result {
        let subject = Subject::of(command, argv);
        // Keys in several slots are left to `ScriptSlots`, which has its own words for that.
        let Ok(Some(slot)) = subject.slot() else { return Ok(()) };
        if self.cx.is_replaying() {
            return Ok(());
        }
        let route = self.route(self.client(), command, command.flags, slot, &subject.keys);
        route.map_err(|redirection| match redirection {
            Redirection::Moved(..) | Redirection::Ask(..) => {
                err!("ERR Script attempted to access a non local key in a cluster node")
            }
            Redirection::TryAgain => err!(
                "ERR Unable to execute command '{}' in script because undeclared keys were \
                 accessed during rehashing of the slot",
                command.name
            ),
            Redirection::NotServed => err!("ERR Script attempted to access a slot not served"),
            Redirection::Down => {
                err!("ERR Script attempted to access a key while the cluster is down")
            }
            Redirection::DownForWrites => err!(
                "ERR Script attempted to execute a write command while the cluster is down and \
                 readonly"
            ),
        })
    }

    /// A client goes on waiting while its slot is on its way, and is sent after it once it is gone.
    pub(super) fn redirect_blocked_clients(&mut self) {
        let redirected = self.clients.iter().filter_map(|(key, client)| {
            let (blocked, command) = (client.blocked.as_ref()?, client.last_command?);
            let slot = Subject::of(command, blocked.request.argv()).slot().ok()??;
            let redirection = self.route(client, command, command.flags, slot, &[]).err()?;
            Some((key, self.redirection_error(client, redirection).to_string()))
        });
        for (client, error) in redirected.collect::<Vec<_>>() {
            self.unblock(client, Some(&error));
        }
    }

    fn route(
        &self,
        client: &Client,
        command: &Command,
        flags: Flags,
        slot: u16,
        keys: &[&[u8]],
    ) -> std::result::Result<(), Redirection> {
        let Some(member) = &self.cluster else { return Ok(()) };
        let (layout, config) = (&member.view, &self.cx.config);
        let owner = layout.owner(slot).ok_or(Redirection::NotServed)?;
        let is_channel = command.flags.contains(PUBSUB);
        // What has no connection is part of the node's own start, before the cluster is up.
        if layout.coverage().is_down(config) && client.peer.token.is_some() {
            let allows = if is_channel {
                config.cluster_allow_pubsubshard_when_down
            } else {
                config.cluster_allow_reads_when_down
            };
            if !allows {
                return Err(Redirection::Down);
            }
            if flags.contains(WRITE) {
                return Err(Redirection::DownForWrites);
            }
        }

        let (shard, is_primary) = (member.shard(), layout.is_primary(member.seat.index));
        let missing = || keys.iter().filter(|key| self.cx.db.peek(key).is_none()).count();
        // MIGRATE is what moves the keys, so it runs on whichever side it is sent to.
        let is_migrate = command.name == "migrate";
        let may_read_here = (client.read_only || is_channel) && !flags.contains(WRITE);
        if owner == shard && (is_primary || may_read_here) {
            let target = layout.shards[shard].migrating.get(&slot).filter(|_| !is_migrate);
            return match target.map(|&target| (target, missing())) {
                None | Some((_, 0)) => Ok(()),
                Some((target, count)) if count == keys.len() => Err(Redirection::Ask(slot, target)),
                Some(_) => Err(Redirection::TryAgain),
            };
        }
        let is_invited = client.asking || command.flags.contains(ASKING) || is_migrate;
        if is_invited && is_primary && layout.shards[shard].importing.contains_key(&slot) {
            let has_several = keys.iter().any(|key| *key != keys[0]);
            if has_several && !is_migrate && missing() > 0 {
                return Err(Redirection::TryAgain);
            }
            return Ok(());
        }
        Err(Redirection::Moved(slot, owner))
    }

    fn redirection_error(&self, client: &Client, redirection: Redirection) -> Error {
        let address = |shard| {
            let (layout, _) = self.cluster_layout();
            let endpoint = &layout.primary_of(shard).endpoint;
            let host = self.preferred_host(client, endpoint).unwrap_or_default();
            format!("{host}:{}", self.port_for(client, endpoint))
        };
        match redirection {
            Redirection::Moved(slot, shard) => err!("MOVED {slot} {}", address(shard)),
            Redirection::Ask(slot, shard) => err!("ASK {slot} {}", address(shard)),
            Redirection::TryAgain => {
                err!("TRYAGAIN Multiple keys request during rehashing of slot")
            }
            Redirection::NotServed => err!("CLUSTERDOWN Hash slot not served"),
            Redirection::Down => err!("CLUSTERDOWN The cluster is down"),
            Redirection::DownForWrites => {
                err!("CLUSTERDOWN The cluster is down and only accepts read commands")
            }
        }
    }

    /// What `cluster-preferred-endpoint-type` picks. With `None`, a client keeps the host it has.
    pub fn preferred_host(&self, client: &Client, endpoint: &Endpoint) -> Option<String> {
        match self.cx.config.cluster_preferred_endpoint_type {
            "ip" => Some(client.ip_of(endpoint)),
            "hostname" if endpoint.hostname.is_empty() => Some("?".into()),
            "hostname" => Some(endpoint.hostname.clone()),
            _ => None,
        }
    }

    /// A client that speaks TLS is sent to TLS ports.
    pub fn port_for(&self, client: &Client, endpoint: &Endpoint) -> i64 {
        if self.is_on_tls_port(client) { endpoint.tls_port } else { endpoint.port }
    }

    pub fn is_on_tls_port(&self, client: &Client) -> bool {
        let tls_port = self.cx.config.tls_port;
        matches!(client.peer.local, Address::Tcp(local) if i64::from(local.port()) == tls_port)
    }
}
