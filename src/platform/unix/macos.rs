//! The figures that Linux lists under `/proc`, from the calls that macOS has instead.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::mem;

use super::rusage::usage_of;
use crate::platform::common::{CpuTime, CpuUsage};

pub fn cpu_usage() -> Option<CpuUsage> {
    let (process, children) = (usage_of(libc::RUSAGE_SELF)?, usage_of(libc::RUSAGE_CHILDREN)?);
    Some(CpuUsage { process, children, this_thread: thread_usage().unwrap_or(process) })
}

fn thread_usage() -> Option<CpuTime> {
    // SAFETY: the structure holds only numbers, and `count` is its size. The port is borrowed.
    let info = unsafe {
        let mut info: libc::thread_basic_info = mem::zeroed();
        let (flavour, mut count) = (libc::THREAD_BASIC_INFO as u32, libc::THREAD_BASIC_INFO_COUNT);
        let thread = libc::pthread_mach_thread_np(libc::pthread_self());
        let outcome = libc::thread_info(thread, flavour, (&raw mut info).cast(), &raw mut count);
        (outcome == libc::KERN_SUCCESS).then_some(info)?
    };
    let seconds =
        |time: libc::time_value_t| f64::from(time.seconds) + f64::from(time.microseconds) / 1e6;
    Some(CpuTime { user: seconds(info.user_time), system: seconds(info.system_time) })
}

pub fn resident_bytes() -> Option<usize> {
    let size = size_of::<libc::proc_taskinfo>() as c_int;
    // SAFETY: the structure holds only numbers, and the call is told its size.
    unsafe {
        let mut info: libc::proc_taskinfo = mem::zeroed();
        let buffer = (&raw mut info).cast();
        let written = libc::proc_pidinfo(libc::getpid(), libc::PROC_PIDTASKINFO, 0, buffer, size);
        (written == size).then_some(info.pti_resident_size as usize)
    }
}

pub fn memory_bytes() -> Option<usize> {
    // SAFETY: the call takes no pointer.
    let pages = unsafe { libc::sysconf(libc::_SC_PHYS_PAGES) };
    Some(usize::try_from(pages).ok()? * rustix::param::page_size())
}
