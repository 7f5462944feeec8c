//! Linux, macOS and the other Unix systems.

pub mod daemon;
#[cfg_attr(target_os = "macos", path = "macos.rs")]
#[cfg_attr(not(target_os = "macos"), path = "procfs.rs")]
mod figures;
pub mod files;
mod forwarding;
pub mod os_str;
pub mod process;
mod rusage;
pub mod signals;
pub mod sockets;
pub mod system;
