//! Instructions that only some processors have. On the others each function does nothing.

/// Asks the CPU to start loading `address` into its cache.
#[inline]
#[allow(unsafe_code)]
pub fn prefetch<T>(address: *const T) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch is a hint that reads nothing and cannot fault.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the same.
    unsafe {
        std::arch::asm!(
            "prfm pldl1keep, [{}]",
            in(reg) address.addr(),
            options(nomem, nostack, preserves_flags),
        );
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    let _ = address;
}

/// Asks for each cache line that `items` lie in.
#[inline]
pub fn prefetch_all<T>(items: &[T]) {
    const CACHE_LINE: usize = 64;
    let (start, mut offset) = (items.as_ptr().cast::<u8>(), 0);
    while offset < size_of_val(items) {
        prefetch(start.wrapping_add(offset));
        offset += CACHE_LINE;
    }
}

#[inline]
pub fn prefetch_ends(bytes: &[u8]) {
    let bytes = bytes.as_ptr_range();
    prefetch(bytes.start);
    prefetch(bytes.end.wrapping_sub(1));
}

/// Reads a counter that rises a few times a nanosecond. Where there is none, it stays at zero.
#[inline]
#[allow(unsafe_code)]
pub fn cycle_count() -> u64 {
    #[cfg(target_arch = "x86_64")]
    return safe_arch::read_timestamp_counter();
    #[cfg(target_arch = "aarch64")]
    {
        let (count, per_second): (u64, u64);
        // SAFETY: Linux, macOS and Windows all let a program read these two registers.
        unsafe {
            std::arch::asm!(
                "mrs {}, cntvct_el0",
                "mrs {}, cntfrq_el0",
                out(reg) count,
                out(reg) per_second,
                options(nomem, nostack, preserves_flags),
            );
        }
        // ARM's counter runs at anything from 24 MHz to 1 GHz. This scales it to 2 to 4 GHz.
        count << (per_second as u32).leading_zeros()
    }
    #[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
    0
}
