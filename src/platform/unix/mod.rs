//! Linux, macOS and the other Unix systems.

pub mod daemon;
pub mod files;
mod forwarding;
pub mod os_str;
pub mod process;
pub mod signals;
pub mod sockets;
pub mod system;
