//! Replication between redloop servers, and against scripted stand-ins for either side.

mod acks;
mod failover;
mod faults;
mod loading;
mod mock;
mod node;
mod replica;
mod shutdown;
mod stream;
#[path = "../support/mod.rs"]
mod support;
mod sync;
