//! A cluster of three shards, with a client for each node.

use redloop::Server;

use crate::support::Client;

/// The keys `b`, `c` and `a` lie in the slots 3300, 7365 and 15495, one in each shard.
pub struct Cluster {
    pub server: Server,
    /// Nodes 0 to 2 start as primaries, and 3 to 5 as their replicas.
    pub clients: Vec<Client>,
    pub ids: Vec<String>,
}

impl Cluster {
    pub fn start(settings: &[(&str, &str)]) -> Self {
        let shape = [("cluster-shards", "3"), ("cluster-replicas", "1")];
        let server = Server::start_with(&[&shape[..], settings].concat()).unwrap();
        let mut clients: Vec<_> = server.addresses().iter().copied().map(Client::at).collect();
        let ids = clients.iter_mut().map(|client| client.text("CLUSTER MYID")).collect();
        Self { server, clients, ids }
    }

    pub fn connect(&self, node: usize) -> Client {
        Client::at(self.server.addresses()[node])
    }

    /// `#2` stands for the id of node 2, `@2` for its address, and `^2` for its port.
    pub fn fill(&self, text: &str) -> String {
        let mut text = text.to_owned();
        for (node, address) in self.server.addresses().iter().enumerate() {
            text = text.replace(&format!("#{node}"), &self.ids[node]);
            text = text.replace(&format!("@{node}"), &address.to_string());
            text = text.replace(&format!("^{node}"), &address.port().to_string());
        }
        text
    }

    /// Each case is a node, a command for it, and the reply.
    #[track_caller]
    pub fn expect(&mut self, cases: &[(usize, &str, &str)]) {
        for &(node, command, reply) in cases {
            let (filled, reply) = (self.fill(command), self.fill(reply));
            assert_eq!(self.clients[node].run(&filled), reply, "{command} on node {node}");
        }
    }

    /// The flags and the slots of each node, as one of them sees it.
    pub fn roles(&mut self, seen_by: usize) -> Vec<String> {
        let describe = |line: &str| {
            let words: Vec<_> = line.split(' ').collect();
            [&[words[2].trim_start_matches("myself,")][..], &words[8..]].concat().join(" ")
        };
        self.clients[seen_by].text("CLUSTER NODES").lines().map(describe).collect()
    }
}
