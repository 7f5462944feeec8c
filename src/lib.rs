//! A drop-in Redis replacement on one mio event loop.
//!
//! [`Server`] runs one inside your own process, which suits tests.

#[doc(hidden)]
pub mod cli;
mod clock;
mod commands;
mod config;
mod engine;
mod glob;
mod keyspace;
mod number;
mod persist;
mod resp;
mod script;
mod server;
mod types;
mod words;

pub use server::Server;
