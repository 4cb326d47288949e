//! Codes each 64-bit word as a tag of one byte, and the word's bytes that the tag leaves open.
//!
//! A tag stands for a *pattern*: a run of open bytes, and the values of the word's other bytes. An
//! object's header has no open byte, a small field beside a class pointer has one or two, and a
//! double has six below its sign and exponent. The patterns are learnt from a sample of each chunk.
//! Decoding has no branch that depends on the data.

use std::cmp::Reverse;

const TAGS: usize = 256;
/// The runs of open bytes, as their first byte and their length, from the shortest to the longest.
const SHAPES: [(u32, u32); 14] = [
    (0, 0),
    (0, 1),
    (4, 1),
    (7, 1),
    (0, 2),
    (4, 2),
    (6, 2),
    (0, 3),
    (5, 3),
    (0, 4),
    (4, 4),
    (0, 5),
    (0, 6),
    (0, 7),
];
const SAMPLE: usize = 4096;
/// A pattern gets a tag if it fits this many words of the sample that no shorter pattern fits.
const LEAST_COUNT: u16 = 4;
/// Each shape leaves this many tags for each of the longer shapes.
const TAGS_LEFT_FOR_A_SHAPE: usize = 4;
/// A shape takes a pass over all words, so it has to fit this many words of the sample.
const LEAST_COUNT_OF_A_SHAPE: usize = SAMPLE / 128;
const SLOTS: usize = 1 << 13;

/// The size of a dictionary in a packed copy.
pub const DICTIONARY_BYTES: usize = TAGS * 10;
/// The encoder writes, and the decoder reads, up to this many bytes beyond the last open byte.
pub const OVERRUN: usize = 8;

fn slot_of(fixed: u64) -> usize {
    ((fixed ^ fixed >> 29).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> (64 - SLOTS.ilog2())) as usize
}

fn low_bytes(count: u32) -> u64 {
    u64::MAX.checked_shr(64 - 8 * count.min(8)).unwrap_or(0)
}

/// The pattern of each tag. Tag 0 leaves all bytes open.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Dictionary {
    fixed: [u64; TAGS],
    /// The first open bit, and the number of open bytes.
    shifts: [u8; TAGS],
    lengths: [u8; TAGS],
}

/// The tags of one shape, by the hash of their fixed bytes. Every slot has one of those tags.
struct Lookup {
    fixed_bits: u64,
    tags: Box<[u8; SLOTS]>,
}

/// A dictionary, with what it takes to find a word's tag.
pub struct Encoder {
    pub dictionary: Dictionary,
    lookups: Vec<Lookup>,
}

/// The commonest values of `fixed_bits` among `words`, with their counts. Each has a slot of its
/// own, and a value that loses its slot to another is left out.
fn commonest(words: &[u64], fixed_bits: u64) -> Vec<(u64, u16)> {
    let mut slots = vec![(0, 0u16); SLOTS];
    for fixed in words.iter().map(|word| word & fixed_bits) {
        let (value, count) = &mut slots[slot_of(fixed)];
        (*value, *count) = match (*value == fixed, *count) {
            (true, count) => (fixed, count + 1),
            (false, 0) => (fixed, 1),
            (false, count) => (*value, count - 1),
        };
    }
    slots.retain(|&(_, count)| count >= LEAST_COUNT);
    slots.sort_unstable_by_key(|&(_, count)| Reverse(count));
    slots
}

impl Encoder {
    /// Learns the patterns of `words`.
    pub fn learn(words: &[u64]) -> Encoder {
        // Multiples of the golden ratio lie evenly, and in step with no size of record.
        let place = |n: u32| (u64::from(n.wrapping_mul(0x9e37_79b9)) * words.len() as u64) >> 32;
        let places = (0..SAMPLE.min(words.len()) as u32).map(place);
        let mut sample: Vec<u64> = places.map(|at| words[at as usize]).collect();
        let dictionary = Dictionary { fixed: [0; TAGS], shifts: [0; TAGS], lengths: [8; TAGS] };
        let (mut encoder, mut next) = (Encoder { dictionary, lookups: vec![] }, 1);
        for (index, (first, length)) in SHAPES.into_iter().enumerate() {
            let fixed_bits = !(low_bytes(length) << (8 * first));
            let mut chosen = commonest(&sample, fixed_bits);
            chosen.truncate(TAGS - next - TAGS_LEFT_FOR_A_SHAPE * (SHAPES.len() - 1 - index));
            if chosen.iter().map(|it| usize::from(it.1)).sum::<usize>() < LEAST_COUNT_OF_A_SHAPE {
                continue;
            }
            let (mut tags, dictionary) = (Box::new([next as u8; SLOTS]), &mut encoder.dictionary);
            for (fixed, _) in chosen {
                tags[slot_of(fixed)] = next as u8;
                dictionary.fixed[next] = fixed;
                (dictionary.shifts[next], dictionary.lengths[next]) =
                    (8 * first as u8, length as u8);
                next += 1;
            }
            let misses = |fixed| dictionary.fixed[usize::from(tags[slot_of(fixed)])] != fixed;
            sample.retain(|word| misses(word & fixed_bits));
            encoder.lookups.push(Lookup { fixed_bits, tags });
        }
        encoder
    }

    /// Writes a tag for each of up to 65,536 words, and the open bytes, whose number it returns.
    /// `open` has room for the words and for [`OVERRUN`].
    pub fn encode(&self, words: &[u64], tags: &mut [u8], open: &mut [u8]) -> usize {
        let Dictionary { fixed, shifts, lengths } = &self.dictionary;
        // Each shape tries the words that no shorter one has fitted, which are listed in `left`.
        let mut left: Vec<u16> = (0..words.len()).map(|index| index as u16).collect();
        for lookup in &self.lookups {
            let mut count = 0;
            for at in 0..left.len() {
                let index = left[at];
                let value = words[usize::from(index)] & lookup.fixed_bits;
                let candidate = lookup.tags[slot_of(value)];
                (tags[usize::from(index)], left[count]) = (candidate, index);
                count += usize::from(fixed[usize::from(candidate)] != value);
            }
            left.truncate(count);
        }
        left.into_iter().for_each(|index| tags[usize::from(index)] = 0);
        words.iter().zip(tags).fold(0, |at, (word, tag)| {
            let tag = usize::from(*tag);
            open[at..at + 8].copy_from_slice(&(word >> shifts[tag]).to_le_bytes());
            at + usize::from(lengths[tag])
        })
    }
}

/// A dictionary in the form that decodes fastest. Any dictionary is safe to decode with.
#[repr(C)]
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
pub struct Decoder {
    dictionary: Dictionary,
    open_bits: [u64; TAGS],
}

impl Decoder {
    /// Takes over a dictionary of [`DICTIONARY_BYTES`].
    pub fn load(&mut self, dictionary: &[u8]) {
        bytemuck::bytes_of_mut(&mut self.dictionary).copy_from_slice(dictionary);
        for (bits, &length) in self.open_bits.iter_mut().zip(&self.dictionary.lengths) {
            *bits = low_bytes(length.into());
        }
    }

    /// Returns `None` if `open` ends too early.
    pub fn decode(&self, tags: &[u8], open: &[u8], words: &mut [u64]) -> Option<()> {
        let (Dictionary { fixed, shifts, lengths }, mut at) = (&self.dictionary, 0);
        let last = open.len().checked_sub(8)?;
        for (word, &tag) in words.iter_mut().zip(tags) {
            let tag = usize::from(tag);
            if at > last {
                return None;
            }
            // SAFETY: 8 bytes lie at `at`, as was just checked.
            let bytes = unsafe { open.as_ptr().add(at).cast::<[u8; 8]>().read() };
            let value = u64::from_le_bytes(bytes) & self.open_bits[tag];
            *word = fixed[tag] | value.wrapping_shl(shifts[tag].into());
            at += usize::from(lengths[tag]);
        }
        Some(())
    }
}
