//! What the operating system says of itself and of the machine.

use std::{fs, thread};

/// The system's name, its release and the kind of processor.
pub fn description() -> String {
    let name = rustix::system::uname();
    [name.sysname(), name.release(), name.machine()].map(|part| part.to_string_lossy()).join(" ")
}

pub fn memory_bytes() -> Option<usize> {
    bytes_listed_in("/proc/meminfo", "MemTotal:")
}

/// Counts the machine's CPUs, and not this thread's: a pinned server still has its client elsewhere.
pub fn has_several_cpus() -> bool {
    match fs::read_to_string("/sys/devices/system/cpu/online") {
        Ok(ranges) => ranges.contains(['-', ',']),
        Err(_) => thread::available_parallelism().is_ok_and(|count| count.get() > 1),
    }
}

/// Reads a line such as `MemTotal: 1024 kB`.
pub(super) fn bytes_listed_in(file: &str, label: &str) -> Option<usize> {
    let text = fs::read_to_string(file).ok()?;
    Some(text.split_once(label)?.1.split_whitespace().next()?.parse::<usize>().ok()? * 1024)
}
