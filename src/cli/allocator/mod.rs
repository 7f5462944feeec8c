//! Tunes how the process gets its memory, and when it gives pages back.

#[cfg(feature = "mimalloc")]
mod holes;
#[cfg(feature = "mimalloc")]
mod slabs;

#[cfg(feature = "mimalloc")]
pub use slabs::Allocator;

use crate::engine::Advice;
use crate::platform::process;

/// Huge pages would add megabytes to an empty server, and one fault of one can take milliseconds.
///
/// mimalloc's `allow_thp` option makes this same call, but it is read before `main`. The setting
/// passes to child processes, so `redloop run` does not make it.
pub fn refuse_huge_pages() {
    if let Err(error) = process::disable_huge_pages() {
        log::debug!("Could not turn transparent huge pages off: {error}");
    }
}

/// The system's allocator takes no advice.
#[cfg(not(feature = "mimalloc"))]
pub fn advise(_: Advice) {}

/// Giving pages back takes about a millisecond for every 7 MB, and a cache miss for every block
/// that has been freed in a page still in use.
#[cfg(feature = "mimalloc")]
#[allow(unsafe_code)]
pub fn advise(advice: Advice) {
    use std::ffi::c_long;
    use std::sync::LazyLock;

    use libmimalloc_sys::{mi_collect, mi_option_get, mi_option_set, mi_option_t};

    /// The milliseconds for which a free page is kept. The bindings have no name for this option.
    const PURGE_DELAY: mi_option_t = 15;

    // SAFETY: the call takes no pointer, and the option exists.
    static USUAL_DELAY: LazyLock<c_long> = LazyLock::new(|| unsafe { mi_option_get(PURGE_DELAY) });
    let usual_delay = *USUAL_DELAY;
    // SAFETY: the same. Only the loop's thread sets the option, and any value of it is valid.
    unsafe {
        match advice {
            Advice::ReleaseNow => mi_collect(true),
            Advice::ReleaseAsFreed => mi_option_set(PURGE_DELAY, usual_delay.min(0)),
            Advice::AsUsual => mi_option_set(PURGE_DELAY, usual_delay),
            Advice::BeginMoving => holes::begin_moving(),
            Advice::EndMoving => {
                holes::end_moving();
                slabs::release_spares();
            }
        }
    }
}
