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
    #[cfg(not(target_arch = "x86_64"))]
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

/// Reads the CPU's cycle counter. Where there is none to read, the count stays at zero.
#[inline]
pub fn cycle_count() -> u64 {
    #[cfg(target_arch = "x86_64")]
    return safe_arch::read_timestamp_counter();
    #[cfg(not(target_arch = "x86_64"))]
    0
}
