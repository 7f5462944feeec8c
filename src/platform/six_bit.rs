//! Vector instructions for six-bit numbers that lie four to three bytes, lowest bits first.
//!
//! Compilers do not find these shuffles reliably. Each function says whether the processor could do
//! the work, and if not the caller does it the plain way. Both take whole blocks of 32 numbers.
#![allow(unsafe_code)]

/// Raises each of `numbers` to at least the packed one.
pub fn merge_into(packed: &[[u8; 24]], numbers: &mut [[u8; 32]]) -> bool {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        unsafe { avx2::merge_into(packed, numbers) };
        return true;
    }
    let _ = (packed, numbers);
    false
}

/// Each of `numbers` must be below 64.
pub fn pack(numbers: &[[u8; 32]], packed: &mut [[u8; 24]]) -> bool {
    #[cfg(target_arch = "x86_64")]
    if is_x86_feature_detected!("avx2") {
        // SAFETY: the processor has AVX2.
        unsafe { avx2::pack(numbers, packed) };
        return true;
    }
    let _ = (numbers, packed);
    false
}

#[cfg(target_arch = "x86_64")]
mod avx2 {
    use std::arch::x86_64::*;
    use std::mem::transmute;

    /// In a shuffle, this gives a zero byte.
    const NONE: u8 = 0x80;

    const fn vector(bytes: [u8; 32]) -> __m256i {
        // SAFETY: both types are 32 bytes in which any bits are valid.
        unsafe { transmute(bytes) }
    }

    const fn bytes_of(vector: __m256i) -> [u8; 32] {
        // SAFETY: as in `vector`.
        unsafe { transmute(vector) }
    }

    #[target_feature(enable = "avx2")]
    pub fn merge_into(packed: &[[u8; 24]], numbers: &mut [[u8; 32]]) {
        #[rustfmt::skip]
        const SPREAD: __m256i = vector([
            0, 1, 1, 2, 3, 4, 4, 5, 6, 7, 7, 8, 9, 10, 10, 11,
            4, 5, 5, 6, 7, 8, 8, 9, 10, 11, 11, 12, 13, 14, 14, 15,
        ]);
        for (block, numbers) in packed.iter().zip(numbers) {
            // A shuffle stays within its half, so the halves get overlapping parts of the block.
            // SAFETY: each half is 16 bytes of the block, and neither needs alignment.
            let halves =
                unsafe { _mm256_loadu2_m128i(block[8..].as_ptr().cast(), block.as_ptr().cast()) };
            let words = _mm256_shuffle_epi8(halves, SPREAD);
            // Each 16-bit word now holds a pair of numbers, which in every other word starts at bit 4.
            let pairs = _mm256_blend_epi16::<0b1010_1010>(words, _mm256_srli_epi16::<4>(words));
            let low = _mm256_and_si256(pairs, _mm256_set1_epi16(63));
            let high = _mm256_and_si256(_mm256_slli_epi16::<2>(pairs), _mm256_set1_epi16(63 << 8));
            *numbers = bytes_of(_mm256_max_epu8(_mm256_or_si256(low, high), vector(*numbers)));
        }
    }

    #[target_feature(enable = "avx2")]
    pub fn pack(numbers: &[[u8; 32]], packed: &mut [[u8; 24]]) {
        #[rustfmt::skip]
        const GATHER: __m256i = vector([
            0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, NONE, NONE, NONE, NONE,
            0, 1, 2, 4, 5, 6, 8, 9, 10, 12, 13, 14, NONE, NONE, NONE, NONE,
        ]);
        for (&numbers, block) in numbers.iter().zip(packed) {
            // Multiplying and adding neighbours joins numbers into pairs, and pairs into groups.
            let pairs = _mm256_maddubs_epi16(vector(numbers), _mm256_set1_epi16(64 << 8 | 1));
            let groups = _mm256_madd_epi16(pairs, _mm256_set1_epi32(4096 << 16 | 1));
            let halves = _mm256_shuffle_epi8(groups, GATHER);
            let joined =
                _mm256_permutevar8x32_epi32(halves, _mm256_setr_epi32(0, 1, 2, 4, 5, 6, 3, 7));
            block.copy_from_slice(&bytes_of(joined)[..24]);
        }
    }
}
