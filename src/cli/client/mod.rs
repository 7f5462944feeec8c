//! What the tools share as clients of a server: its address, a connection, and its replies.

mod connection;
mod endpoint;
mod value;

pub use connection::{Connection, encode};
pub use endpoint::Endpoint;
#[cfg(feature = "tools")]
pub use endpoint::IpVersion;
pub use value::Value;
