//! Clients as they are described: one by one in CLIENT LIST and the logs, and together in INFO.

use super::{Address, Client, ClientKey, Life, Role};
use crate::engine::pubsub::tracking::Mode;
use crate::engine::{Engine, Print, Report};

const USUAL_LINE_BYTES: usize = 512;
/// A client counts as active for this long after a request.
const ACTIVE_MS: i64 = 512;

#[inline(always)]
fn field(line: &mut String, name: &str, value: impl Print) {
    line.push(' ');
    line.push_str(name);
    line.push('=');
    value.print(line);
}

impl Engine {
    pub fn describe_client(&self, key: ClientKey) -> String {
        let mut line = String::new();
        self.write_client_line(key, 0, &mut line);
        line
    }

    /// The reply of CLIENT LIST or CLIENT INFO. A running client's read buffer is out on loan, so
    /// its request's size comes from the caller.
    pub fn list_clients(&self, keys: &[ClientKey], request_bytes: usize) -> String {
        let mut lines = String::with_capacity(keys.len() * USUAL_LINE_BYTES);
        for &key in keys {
            self.write_client_line(key, request_bytes, &mut lines);
            lines.push('\n');
        }
        lines
    }

    fn write_client_line(&self, key: ClientKey, request_bytes: usize, out: &mut String) {
        let client = &self.clients[key];
        let input = client.pending_input() + if key == self.current { request_bytes } else { 0 };
        let text = String::from_utf8_lossy;
        let seconds_since = |moment: i64| (self.clock.unix_ms() / 1000 - moment / 1000).max(0);
        let transaction = client.transaction.as_deref();
        let input_capacity = client.input.as_ref().map_or(0, |reader| reader.heap_bytes());
        let (unsent, user) = (self.unsent_bytes(key), client.session.user_name());
        ("id=", client.id).print(out);
        field(out, "addr", &client.peer.remote);
        field(out, "laddr", &client.peer.local);
        field(out, "fd", client.peer.descriptor);
        field(out, "name", text(&client.name));
        field(out, "age", seconds_since(client.connected_at));
        field(out, "idle", seconds_since(client.active_at));
        field(out, "flags", self.client_flags(key));
        field(out, "db", client.db);
        field(out, "sub", client.subscriptions.channels.len());
        field(out, "psub", client.subscriptions.patterns.len());
        field(out, "ssub", client.subscriptions.shard_channels.len());
        field(out, "multi", transaction.map_or(-1, |it| it.queue.len() as i64));
        field(out, "watch", client.watch.keys.len());
        field(out, "qbuf", input);
        field(out, "qbuf-free", input_capacity.saturating_sub(client.pending_input()));
        field(out, "argv-mem", client.blocked.as_ref().map_or(0, |it| it.request.heap_bytes()));
        field(out, "multi-mem", transaction.map_or(0, |it| it.heap_bytes));
        field(out, "rbs", client.output.heap_bytes());
        field(out, "rbp", client.output.heap_bytes());
        field(out, "obl", unsent);
        // Output is one buffer, with no list of blocks behind it.
        field(out, "oll", 0);
        field(out, "omem", unsent);
        field(out, "omem-shared", 0);
        field(out, "omem-unshared", unsent);
        field(out, "tot-mem", client.heap_bytes());
        field(out, "events", if client.output.is_empty() { "r" } else { "rw" });
        field(out, "cmd", client.last_command.map_or("NULL", |command| command.name));
        field(out, "user", text(&user));
        field(out, "redir", client.redirect_id());
        field(out, "resp", client.protocol() as u8);
        field(out, "lib-name", text(&client.library_name));
        field(out, "lib-ver", text(&client.library_version));
        field(out, "io-thread", 0);
        field(out, "tot-net-in", client.traffic.bytes_in);
        field(out, "tot-net-out", client.traffic.bytes_out);
        field(out, "tot-cmds", client.traffic.commands);
        field(out, "read-events", client.traffic.reads);
        field(out, "avg-pipeline-len-sum", client.traffic.batches.requests);
        field(out, "avg-pipeline-len-cnt", client.traffic.batches.count);
    }

    pub fn client_flags(&self, key: ClientKey) -> String {
        let client = &self.clients[key];
        let tracker = client.tracker.as_deref();
        let flags = [
            ('O', self.is_monitor(key)),
            ('S', client.role == Role::Replica),
            ('M', client.role == Role::Primary),
            ('P', !client.subscriptions.is_empty()),
            ('x', client.transaction.is_some()),
            ('b', client.is_waiting()),
            ('t', tracker.is_some()),
            ('R', tracker.is_some_and(|tracker| tracker.redirect_broken)),
            ('B', tracker.is_some_and(|tracker| tracker.mode == Mode::Broadcast)),
            ('d', client.watch.broken),
            ('c', client.life == Life::Closing),
            ('A', client.life == Life::Closed),
            ('U', matches!(client.peer.remote, Address::Unix(_))),
            ('r', client.read_only),
            ('e', client.no_evict),
            ('T', client.no_touch),
        ];
        let letters: String =
            flags.iter().filter(|(_, on)| *on).map(|(letter, _)| letter).collect();
        if letters.is_empty() { "N".into() } else { letters }
    }

    /// INFO's clients section.
    pub fn write_clients_info(&self, out: &mut Report) {
        let clients = || self.clients.iter().filter(|(_, client)| client.life != Life::Closed);
        let count = |holds: fn(&Client) -> bool| clients().filter(|(_, it)| holds(it)).count();
        out.field(
            "connected_clients",
            count(|client| matches!(client.role, Role::Normal | Role::Primary)),
        );
        out.field("cluster_connections", 0);
        out.field("maxclients", self.cx.config.maxclients);
        let largest_input = clients().map(|(_, client)| client.pending_input()).max();
        out.field("client_recent_max_input_buffer", largest_input.unwrap_or(0));
        let largest_output = clients().map(|(key, _)| self.unsent_bytes(key)).max();
        out.field("client_recent_max_output_buffer", largest_output.unwrap_or(0));
        let is_active = |client: &Client| self.clock.unix_ms() - client.active_at < ACTIVE_MS;
        out.field("active_clients", clients().filter(|(_, client)| is_active(client)).count());
        out.field("blocked_clients", count(|client| client.is_waiting()));
        out.field("tracking_clients", self.tracking.client_count());
        out.field("pubsub_clients", count(|client| !client.subscriptions.is_empty()));
        out.field("watching_clients", count(|client| !client.watch.keys.is_empty()));
        out.field("clients_in_timeout_table", self.blocking.timeout_count());
        out.field("total_watched_keys", self.watchers.len());
        out.field("total_blocking_keys", self.blocking.key_count());
        out.field("total_blocking_keys_on_nokey", self.blocking.keys_awaited_for_loss());
    }
}
