//! Bit-packs unsigned numbers of one width, so that a single load reads any one. Pure functions.

use std::ops::RangeInclusive;

/// A load may go so far beyond the last number, so a body ends with as many spare bytes.
pub(crate) const PADDING: usize = 16;
/// A wider number may reach into a ninth byte, so it takes all 64 bits instead.
const WIDEST_IN_ONE_LOAD: u32 = 57;

/// The width for numbers up to `most`.
pub(crate) fn width_for(most: u64) -> u8 {
    let bits = u64::BITS - most.leading_zeros();
    (if bits > WIDEST_IN_ONE_LOAD { u64::BITS } else { bits }) as u8
}

/// The bytes that so many numbers take. They come in groups of 64, as the rows in a word of a set.
pub(crate) fn bytes_for(count: usize, width: u8) -> usize {
    count.div_ceil(64) * 8 * usize::from(width)
}

/// Appends `numbers`, which all fit in `width`.
pub(crate) fn pack(numbers: impl ExactSizeIterator<Item = u64>, width: u8, out: &mut Vec<u8>) {
    let (mut at, width) = (out.len(), u32::from(width));
    out.resize(at + bytes_for(numbers.len(), width as u8), 0);
    if width == 0 {
        return;
    }
    let (mut word, mut filled) = (0u64, 0);
    for number in numbers {
        word |= number << filled;
        filled += width;
        if filled >= u64::BITS {
            out[at..at + 8].copy_from_slice(&word.to_le_bytes());
            (at, filled) = (at + 8, filled - u64::BITS);
            word = number.unbounded_shr(width - filled);
        }
    }
    if filled > 0 {
        out[at..at + 8].copy_from_slice(&word.to_le_bytes());
    }
}

/// Packed numbers, with [`PADDING`] or more bytes behind them.
#[derive(Clone, Copy)]
pub(crate) struct Packed<'a> {
    pub bytes: &'a [u8],
    pub width: usize,
}

impl Packed<'_> {
    /// The greatest number that the width allows.
    pub fn most(&self) -> u64 {
        u64::MAX.unbounded_shr(u64::BITS - self.width as u32)
    }

    #[inline]
    pub fn get(&self, index: usize) -> u64 {
        let bit = index * self.width;
        let word: u64 = bytemuck::pod_read_unaligned(&self.bytes[bit / 8..bit / 8 + 8]);
        word >> (bit % 8) & self.most()
    }

    /// Sets the bits in `found` of the numbers that lie in `range`, which ends at or below
    /// [`Packed::most`]. It skips the words that are 0 in `wanted`.
    pub fn find(&self, range: RangeInclusive<u64>, wanted: &[u64], found: &mut [u64]) {
        let (low, span) = (*range.start(), range.end() - range.start());
        #[cfg(target_arch = "x86_64")]
        if self.width <= avx2::WIDEST && is_x86_feature_detected!("avx2") {
            // SAFETY: the CPU has AVX2.
            return unsafe { avx2::find(*self, low as u32, span as u32, wanted, found) };
        }
        for word in (0..wanted.len()).filter(|&word| wanted[word] != 0) {
            let is_in = |bit| u64::from(self.get(word * 64 + bit).wrapping_sub(low) <= span) << bit;
            found[word] |= (0..64).map(is_in).sum::<u64>();
        }
    }
}

/// Eight numbers take `width` whole bytes, so one shuffle and one shift unpack any eight.
#[cfg(target_arch = "x86_64")]
mod avx2 {
    use super::Packed;
    use bytemuck::{cast, pod_read_unaligned};
    use std::arch::x86_64::*;
    use std::array::from_fn;

    /// A number and the 7 bits that may come before it fit in a lane of 32.
    pub const WIDEST: usize = 25;

    #[target_feature(enable = "avx2")]
    pub fn find(packed: Packed, low: u32, span: u32, wanted: &[u64], found: &mut [u64]) {
        let width = packed.width;
        // Each half of the register is loaded from the byte in which its first number begins.
        let bit = |lane: usize| lane % 4 * width + lane / 4 * (4 * width % 8);
        let bytes: __m256i = cast(from_fn::<u8, 32, _>(|at| (bit(at / 4) / 8 + at % 4) as u8));
        let shifts: __m256i = cast(from_fn::<u32, 8, _>(|lane| (bit(lane) % 8) as u32));
        let [mask, low, span]: [__m256i; 3] =
            [packed.most() as u32, low, span].map(|it| cast([it; 8]));
        for word in (0..wanted.len()).filter(|&word| wanted[word] != 0) {
            for eighth in 0..8 {
                let from = &packed.bytes[(word * 8 + eighth) * width..][..width / 2 + 16];
                let (first, second) = (&from[..16], &from[width / 2..]);
                let loaded =
                    _mm256_set_m128i(pod_read_unaligned(second), pod_read_unaligned(first));
                let shifted = _mm256_srlv_epi32(_mm256_shuffle_epi8(loaded, bytes), shifts);
                let above = _mm256_sub_epi32(_mm256_and_si256(shifted, mask), low);
                let is_in = _mm256_cmpeq_epi32(_mm256_min_epu32(above, span), above);
                let bits = _mm256_movemask_ps(_mm256_castsi256_ps(is_in));
                found[word] |= (bits as u64) << (8 * eighth);
            }
        }
    }
}
