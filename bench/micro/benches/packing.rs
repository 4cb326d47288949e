//! Packs and restores chunks, beside plain LZ4. The chunks imitate how HotSpot, with compressed
//! oops, lays out the records of two workloads of `teracache bench`.

use bytemuck::{cast_slice, cast_slice_mut};
use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use fastrand::Rng;
use lz4_flex::block::{compress_into, decompress_into};
use packing::{Origin, pack};

const CHUNK: usize = 2 << 20;
const ORIGIN: Origin = Origin { first: 0x7d50_0000, shift: 3 };
const UNLOCKED: u64 = 1;

fn halves(low: u32, high: u32) -> u64 {
    u64::from(low) | u64::from(high) << 32
}

/// A reference to the word that will lie so many words behind the end of `words`.
fn ahead(words: &[u64], distance: usize) -> u32 {
    ORIGIN.first + (words.len() + distance) as u32
}

/// A `LabeledPoint` with 20 normally distributed features.
fn point(words: &mut Vec<u64>, random: &mut Rng) {
    let (vector, array, label) = (ahead(words, 3), ahead(words, 5), f64::from(random.u8(..2)));
    words.extend([UNLOCKED, halves(0x5c_1a20, vector), label.to_bits()]);
    words.extend([UNLOCKED, halves(0x5c_2b48, array), UNLOCKED, halves(0x13e0, 20)]);
    words.extend((0..20).map(|_| ((0..12).map(|_| random.f64()).sum::<f64>() - 6.0).to_bits()));
}

/// A `Visit`, with two strings of its own and a shared one.
fn visit(words: &mut Vec<u64>, random: &mut Rng) {
    let id = 7_000_000 + words.len() as u64 / 20;
    let user = format!("user-{}", random.u32(..1_000_000));
    let texts = [user, format!("/shop/{}/item/{id}", random.u32(..500))];
    let page = ahead(words, 10 + texts[0].len().div_ceil(8));
    let (strings, country) = (halves(ahead(words, 5), page), ORIGIN.first - 8 * random.u32(1..8));
    words.extend([UNLOCKED, halves(0x5c_3c70, random.u32(..600)), id, strings, country.into()]);
    for text in texts {
        let hash =
            text.bytes().fold(0u32, |it, byte| it.wrapping_mul(31).wrapping_add(byte.into()));
        words.extend([UNLOCKED, halves(0x1b90, hash), halves(0, ahead(words, 3))]);
        words.extend([UNLOCKED, halves(0x0f58, text.len() as u32)]);
        let word = |bytes: &[u8]| bytes.iter().rev().fold(0, |it, &byte| it << 8 | u64::from(byte));
        words.extend(text.as_bytes().chunks(8).map(word));
    }
}

fn compare(criterion: &mut Criterion, name: &str, record: fn(&mut Vec<u64>, &mut Rng)) {
    let (mut original, mut random) = (vec![], Rng::with_seed(1));
    while original.len() * 8 < CHUNK {
        record(&mut original, &mut random);
    }
    original.truncate(CHUNK / 8);
    let (mut words, mut ours, mut lz4) = (original.clone(), vec![0; CHUNK], vec![0; 2 * CHUNK]);
    let packed = pack(&mut words, ORIGIN, &mut ours).expect("a smaller copy");
    let lz4_len = compress_into(cast_slice(&original), &mut lz4).expect("room");
    let [of_ours, of_lz4] = [packed.len, lz4_len].map(|len| 100.0 * len as f64 / CHUNK as f64);
    println!("{name}: packed to {of_ours:.1}%, and by LZ4 to {of_lz4:.1}%");
    let mut group = criterion.benchmark_group(name);
    group.throughput(Throughput::BytesDecimal(CHUNK as u64));
    group.bench_function("pack", |it| {
        it.iter(|| {
            words.copy_from_slice(&original);
            pack(&mut words, ORIGIN, &mut ours)
        })
    });
    let scratch = &mut packing::Scratch::boxed();
    group.bench_function("restore", |it| {
        it.iter(|| assert!(packed.restore(&ours, &mut words, scratch)))
    });
    group.bench_function("compress with LZ4", |it| {
        it.iter(|| compress_into(cast_slice(&original), &mut lz4))
    });
    group.bench_function("decompress with LZ4", |it| {
        it.iter(|| decompress_into(&lz4[..lz4_len], cast_slice_mut(&mut words)))
    });
}

fn packing(criterion: &mut Criterion) {
    compare(criterion, "vectors", point);
    compare(criterion, "strings", visit);
}

criterion_group!(benches, packing);
criterion_main!(benches);
