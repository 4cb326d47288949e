//! The time of each operation on an executor's blocks, from a thousand of them to a million. They
//! are in RDDs of a hundred, in ten buckets that are at their quotas.

#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use policy::Size;
use policy::jobs::Order;
use policy::quotas::Quotas;
use std::time::Duration;
use store::{EvictionIndex, Key, Newcomer};

const BUCKETS: [&str; 10] = ["0", "1", "2", "3", "4", "5", "6", "7", "8", "9"];

/// A block, with its bucket and its size.
fn nth(number: u32) -> (Key, &'static str, u64) {
    let rdd = number / 100;
    ((rdd, number % 100), BUCKETS[rdd as usize % 10], 1000 + u64::from(number % 97))
}

fn index(criterion: &mut Criterion) {
    for blocks in [1000, 32_000, 1_000_000] {
        let quota = Size(100 * u64::from(blocks));
        let mut index =
            EvictionIndex::new(Quotas { default: Some(quota), ..Quotas::default() }, quota.0);
        (0..blocks).map(nth).for_each(|(block, bucket, bytes)| index.add(block, bucket, bytes));
        let (mut random, order) = (fastrand::Rng::with_seed(1), Order::default());
        let newcomer =
            |bucket: &str| Newcomer { rdd: u32::MAX, bucket: bucket.into(), bytes: 1000 };
        let (own, stranger) = (newcomer("0"), newcomer("other"));
        let mut time = |name: &str, operation: &mut dyn FnMut(&mut EvictionIndex)| {
            let name = format!("index/{name}/{blocks}");
            criterion.bench_function(&name, |bencher| bencher.iter(|| operation(&mut index)));
        };
        time("read", &mut |index| index.touch(nth(random.u32(..blocks)).0));
        time("remove and add", &mut |index| {
            let (block, bucket, bytes) = nth(random.u32(..blocks));
            index.remove(block);
            index.add(block, bucket, bytes);
        });
        time("figures", &mut |index| assert_eq!(index.take_changes(true).len(), 10));
        time("victim across buckets", &mut |index| {
            assert_eq!(index.for_space(&order, &stranger, 1000, |_| true).len(), 1);
        });
        time("victim in a bucket", &mut |index| {
            assert_eq!(index.for_space(&order, &own, 1000, |_| true).len(), 1);
        });
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default()
        .sample_size(20)
        .warm_up_time(Duration::from_millis(500))
        .measurement_time(Duration::from_secs(1));
    targets = index
}
criterion_main!(benches);
