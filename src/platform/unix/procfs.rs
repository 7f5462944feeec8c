//! The figures that Linux lists under `/proc`. They are absent on a system that has none.

use std::fs;

use crate::platform::common::{CpuTime, CpuUsage};

pub fn cpu_usage() -> Option<CpuUsage> {
    let (process, children) = cpu_times("self")?;
    let this_thread = cpu_times("thread-self").map_or(process, |(thread, _)| thread);
    Some(CpuUsage { process, children, this_thread })
}

/// The time of `/proc/<task>`, and that of its children.
fn cpu_times(task: &str) -> Option<(CpuTime, CpuTime)> {
    let stat = fs::read_to_string(format!("/proc/{task}/stat")).ok()?;
    // The program's name comes before these in brackets, and may hold spaces.
    let mut ticks = stat.rsplit_once(')')?.1.split_whitespace().skip(11);
    let per_second = rustix::param::clock_ticks_per_second() as f64;
    let mut seconds = || Some(ticks.next()?.parse::<f64>().ok()? / per_second);
    let mut time = || Some(CpuTime { user: seconds()?, system: seconds()? });
    Some((time()?, time()?))
}

pub fn resident_bytes() -> Option<usize> {
    bytes_listed_in("/proc/self/status", "VmRSS:")
}

pub fn memory_bytes() -> Option<usize> {
    bytes_listed_in("/proc/meminfo", "MemTotal:")
}

/// Reads a line such as `MemTotal: 1024 kB`.
fn bytes_listed_in(file: &str, label: &str) -> Option<usize> {
    let text = fs::read_to_string(file).ok()?;
    Some(text.split_once(label)?.1.split_whitespace().next()?.parse::<usize>().ok()? * 1024)
}
