//! Tells mimalloc when to give pages back. That takes about a millisecond for every 7 MB,
//! and a cache miss for every block that has been freed in a page still in use.
#![allow(unsafe_code)]

use std::ffi::c_long;
use std::sync::LazyLock;

use libmimalloc_sys::{mi_collect, mi_option_get, mi_option_set, mi_option_t};

use crate::engine::Advice;

/// The milliseconds for which a free page is kept. The bindings have no name for this option.
const PURGE_DELAY: mi_option_t = 15;

pub fn advise(advice: Advice) {
    // SAFETY: the call takes no pointer, and the option exists.
    static USUAL_DELAY: LazyLock<c_long> = LazyLock::new(|| unsafe { mi_option_get(PURGE_DELAY) });
    let usual_delay = *USUAL_DELAY;
    // SAFETY: the same. Only the loop's thread sets the option, and any value of it is valid.
    unsafe {
        match advice {
            Advice::ReleaseNow => mi_collect(true),
            Advice::ReleaseAsFreed => mi_option_set(PURGE_DELAY, usual_delay.min(0)),
            Advice::AsUsual => mi_option_set(PURGE_DELAY, usual_delay),
        }
    }
}
