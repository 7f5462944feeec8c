//! The process's use of CPU and memory on Linux.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::LazyLock;

use super::rusage::usage_of;
use crate::platform::common::CpuUsage;

pub fn cpu_usage() -> Option<CpuUsage> {
    Some(CpuUsage {
        process: usage_of(libc::RUSAGE_SELF)?,
        children: usage_of(libc::RUSAGE_CHILDREN)?,
        this_thread: usage_of(libc::RUSAGE_THREAD)?,
    })
}

/// Absent where `/proc` is not mounted.
pub fn resident_bytes() -> Option<usize> {
    // Opening the file takes longer than the rest of an INFO section.
    static SIZES: LazyLock<Option<File>> = LazyLock::new(|| File::open("/proc/self/statm").ok());
    let mut line = [0; 128];
    let len = SIZES.as_ref()?.read_at(&mut line, 0).ok()?;
    let pages: usize = str::from_utf8(&line[..len]).ok()?.split(' ').nth(1)?.parse().ok()?;
    Some(pages * rustix::param::page_size())
}

pub fn memory_bytes() -> Option<usize> {
    let system = rustix::system::sysinfo();
    usize::try_from(system.totalram).ok()?.checked_mul(system.mem_unit as usize)
}
