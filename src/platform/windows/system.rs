//! What the operating system says of itself and of the machine.

use std::{env, thread};

use windows_sys::Wdk::System::SystemServices::RtlGetVersion;
use windows_sys::Win32::System::SystemInformation::{
    GlobalMemoryStatusEx, MEMORYSTATUSEX, OSVERSIONINFOW,
};

use super::local::NO_LOCAL_SOCKETS;
use super::succeeded;
use crate::platform::common::Unavailable;

pub const UNAVAILABLE: &[Unavailable] = &[
    Unavailable { setting: "unixsocket", harmless: &[""], why: NO_LOCAL_SOCKETS },
    Unavailable {
        setting: "daemonize",
        harmless: &["no"],
        why: "Windows has no daemons. Start the server with 'start /b' or 'Start-Process'",
    },
    Unavailable {
        setting: "supervised",
        harmless: &["no", "auto"],
        why: "Windows has neither systemd nor Upstart",
    },
];

/// The system's name, its release and the kind of processor.
pub fn description() -> String {
    let size = size_of::<OSVERSIONINFOW>() as u32;
    let mut version = OSVERSIONINFOW { dwOSVersionInfoSize: size, ..Default::default() };
    // SAFETY: the structure states its own size. The call always succeeds.
    unsafe { RtlGetVersion(&raw mut version) };
    let OSVERSIONINFOW { dwMajorVersion: major, dwMinorVersion: minor, .. } = version;
    format!("Windows {major}.{minor}.{} {}", version.dwBuildNumber, env::consts::ARCH)
}

pub fn memory_bytes() -> Option<usize> {
    let size = size_of::<MEMORYSTATUSEX>() as u32;
    let mut status = MEMORYSTATUSEX { dwLength: size, ..Default::default() };
    // SAFETY: the structure states its own size.
    succeeded(unsafe { GlobalMemoryStatusEx(&raw mut status) }).ok()?;
    Some(status.ullTotalPhys as usize)
}

pub fn has_several_cpus() -> bool {
    thread::available_parallelism().is_ok_and(|count| count.get() > 1)
}
