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
pub mod geo;
mod hash;
mod help;
mod history;
mod hyperloglog;
mod indexes;
mod introspection;
mod keys;
mod list;
mod persistence;
mod popping;
pub mod prelude;
mod pubsub;
mod replication;
pub mod sampling;
mod scan;
mod scripting;
mod server;
mod set;
mod sort;
mod stream;
mod string;
mod transaction;
mod zset;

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
        aof::family(),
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
