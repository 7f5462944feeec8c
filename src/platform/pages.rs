//! Making and freeing a huge block of bytes without touching all its pages in one go.

use super::process;

/// No supported system has larger pages.
const LARGEST_PAGE: usize = 64 << 10;

/// The items before the first whole page, those of the whole pages, and those after them.
fn split_at_pages<Byte>(bytes: &mut [Byte]) -> (&mut [Byte], &mut [Byte], &mut [Byte]) {
    let start = bytes.as_ptr().align_offset(LARGEST_PAGE).min(bytes.len());
    let (before, rest) = bytes.split_at_mut(start);
    let (pages, after) = rest.split_at_mut(rest.len() - rest.len() % LARGEST_PAGE);
    (before, pages, after)
}

/// `len` zeros, if the system has the memory. Most take none until they are written.
///
/// `vec![0; len]` would leave that to the allocator, and mimalloc writes every zero itself.
#[cfg(target_os = "linux")]
#[allow(unsafe_code)]
pub fn zeros(len: usize) -> Option<Vec<u8>> {
    use std::mem::MaybeUninit;

    let mut bytes = Vec::new();
    bytes.try_reserve_exact(len).ok()?;
    let (before, pages, after) = split_at_pages(&mut bytes.spare_capacity_mut()[..len]);
    // SAFETY: the pages are whole, and belong to the vector.
    let are_discarded = !pages.is_empty()
        && unsafe { libc::madvise(pages.as_mut_ptr().cast(), pages.len(), libc::MADV_DONTNEED) }
            == 0;
    if !are_discarded {
        pages.fill(MaybeUninit::new(0));
    }
    before.fill(MaybeUninit::new(0));
    after.fill(MaybeUninit::new(0));
    // SAFETY: each byte has been written, or lies in a discarded page, which Linux fills with zeros.
    unsafe { bytes.set_len(len) };
    Some(bytes)
}

/// `len` zeros, if the system has the memory.
#[cfg(not(target_os = "linux"))]
pub fn zeros(len: usize) -> Option<Vec<u8>> {
    // Only this call can fail gently, and only the next one may leave the pages untouched.
    Vec::<u8>::new().try_reserve_exact(len).ok()?;
    Some(vec![0; len])
}

/// Lets the system take back the whole pages among `bytes`, which then hold anything.
///
/// Freeing a block gives back all its pages in one call, at about a millisecond for every 7 MB.
/// With this, a caller can spread that time out first.
#[allow(unsafe_code)]
pub fn discard_contents(bytes: &mut [u8]) {
    let (_, pages, _) = split_at_pages(bytes);
    if !pages.is_empty() {
        // SAFETY: the pages are whole and borrowed exclusively, and any content is valid for bytes.
        unsafe { process::discard_pages(pages.as_mut_ptr(), pages.len()) };
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn zeros_are_zeros_even_in_memory_that_was_just_freed() {
        for len in [0, 1, LARGEST_PAGE, 2 * LARGEST_PAGE - 1, 5 * LARGEST_PAGE + 7].repeat(3) {
            drop(std::hint::black_box(vec![0xff_u8; len]));
            assert!(zeros(len).unwrap() == vec![0; len], "{len}");
        }
        assert!(zeros(usize::MAX).is_none());
    }
}
