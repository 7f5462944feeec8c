//! RESP, the wire protocol: [`Reader`] turns bytes into requests, [`Reply`] turns values into bytes.

mod attachments;
mod reader;
mod reply;
mod request;
mod short;
mod spare;

pub use reader::{Limits, ProtocolError, Reader};
pub use reply::{Mark, Protocol, Reply};
pub use request::{Argv, Request};
pub use spare::SpareBuffers;
