//! A server together with a client of it, and the waits that replication calls for.

use std::net::SocketAddr;
use std::ops::{Deref, DerefMut};

use redloop::Server;

use crate::support::process::{Folder, Process};
use crate::support::wire::Reply;
use crate::support::{Client, eventually};

/// No wait for more replicas, and no PING to move an offset.
const SETTINGS: [(&str, &str); 2] =
    [("repl-diskless-sync-delay", "0"), ("repl-ping-replica-period", "3600")];

pub const READONLY: &str = "-READONLY You can't write against a read only replica.";

pub struct Node<Owner = Server> {
    client: Client,
    pub address: SocketAddr,
    pub server: Owner,
}

impl Node {
    pub fn new() -> Self {
        Self::with(&[])
    }

    pub fn with(settings: &[(&str, &str)]) -> Self {
        let server = Server::start_with(&[&SETTINGS, settings].concat()).unwrap();
        Self { client: Client::of(&server), address: server.address(), server }
    }

    /// A new server, once it is in step with `primary`.
    pub fn replica_of<P>(primary: &mut Node<P>) -> Self {
        let mut replica = Self::new();
        replica.follow(primary.address);
        replica.catch_up_with(primary);
        replica
    }
}

impl Node<Process> {
    pub fn spawn(folder: &Folder, arguments: &[&str]) -> Self {
        let settings = SETTINGS.map(|(name, value)| format!("{name} {value}\n"));
        folder.write("redis.conf", settings.concat());
        let server = folder.start(&[&["redis.conf"], arguments].concat());
        Self { client: server.client(), address: server.address(), server }
    }
}

impl<Owner> Node<Owner> {
    pub fn another_client(&self) -> Client {
        Client::at(self.address)
    }

    #[track_caller]
    pub fn ok(&mut self, command: &str) {
        assert_eq!(self.run(command), "+OK", "{command}");
    }

    pub fn follow(&mut self, primary: SocketAddr) {
        self.ok(&format!("REPLICAOF {} {}", primary.ip(), primary.port()));
    }

    #[track_caller]
    pub fn await_info(&mut self, field: &str, value: &str) {
        let line = format!("\n{field}:{value}\r");
        eventually(&line, || self.text("INFO everything").contains(&line));
    }

    #[track_caller]
    pub fn await_reply(&mut self, command: &str, reply: &str) {
        eventually(&format!("{command} gives {reply}"), || self.run(command) == reply);
    }

    #[track_caller]
    pub fn catch_up_with<P>(&mut self, primary: &mut Node<P>) {
        eventually("the replica catches up", || {
            self.text("INFO replication").contains("master_link_status:up")
                && self.history() == primary.history()
        });
    }

    pub fn history(&mut self) -> [String; 2] {
        ["master_replid", "master_repl_offset"].map(|field| self.info(field))
    }

    /// How many full and how many partial resyncs it has served.
    pub fn syncs(&mut self) -> [u32; 2] {
        ["sync_full", "sync_partial_ok"].map(|field| self.info(field).parse().unwrap())
    }

    /// Stops a replica from applying the stream, until CLIENT UNPAUSE.
    pub fn stall(&mut self) {
        self.ok("CLIENT PAUSE 600000 WRITE");
    }

    /// Sets `count` keys, each to `size` bytes that do not compress.
    pub fn fill(&mut self, count: usize, size: usize) {
        let mut rng = fastrand::Rng::with_seed(1);
        let value: String = (0..size).map(|_| rng.alphanumeric()).collect();
        for index in 0..count {
            self.0.send(&["SET", &format!("key:{index}"), &value]).unwrap();
            assert_eq!(self.read(), "+OK");
        }
    }

    /// Every key of the first four databases, with its deadline and its value.
    fn dataset(&self) -> Vec<(usize, String, String, Reply)> {
        let mut client = self.another_client();
        let mut dataset = Vec::new();
        for db in 0..4 {
            client.run(&format!("SELECT {db}"));
            let Reply::Aggregate(_, keys) = client.reply("KEYS *") else { panic!("KEYS failed") };
            for key in keys {
                let read = match &*client.run(&format!("TYPE {key}")) {
                    "+list" => format!("LRANGE {key} 0 -1"),
                    "+hash" => format!("HGETALL {key}"),
                    "+set" => format!("SORT_RO {key} ALPHA"),
                    "+zset" => format!("ZRANGE {key} 0 -1 WITHSCORES"),
                    "+stream" => format!("XRANGE {key} - +"),
                    _ => format!("GET {key}"),
                };
                let deadline = client.run(&format!("PEXPIRETIME {key}"));
                dataset.push((db, key.to_string(), deadline, client.reply(&read)));
            }
        }
        dataset.sort();
        dataset
    }

    #[track_caller]
    pub fn assert_copies<P>(&mut self, primary: &mut Node<P>) {
        self.catch_up_with(primary);
        let (ours, theirs) = (self.dataset(), primary.dataset());
        assert!(!theirs.is_empty(), "there is nothing to compare");
        assert_eq!(ours.len(), theirs.len());
        ours.iter().zip(&theirs).for_each(|(our, their)| assert_eq!(our, their));
    }
}

impl<Owner> Deref for Node<Owner> {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl<Owner> DerefMut for Node<Owner> {
    fn deref_mut(&mut self) -> &mut Client {
        &mut self.client
    }
}
