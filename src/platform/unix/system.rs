//! What the operating system says of itself and of the machine.

use std::{fs, thread};

pub use super::figures::memory_bytes;
use crate::platform::common::Unavailable;

pub const UNAVAILABLE: &[Unavailable] = &[];

/// The system's name, its release and the kind of processor.
pub fn description() -> String {
    let name = rustix::system::uname();
    [name.sysname(), name.release(), name.machine()].map(|part| part.to_string_lossy()).join(" ")
}

/// Counts the machine's CPUs, and not this thread's: a pinned server still has its client elsewhere.
pub fn has_several_cpus() -> bool {
    match fs::read_to_string("/sys/devices/system/cpu/online") {
        Ok(ranges) => ranges.contains(['-', ',']),
        Err(_) => thread::available_parallelism().is_ok_and(|count| count.get() > 1),
    }
}
