//! All that is particular to an operating system or a processor.
//!
//! The rest of the source calls these modules and never asks which system it runs on, which
//! `tests/platform.rs` checks. A port adds a folder beside `unix` that has the same modules.

pub mod cpu;
pub mod six_bit;
#[cfg(unix)]
mod unix;

#[cfg(unix)]
pub use unix::{daemon, files, os_str, process, signals, sockets, system};
