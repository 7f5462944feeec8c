//! What cluster mode makes of the other settings.

use super::kinds::only_if;
use super::{Config, DisklessLoad};

impl Config {
    /// Fits the other settings to cluster mode, once all have been read.
    pub fn fit_to_cluster(&mut self) -> Result<(), String> {
        if self.cluster_replicas > 0 && self.cluster_shards == 0 {
            return Err("cluster-replicas needs cluster-shards".into());
        }
        let count = self.cluster_node_count() as i64;
        if let Some(port) = self.node_ports().into_iter().find(|port| **port + count > 65536) {
            return Err(format!("{count} nodes do not fit in the ports from {port} up"));
        }
        self.cluster_enabled |= self.cluster_shards > 0;
        if self.cluster_enabled {
            if self.replicaof.is_some() {
                return Err("replicaof directive not allowed in cluster mode".into());
            }
            self.databases = 1;
        }
        Ok(())
    }

    /// How many nodes `cluster-shards` and `cluster-replicas` ask for.
    pub fn cluster_node_count(&self) -> usize {
        (self.cluster_shards * (1 + self.cluster_replicas)) as usize
    }

    /// The settings of one node, which has ports and data files of its own.
    pub fn for_cluster_node(&self, index: usize) -> Self {
        let mut node = self.clone();
        for port in node.node_ports().into_iter().filter(|port| **port > 0) {
            *port += index as i64;
        }
        node.dbfilename = format!("node{index}-{}", self.dbfilename);
        node.appenddirname = format!("node{index}-{}", self.appenddirname);
        if index > 0 {
            node.unixsocket.clear();
        }
        // CONFIG REWRITE would write one node's settings over the whole cluster's.
        node.file = None;

        // A replica must be in sync at once, so it waits neither for others nor for a disk.
        node.repl_diskless_sync_delay = 0;
        node.repl_diskless_load = DisklessLoad::Swap;
        if node.masterauth.is_empty() {
            node.masterauth = self.requirepass.clone();
        }
        if self.is_tls_only() {
            (node.tls_replication, node.tls_cluster) = (true, true);
        }
        node
    }

    /// The ports that count up from one node to the next.
    fn node_ports(&mut self) -> [&mut i64; 4] {
        [
            &mut self.port,
            &mut self.tls_port,
            &mut self.cluster_announce_port,
            &mut self.cluster_announce_tls_port,
        ]
    }
}

pub fn host_name(name: String) -> Result<String, String> {
    let valid = name.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-.".contains(&byte));
    only_if(valid, name, "Hostnames may only contain alphanumeric characters, hyphens or dots")
}
