//! The commands, a module for each family: its table rows first, then their handlers.
//!
//! A handler checks, changes, announces and replies, in that order. `hincrby` in
//! `hash/counters.rs` is a short one to start with.

// The families.
mod acl;
mod bitmap;
mod cluster;
mod config;
mod connection;
mod dev;
mod dump;
pub mod geo;
mod hash;
mod hyperloglog;
mod introspection;
mod keys;
mod list;
mod persistence;
mod pubsub;
mod replication;
mod scripting;
mod server;
mod set;
mod sort;
mod stream;
mod string;
mod transaction;
mod zset;

// What several families share.
mod counts;
mod help;
mod history;
mod indexes;
mod popping;
pub mod prelude;
pub mod sampling;
mod scan;

#[cfg(test)]
pub use introspection::is_valid_syntax;

use crate::engine::command::Family;

pub fn families() -> Vec<Family> {
    let mut families = vec![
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
        replication::family(),
        acl::family(),
        config::family(),
        introspection::family(),
        cluster::family(),
        dev::family(),
    ];
    families.iter_mut().for_each(|family| history::add_to(&mut family.commands));
    families
}
