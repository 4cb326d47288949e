//! Any words come back as they were, and a damaged copy is never taken for them.

use fastrand::Rng;
use packing::{Origin, Packed, Scratch, pack};

/// Words with any run of random bytes, and with halves at the edges of the exchanged ranges.
fn words(random: &mut Rng, Origin { first, shift }: Origin, count: usize) -> Vec<u64> {
    let patterns = [(); 3].map(|()| random.u64(..));
    let kinds = random.u8(1..=5);
    let word = |index: usize| {
        let edge = [0, 1, 4095, 4096, u32::MAX][random.usize(..5)];
        let open = (u64::MAX >> (8 * random.u32(..8))) << (8 * random.u32(..8));
        match random.u8(..kinds) {
            0 => patterns[index % 3],
            1 => patterns[index % 3] ^ random.u64(..) & open,
            2 => first.wrapping_add((8 * index as u32) >> shift).wrapping_add(edge).into(),
            3 => u64::from(first.wrapping_add(0x8000_9000).wrapping_add(edge)) << 32,
            _ => random.u64(..400),
        }
    };
    (0..count).map(word).collect()
}

fn packed(words: &[u64], origin: Origin) -> (Packed, Vec<u8>) {
    let mut copy = vec![0; 10 * words.len() + 3000];
    let packed = pack(&mut words.to_vec(), origin, &mut copy).unwrap();
    copy.truncate(packed.len);
    (packed, copy)
}

#[test]
fn any_words_are_restored() {
    let mut random = Rng::with_seed(1);
    for first in [0, 1 << 31, u32::MAX - 1000, 0x1234_0000].repeat(5) {
        for (shift, count) in [(0, 32_768), (3, 20_001), (4, 1), (3, 0)] {
            let origin = Origin { first, shift };
            let original = words(&mut random, origin, count);
            let ((packed, copy), mut restored) = (packed(&original, origin), vec![7; count]);
            assert!(
                packed.restore(&copy, &mut restored, &mut Scratch::boxed())
                    && packed.is_of(&restored)
            );
            assert_eq!(restored, original);
        }
    }
}

#[test]
fn records_that_differ_only_in_their_references_pack_to_almost_nothing() {
    let origin = Origin { first: 0x8000_0000, shift: 3 };
    let record = |number: u32| [1, 0x4321 | u64::from(origin.first + 2 * number + 2) << 32];
    let original: Vec<u64> = (0..100_000).flat_map(record).collect();
    assert!(packed(&original, origin).0.len < original.len() * 8 / 100);
    assert!(packed(&original, Origin::default()).0.len > original.len() * 8 / 10);
}

#[test]
fn random_doubles_lose_an_eighth_and_noise_gets_no_copy() {
    let (mut random, origin) = (Rng::with_seed(2), Origin::default());
    let doubles: Vec<u64> = (0..100_000).map(|_| (random.f64() - 0.5).to_bits()).collect();
    assert!(packed(&doubles, origin).0.len < 720_000);
    let mut noise: Vec<u64> = (0..100_000).map(|_| random.u64(..)).collect();
    assert!(pack(&mut noise, origin, &mut vec![0; 800_000]).is_none());
    assert!(pack(&mut noise, origin, &mut []).is_none());
}

/// Damages copies of random words, and returns how many of them were refused.
fn fuzz(seed: u64, rounds: usize) -> usize {
    let (mut random, origin) = (Rng::with_seed(seed), Origin { first: 99 << 20, shift: 3 });
    let original = words(&mut random, origin, 9_000);
    let (packed, copy) = packed(&original, origin);
    let is_refused = |_: &usize| {
        let (mut damaged, at) = (copy.clone(), random.usize(..copy.len()));
        match random.u8(..4) {
            0 => damaged[at] ^= 1 << random.u8(..8),
            1 => damaged.truncate(at),
            2 => damaged[at..].iter_mut().take(4096).for_each(|byte| *byte = 0),
            _ => random.fill(&mut damaged[at..copy.len().min(at + 3000)]),
        }
        let mut restored = vec![0; original.len()];
        let is_restored = packed.restore(&damaged, &mut restored, &mut Scratch::boxed());
        assert!(!is_restored || restored == original, "seed {seed}");
        !is_restored
    };
    (0..rounds).filter(is_refused).count()
}

#[test]
fn a_damaged_copy_is_refused_or_restores_the_same_words() {
    assert!((0..10).map(|seed| fuzz(seed, 200)).sum::<usize>() > 1000);
}

#[test]
#[ignore = "left to `make test-slow`"]
fn so_is_each_of_a_million_damaged_copies() {
    assert!((10..1010).map(|seed| fuzz(seed, 1000)).sum::<usize>() > 500_000);
}
