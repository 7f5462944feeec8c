//! What the operating system says of this process. Figures that need `/proc` are absent without it.

use std::fs;

pub fn operating_system() -> String {
    let name = rustix::system::uname();
    [name.sysname(), name.release(), name.machine()].map(|part| part.to_string_lossy()).join(" ")
}

/// User and system time of `/proc/<task>`, and then of its children.
pub fn cpu_seconds(task: &str) -> Option<[f64; 4]> {
    let stat = fs::read_to_string(format!("/proc/{task}/stat")).ok()?;
    // The program's name comes before these in brackets, and may hold spaces.
    let ticks = stat.rsplit_once(')')?.1.split_whitespace().skip(11).take(4);
    let per_second = rustix::param::clock_ticks_per_second() as f64;
    let seconds = ticks.filter_map(|ticks| Some(ticks.parse::<f64>().ok()? / per_second));
    seconds.collect::<Vec<_>>().try_into().ok()
}

pub fn resident_bytes() -> Option<usize> {
    kilobytes_in("/proc/self/status", "VmRSS:")
}

pub fn system_memory_bytes() -> Option<usize> {
    kilobytes_in("/proc/meminfo", "MemTotal:")
}

fn kilobytes_in(file: &str, label: &str) -> Option<usize> {
    let text = fs::read_to_string(file).ok()?;
    Some(text.split_once(label)?.1.split_whitespace().next()?.parse::<usize>().ok()? * 1024)
}
