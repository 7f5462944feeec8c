//! The only code that knows a socket. Start reading at [`event_loop`].

mod connection;
mod embedded;
mod event_loop;
mod listener;
mod load;
mod migrate;
mod network;
mod poller;
mod stream;
#[cfg(test)]
mod tests;

pub use embedded::Server;
pub use event_loop::{EventLoop, Owner};
pub use network::CONTROL;
