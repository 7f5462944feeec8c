//! This process's limits and use of resources, and its children.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitStatus};
use std::{env, io, panic, ptr, thread};

use windows_sys::Win32::Foundation::FILETIME;
use windows_sys::Win32::System::JobObjects::{
    AssignProcessToJobObject, CreateJobObjectW, JOB_OBJECT_LIMIT_BREAKAWAY_OK,
    JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE, JOBOBJECT_EXTENDED_LIMIT_INFORMATION,
    JobObjectExtendedLimitInformation, SetInformationJobObject,
};
use windows_sys::Win32::System::ProcessStatus::{K32GetProcessMemoryInfo, PROCESS_MEMORY_COUNTERS};
use windows_sys::Win32::System::Threading::{
    GetCurrentProcess, GetCurrentThread, GetProcessTimes, GetThreadTimes,
};

use super::succeeded;
use crate::platform::common::CpuUsage;
pub use crate::platform::common::{CpuTime, DEEP_STACK_BYTES};

/// The endings of the files that can be started, in the order in which a shell tries them.
const PROGRAM_EXTENSIONS: [&str; 4] = ["com", "exe", "bat", "cmd"];

/// Runs a program's `main` with [`DEEP_STACK_BYTES`] of stack. The main thread has only 1 or 2 MB.
pub fn with_deep_stack<T: Send + 'static>(main: fn() -> T) -> io::Result<T> {
    let thread = thread::Builder::new().name("main".into()).stack_size(DEEP_STACK_BYTES);
    Ok(thread.spawn(main)?.join().unwrap_or_else(|payload| panic::resume_unwind(payload)))
}

/// Windows does not add up the time of a process's children.
pub fn cpu_usage() -> Option<CpuUsage> {
    // SAFETY: the handle is always valid, and each pointer is to a time of its own.
    let process = cpu_time(|[start, end, system, user]| unsafe {
        GetProcessTimes(GetCurrentProcess(), start, end, system, user)
    })?;
    // SAFETY: the same.
    let this_thread = cpu_time(|[start, end, system, user]| unsafe {
        GetThreadTimes(GetCurrentThread(), start, end, system, user)
    })?;
    Some(CpuUsage { process, children: CpuTime::default(), this_thread })
}

fn cpu_time(fill: impl FnOnce([&mut FILETIME; 4]) -> i32) -> Option<CpuTime> {
    let mut times = [FILETIME::default(); 4];
    succeeded(fill(times.each_mut())).ok()?;
    // The unit is 100 nanoseconds.
    let [_, _, system, user] =
        times.map(|it| (u64::from(it.dwHighDateTime) << 32 | u64::from(it.dwLowDateTime)) as f64);
    Some(CpuTime { user: user / 1e7, system: system / 1e7 })
}

pub fn resident_bytes() -> Option<usize> {
    let mut counters = PROCESS_MEMORY_COUNTERS::default();
    let size = size_of_val(&counters) as u32;
    // SAFETY: the handle is always valid, and the call is told the structure's size.
    let result = unsafe { K32GetProcessMemoryInfo(GetCurrentProcess(), &raw mut counters, size) };
    succeeded(result).ok().map(|()| counters.WorkingSetSize)
}

/// Windows uses huge pages only when asked.
pub fn disable_huge_pages() -> io::Result<()> {
    Ok(())
}

/// Windows keeps the pages until the allocator gives them back.
///
/// # Safety
/// The block must be the caller's own and start on a page.
pub unsafe fn discard_pages(_block: *mut u8, _len: usize) {}

/// A process may have 16 million handles, and has no lower limit to raise.
pub fn raise_open_file_limit(_needed: u64) -> u64 {
    1 << 24
}

/// The command that a shell would run for this name. The standard library looks only for an
/// `.exe`, and so would miss `npm`, which is `npm.cmd`.
pub fn command(program: &OsStr) -> Command {
    let name = Path::new(program);
    let folders: Vec<_> = match env::var_os("PATH") {
        Some(list) if name.file_name() == Some(program) => env::split_paths(&list).collect(),
        _ => vec![PathBuf::new()],
    };
    let mut candidates = folders.iter().flat_map(|folder| {
        PROGRAM_EXTENSIONS.map(|extension| folder.join(name).with_added_extension(extension))
    });
    Command::new(candidates.find(|path| path.is_file()).unwrap_or(name.into()))
}

/// Has Windows end every process that this one starts, and theirs, when this one ends. A process
/// cannot catch being killed here, so it could not do that for itself.
pub(super) fn take_descendants_along() -> io::Result<()> {
    let mut limits = JOBOBJECT_EXTENDED_LIMIT_INFORMATION::default();
    limits.BasicLimitInformation.LimitFlags =
        JOB_OBJECT_LIMIT_KILL_ON_JOB_CLOSE | JOB_OBJECT_LIMIT_BREAKAWAY_OK;
    let (class, size) = (JobObjectExtendedLimitInformation, size_of_val(&limits) as u32);
    // SAFETY: the structure is the one for its class. The handle stays open until the process ends.
    unsafe {
        let job = CreateJobObjectW(ptr::null(), ptr::null());
        succeeded((!job.is_null()).into())?;
        succeeded(SetInformationJobObject(job, class, (&raw const limits).cast(), size))?;
        succeeded(AssignProcessToJobObject(job, GetCurrentProcess()))
    }
}

/// A child's status, or plain failure if that does not fit in a byte.
pub fn exit_code(status: ExitStatus) -> u8 {
    status.code().and_then(|code| code.try_into().ok()).unwrap_or(1)
}
