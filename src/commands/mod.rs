//! The commands, a module for each family: its table rows first, then their handlers.
//!
//! A handler checks, changes, announces and replies, in that order.

mod acl;
mod aof;
mod bitmap;
mod cluster;
mod config;
mod connection;
mod counts;
mod dev;
mod dump;
mod geo;
mod hash;
mod help;
mod hyperloglog;
mod indexes;
mod introspection;
mod keys;
mod list;
mod persistence;
mod popping;
mod prelude;
mod pubsub;
mod replication;
mod sampling;
mod scan;
mod scripting;
mod server;
mod set;
mod sort;
mod stream;
mod string;
mod transaction;
mod zset;

use std::sync::LazyLock;

use crate::engine::command::CommandTable;

/// The table never changes, so every server in the process shares it.
pub fn table() -> &'static CommandTable {
    static TABLE: LazyLock<CommandTable> = LazyLock::new(|| {
        CommandTable::new([
            string::family(),
            hash::family(),
            list::family(),
            set::family(),
            zset::family(),
            stream::family(),
            bitmap::family(),
            hyperloglog::family(),
            geo::family(),
            keys::family(),
            sort::family(),
            dump::family(),
            transaction::family(),
            pubsub::family(),
            scripting::family(),
            connection::family(),
            server::family(),
            persistence::family(),
            aof::family(),
            replication::family(),
            acl::family(),
            config::family(),
            introspection::family(),
            cluster::family(),
            dev::family(),
        ])
    });
    &TABLE
}
