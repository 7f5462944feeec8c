//! This process's limits and use of resources, and the exit status of a child.

use std::ffi::OsStr;
use std::io;
use std::os::unix::process::ExitStatusExt;
use std::process::{Command, ExitStatus};

use rustix::process::{Resource, Rlimit, getrlimit, setrlimit};

pub use super::figures::{cpu_usage, resident_bytes};
pub use crate::platform::common::{CpuTime, DEEP_STACK_BYTES};

/// Runs a program's `main` with [`DEEP_STACK_BYTES`] of stack, which the main thread has already.
pub fn with_deep_stack<T>(main: fn() -> T) -> io::Result<T> {
    Ok(main())
}

/// Keeps the system from backing this process's memory with huge pages. Only Linux does so unasked.
pub fn disable_huge_pages() -> io::Result<()> {
    #[cfg(target_os = "linux")]
    rustix::thread::disable_transparent_huge_pages(true)?;
    Ok(())
}

/// Lets the system take back the whole pages of a block, which stays mapped.
///
/// # Safety
/// The block must be the caller's own and start on a page. Its content is lost.
#[allow(unsafe_code)]
pub unsafe fn discard_pages(block: *mut u8, len: usize) {
    // SAFETY: the caller's promise. A failure only leaves the pages resident.
    unsafe { libc::madvise(block.cast(), len, libc::MADV_DONTNEED) };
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

/// The command that a shell would run for this name.
pub fn command(program: &OsStr) -> Command {
    Command::new(program)
}

/// The status that a shell would report for a child: its own, or 128 plus the signal that ended it.
pub fn exit_code(status: ExitStatus) -> u8 {
    status.code().or(status.signal().map(|number| 128 + number)).unwrap_or(1) as u8
}
