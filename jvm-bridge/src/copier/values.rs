//! Deduplicates the strings and boxed values within a block. Used by the block's copier, with a GC
//! guard.
//!
//! It is a small cache, not a full table: values that recur are found, and distinct ones cost a
//! hash each. A copy is shared only with what follows it closely, so that a reader never has to go
//! back to a part of the file that has left memory.

use crate::layout::{Layout, Object};
use region_heap::H2Addr;

const SETS: usize = 1024;
/// The most words that a key holds, after the first of the object. That is a string of 40 Latin-1
/// characters.
const MOST_WORDS: usize = 6;
const FARTHEST: usize = 4 << 20;

/// What equal values have in common.
#[derive(Clone, Copy, Default)]
pub(super) struct Key {
    /// The class, and a string's encoding.
    kind: usize,
    /// The value's words. For a string, those of its array, which begin with its length.
    words: [u64; MOST_WORDS],
}

/// A derived comparison would call `memcmp`, which takes longer than the rest of a look-up.
impl PartialEq for Key {
    #[inline(always)]
    fn eq(&self, other: &Key) -> bool {
        let words = self.words.iter().zip(&other.words);
        words.fold((self.kind ^ other.kind) as u64, |bits, (a, b)| bits | a ^ b) == 0
    }
}

impl Key {
    /// A value's key. `None` for a value that is too long, may be NaN, or has an identity hash: a
    /// table may hold two equal ones apart by that.
    ///
    /// # Safety
    /// `value` is a string or a boxed value.
    #[inline(always)]
    pub unsafe fn of(layout: &impl Layout, value: Object, is_text: bool) -> Option<Self> {
        // SAFETY: the caller's promise; and an object is a whole number of words.
        unsafe {
            let (body, (coder, bytes)) = match is_text {
                true => (layout.string_array(value), layout.string_form(value)),
                false => (value, (0, layout.outline(value).bytes)),
            };
            if bytes > 8 + 8 * MOST_WORDS || layout.has_identity_hash(value) {
                return None;
            }
            // The padding behind a string's characters may hold anything.
            let word = |index: usize| match bytes.saturating_sub(8 + 8 * index) {
                0 => 0,
                left => {
                    let word = u64::from_le(body.as_ptr().cast::<u64>().add(1 + index).read());
                    word & u64::MAX >> (64 - 8 * left.min(8))
                }
            };
            let kind = layout.class_of(value).0 << 1 | usize::from(coder);
            let key = Key { kind, words: std::array::from_fn(word) };
            (is_text || !key.may_be_nan()).then_some(key)
        }
    }

    /// Whether the value may be NaN. Scala's `==` finds a boxed NaN equal only to itself. Some
    /// integers have such bits too.
    #[inline(always)]
    fn may_be_nan(&self) -> bool {
        let is_nan = |&word: &u64| {
            let halves = [word as u32, (word >> 32) as u32];
            f64::from_bits(word).is_nan() || halves.iter().any(|&it| f32::from_bits(it).is_nan())
        };
        self.words[..2].iter().any(is_nan)
    }

    #[inline(always)]
    fn hash(&self) -> u64 {
        let mix = |hash: u64, &word: &u64| hash.rotate_left(23).wrapping_mul(5) ^ word;
        let mixed = self.words.iter().fold(self.kind as u64, mix);
        (mixed ^ mixed >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15)
    }
}

#[derive(Clone, Copy, Default)]
struct Line {
    key: Key,
    copy: Option<H2Addr>,
    /// The size of the block when the copy was made.
    position: usize,
    has_recurred: bool,
}

/// Sets of two lines. A value that has recurred goes to the first line, where distinct values cannot
/// push it out. Until then, a new value replaces the older line, so that two values which take turns
/// both get to recur. Empty until the block has a value.
#[derive(Default)]
pub(super) struct Values(Vec<[Line; 2]>);

impl Values {
    #[inline(always)]
    fn set(&mut self, key: &Key) -> &mut [Line; 2] {
        if self.0.is_empty() {
            self.0.resize(SETS, Default::default());
        }
        &mut self.0[(key.hash() >> (u64::BITS - SETS.ilog2())) as usize]
    }

    /// The copy of an equal value, in a block that has reached `position`.
    #[inline(always)]
    pub fn find(&mut self, key: &Key, position: usize) -> Option<H2Addr> {
        let set = self.set(key);
        let serves = |line: &Line| line.key == *key && position - line.position < FARTHEST;
        if !serves(&set[0]) {
            serves(&set[1]).then(|| set.swap(0, 1))?;
        }
        set[0].has_recurred = true;
        set[0].copy
    }

    #[inline(always)]
    pub fn insert(&mut self, key: &Key, position: usize, copy: H2Addr) {
        let set = self.set(key);
        let [first, second] = set.each_ref().map(|line| line.copy.map(|_| line.position));
        let keeps_first = set[0].key != *key && (set[0].has_recurred || first > second);
        let line = Line { key: *key, copy: Some(copy), position, has_recurred: false };
        set[usize::from(keeps_first)] = line;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How many copies these values get, if all of them fall into one set.
    fn copies(values: impl Iterator<Item = usize>) -> usize {
        let keys = (0..).map(|word| Key { kind: 2, words: [word; MOST_WORDS] });
        let in_one_set = |key: &Key| key.hash().leading_zeros() >= SETS.ilog2();
        let keys = Vec::from_iter(keys.filter(in_one_set).take(100));
        let (mut cache, mut count) = (Values::default(), 0);
        for key in values.map(|value| &keys[value]) {
            if cache.find(key, 8 * count).is_none() {
                cache.insert(key, 8 * count, H2Addr::new(std::ptr::dangling_mut()).unwrap());
                count += 1;
            }
        }
        count
    }

    #[test]
    fn two_values_that_take_turns_are_copied_once() {
        assert_eq!(copies([0, 1].into_iter().cycle().take(100)), 2);
        assert_eq!(copies((2..7).chain([0, 1].into_iter().cycle().take(100))), 7);
    }

    #[test]
    fn distinct_values_leave_one_that_has_recurred() {
        assert_eq!(copies([0, 0].into_iter().chain(1..100).chain([0])), 100);
    }
}
