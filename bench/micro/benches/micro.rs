//! The copier over the fake machine's objects, and the allocator. Both use a real file.

#![allow(missing_docs)]

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use jvm_bridge::testing::{Machine, parts};
use jvm_bridge::{Copier, Handle, Mode, Progress};
use region_heap::RegionId;
use std::time::{Duration, Instant};

const RECORDS: usize = 4096;
const BATCHES: usize = 16;
const RESERVATIONS: usize = 32;

fn machine() -> Machine {
    Machine::new(64 << 20, 32, 16 << 20)
}

/// Records that are each a chain of `objects`, the last with `words` of data.
fn batch(machine: &mut Machine, objects: usize, words: usize) -> Handle {
    let batch = machine.allocate(0, RECORDS, &[]);
    for field in parts(batch).1 {
        let last = machine.allocate(0, 0, &vec![1; words]);
        *field = Some((1..objects).fold(last, |next, _| {
            let object = machine.allocate(0, 1, &[]);
            parts(object).1[0] = Some(next);
            object
        }));
    }
    machine.handle(batch)
}

fn copier(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("copier");
    group.throughput(Throughput::Elements((RECORDS * BATCHES) as u64));
    let shapes = [
        ("vectors", 3, 20, Mode::Stream),
        ("small objects", 8, 1, Mode::Stream),
        ("vectors as one graph", 3, 20, Mode::Graph),
    ];
    for (name, objects, words, mode) in shapes {
        let machine = &mut machine();
        let batches: Vec<_> = (0..BATCHES).map(|_| batch(machine, objects, words)).collect();
        let mut one_block = || {
            let start = Instant::now();
            let mut copier = Copier::new(machine.cache, RegionId(1));
            for &batch in &batches {
                assert!(matches!(
                    machine.copy(&mut copier, batch, mode, |_| {}),
                    Progress::Copied(_)
                ));
            }
            let block = copier.block();
            copier.finish().expect("a writable file");
            let took = start.elapsed();
            machine.cache.heap().retire(block);
            // SAFETY: nobody has read the block.
            unsafe {
                machine.cache.heap().begin_trial();
                machine.cache.end_trial()
            };
            took
        };
        group.bench_function(name, |bencher| {
            bencher.iter_custom(|blocks| (0..blocks).map(|_| one_block()).sum::<Duration>());
        });
    }
}

fn allocator(criterion: &mut Criterion) {
    let heap = machine().cache.heap();
    let reserve_and_cancel = || {
        let block = heap.open_block(RegionId(1));
        let reserve = |_| heap.reserve(block, 1).expect("room");
        let reservations: Vec<_> = (0..RESERVATIONS).map(reserve).collect();
        reservations.into_iter().rev().for_each(|reservation| heap.cancel(reservation));
        heap.close_block(block);
        heap.retire(block);
    };
    let mut group = criterion.benchmark_group("allocator");
    for threads in [1, 4] {
        group.throughput(Throughput::Elements((RESERVATIONS * threads) as u64));
        group.bench_function(format!("{threads} at once in one region"), |bencher| {
            bencher.iter(|| {
                std::thread::scope(|scope| {
                    (0..threads).for_each(|_| drop(scope.spawn(reserve_and_cancel)))
                });
                heap.begin_trial();
                // SAFETY: the blocks are empty.
                unsafe { heap.end_trial(()) }
            });
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20);
    targets = copier, allocator
}
criterion_main!(benches);
