//! The event loop and every socket that it serves. Start reading at [`event_loop`].
//!
//! Bytes pass from a socket through a [`transport`] and a [`connection`] into the engine, and
//! [`network`] holds all the connections and decides whose turn it is.

mod arrivals;
mod connection;
mod dialer;
mod embedded;
mod event_loop;
mod host;
mod listener;
mod migrate;
mod network;
mod node_thread;
mod poller;
mod resolver;
#[cfg(test)]
mod tests;
#[cfg_attr(not(feature = "tls"), path = "no_tls.rs")]
pub mod tls;
pub mod transport;
mod workload;

pub use embedded::Server;
pub use event_loop::EventLoop;
pub use host::Hooks;
pub use network::WAKE;
