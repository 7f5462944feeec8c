//! All that is particular to an operating system or a processor.
//!
//! The rest of the source calls these modules and never asks which system it runs on, which
//! `tests/platform.rs` checks. The folders `unix` and `windows` have the same modules.

mod common;
pub mod cpu;
#[cfg(feature = "bloom")]
pub mod pages;
pub mod six_bit;
pub mod timestamps;
#[cfg(unix)]
mod unix;
#[cfg(windows)]
mod windows;

#[cfg(unix)]
pub use unix::{daemon, files, os_str, process, signals, sockets, system};
#[cfg(windows)]
pub use windows::{daemon, files, os_str, process, signals, sockets, system};
