//! This process's limits and use of resources, and the exit status of a child.
//!
//! The figures come from `/proc`, so they are absent on a system that has none.

use std::os::unix::process::ExitStatusExt;
use std::process::ExitStatus;
use std::{fs, io};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

/// Seconds spent on a CPU.
#[derive(Clone, Copy)]
pub struct CpuTime {
    pub user: f64,
    pub system: f64,
}

pub struct CpuUsage {
    pub process: CpuTime,
    pub children: CpuTime,
    pub this_thread: CpuTime,
}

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
    super::system::bytes_listed_in("/proc/self/status", "VmRSS:")
}

/// Keeps the system from backing this process's memory with huge pages. Only Linux does so unasked.
pub fn disable_huge_pages() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::thread::disable_transparent_huge_pages(true)?;
    Ok(())
}

/// Raises the limit on open files towards `needed`, and returns the limit that now holds.
pub fn raise_open_file_limit(needed: u64) -> u64 {
    let Rlimit { current, maximum } = getrlimit(Resource::Nofile);
    let current = current.unwrap_or(u64::MAX);
    let mut limit = needed.min(maximum.unwrap_or(u64::MAX));
    while limit > current {
        if setrlimit(Resource::Nofile, Rlimit { current: Some(limit), maximum }).is_ok() {
            return limit;
        }
        // The kernel may have a ceiling below the hard limit.
        limit /= 2;
    }
    current
}

/// The status that a shell would report for a child: its own, or 128 plus the signal that ended it.
pub fn exit_code(status: ExitStatus) -> u8 {
    status.code().or(status.signal().map(|number| 128 + number)).unwrap_or(1) as u8
}
