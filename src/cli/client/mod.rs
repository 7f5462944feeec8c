//! What the tools share as clients of a server: its address, a connection, and its replies.

mod connection;
mod endpoint;
mod value;

pub use connection::{Connection, encode};
pub use endpoint::Endpoint;
#[cfg(feature = "tools")]
pub use endpoint::IpVersion;
pub use value::Value;

/// Whether a command's replies never end.
#[cfg(feature = "tools")]
pub fn is_endless(name: &[u8]) -> bool {
    let endless = ["subscribe", "psubscribe", "ssubscribe", "monitor", "sync", "psync"];
    crate::engine::is_any(name, &endless)
}
