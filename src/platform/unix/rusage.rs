//! CPU time, to the microsecond.
#![allow(unsafe_code)]

use std::ffi::c_int;
use std::mem;

use crate::platform::common::CpuTime;

/// `whom` is one of the `RUSAGE_` constants.
pub fn usage_of(whom: c_int) -> Option<CpuTime> {
    // SAFETY: the structure holds only numbers, and the call writes nothing beyond it.
    let usage = unsafe {
        let mut usage: libc::rusage = mem::zeroed();
        (libc::getrusage(whom, &raw mut usage) == 0).then_some(usage)?
    };
    let seconds = |time: libc::timeval| time.tv_sec as f64 + time.tv_usec as f64 / 1e6;
    Some(CpuTime { user: seconds(usage.ru_utime), system: seconds(usage.ru_stime) })
}
