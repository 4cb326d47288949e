//! Admission, eviction and totals, over spaces that only count.

use policy::Size;
use policy::jobs::Order;
use policy::quotas::Quotas;
use std::sync::{Arc, Mutex};
use std::time::Duration;
use store::{
    Block, BlockKind, Content, Key, Lease, Put, PutStep, Refusal, SpaceUsage, Spaces, Store,
};

const CAPACITY: u64 = 1600;

#[derive(Clone)]
struct Counted(Arc<Mutex<SpaceUsage>>);

impl Counted {
    /// Objects wait for [`Counted::mark`] when they are dropped, and bytes are freed at once.
    fn reserve(&self, kind: BlockKind, bytes: u64) -> Option<Lease<Data>> {
        let mut usage = self.0.lock().unwrap();
        (usage.held() + bytes <= usage.capacity).then(|| {
            usage.live += bytes;
            Block::lease(kind, Data { spaces: self.clone(), kind, bytes })
        })
    }

    fn mark(&self) {
        let usage = &mut *self.0.lock().unwrap();
        usage.freed += std::mem::take(&mut usage.waiting);
    }
}

impl Spaces for Counted {
    fn usage(&self) -> SpaceUsage {
        *self.0.lock().unwrap()
    }

    fn cycle_time(&self) -> Duration {
        Duration::ZERO
    }
}

struct Data {
    spaces: Counted,
    kind: BlockKind,
    bytes: u64,
}

impl Content for Data {
    fn bytes(&self) -> u64 {
        self.bytes
    }

    fn resident_bytes(&self) -> u64 {
        self.bytes / 2
    }

    fn is_shared(&self) -> bool {
        self.kind == BlockKind::Primitives
    }
}

impl Drop for Data {
    fn drop(&mut self) {
        let usage = &mut *self.spaces.0.lock().unwrap();
        usage.live -= self.bytes;
        *(if self.kind == BlockKind::Bytes { &mut usage.freed } else { &mut usage.waiting }) +=
            self.bytes;
    }
}

struct Executor {
    spaces: Counted,
    store: Store<Data>,
}

impl Executor {
    fn new(quota: Option<u64>) -> Executor {
        let usage = SpaceUsage { capacity: CAPACITY, ..SpaceUsage::default() };
        let spaces = Counted(Arc::new(Mutex::new(usage)));
        let quotas = Quotas {
            named: quota.map(|it| ("a".into(), Size(it))).into_iter().collect(),
            default: None,
        };
        Executor { store: Store::new(spaces.clone(), quotas, CAPACITY), spaces }
    }

    /// Sixteen blocks of RDD 0, which fill the spaces.
    fn full(quota: Option<u64>, kind: BlockKind) -> Executor {
        let executor = Executor::new(quota);
        (0..16).for_each(|partition| executor.put((0, partition), "b", kind, 100).unwrap());
        executor
    }

    fn evict(&self, victims: Vec<Key>) {
        for key in victims {
            let was_here = self.store.remove(key).is_some();
            self.store.resolve(key, was_here);
        }
    }

    /// Returns whether the put has got what it asked for.
    fn carry_out(&self, mut ask: impl FnMut() -> PutStep) -> Result<(), Refusal> {
        loop {
            match ask() {
                PutStep::Proceed => return Ok(()),
                PutStep::Refuse(refusal) => return Err(refusal),
                PutStep::Wait => {}
                PutStep::Reclaim => self.spaces.mark(),
                PutStep::Evict(victims) => self.evict(victims),
            }
        }
    }

    fn write(
        &self,
        put: &mut Put<Data>,
        kind: BlockKind,
        bytes: u64,
    ) -> Result<Lease<Data>, Refusal> {
        loop {
            if let Some(block) = self.spaces.reserve(kind, bytes) {
                return Ok(block);
            }
            self.carry_out(|| put.make_room(0, true)).map_err(|_| put.abandon_for_no_room(0))?;
        }
    }

    fn put(&self, key: Key, bucket: &str, kind: BlockKind, bytes: u64) -> Result<(), Refusal> {
        let mut put = self.store.begin(key, kind, bucket)?;
        let block = self.write(&mut put, kind, bytes)?;
        self.carry_out(|| put.commit(&block, 7, false))
    }

    fn keys(&self, rdd: u32) -> Vec<u32> {
        let mut all: Vec<_> =
            self.store.keys().iter().filter(|it| it.0 == rdd).map(|it| it.1).collect();
        all.sort_unstable();
        all
    }
}

#[test]
fn the_block_that_was_read_longest_ago_goes_first() {
    let executor = Executor::full(None, BlockKind::Objects);
    for partition in (0..16).rev().chain([15]) {
        executor.store.acquire((0, partition)).unwrap();
    }
    executor.store.peek((0, 14)).unwrap();
    executor.put((1, 0), "b", BlockKind::Bytes, 200).unwrap();
    assert_eq!(executor.keys(0), (0..13).chain([15]).collect::<Vec<_>>());
}

#[test]
fn two_puts_never_evict_for_the_same_room() {
    for quota in [None, Some(400)] {
        let executor = Executor::full(quota, BlockKind::Objects);
        let [mut one, mut other] =
            [0, 1].map(|it| executor.store.begin((1, it), BlockKind::Objects, "a").unwrap());
        let PutStep::Evict(victims) = one.make_room(0, true) else { panic!("nothing is evicted") };
        assert_eq!(other.make_room(0, true), PutStep::Wait);
        executor.evict(victims);
        assert_eq!(other.make_room(0, true), PutStep::Reclaim);
        executor.spaces.mark();
        assert_eq!(
            [one.make_room(0, true), other.make_room(0, true)],
            [PutStep::Proceed, PutStep::Proceed]
        );
        assert_eq!(executor.keys(0).len(), 15);
    }
}

#[test]
fn nor_for_the_same_part_of_a_share() {
    let executor = Executor::new(Some(400));
    (0..2).for_each(|it| executor.put((0, it), "a", BlockKind::Bytes, 200).unwrap());
    let [mut one, mut other] =
        [0, 1].map(|it| executor.store.begin((1, it), BlockKind::Objects, "a").unwrap());
    let blocks = [(); 2].map(|()| executor.spaces.reserve(BlockKind::Bytes, 100).unwrap());
    assert_eq!(one.commit(&blocks[0], 0, false), PutStep::Evict(vec![(0, 0)]));
    assert_eq!(other.commit(&blocks[1], 0, false), PutStep::Wait);
    executor.evict(vec![(0, 0)]);
    assert_eq!(other.commit(&blocks[1], 0, false), PutStep::Proceed);
    assert_eq!(one.commit(&blocks[0], 0, false), PutStep::Proceed);
    assert_eq!((executor.keys(0), executor.keys(1)), (vec![1], vec![0, 1]));
}

#[test]
fn a_victim_that_is_in_use_is_spared_and_the_next_is_tried() {
    let executor = Executor::full(None, BlockKind::Bytes);
    let mut put = executor.store.begin((1, 0), BlockKind::Objects, "b").unwrap();
    for partition in 0..16 {
        assert_eq!(put.make_room(0, true), PutStep::Evict(vec![(0, partition)]));
        executor.store.resolve((0, partition), false);
    }
    assert_eq!(put.make_room(0, true), PutStep::Refuse(Refusal::Capacity));
    assert_eq!(executor.store.take_changes(false).totals.blocks_evicted, 0);
}

#[test]
fn nothing_goes_for_its_own_rdd_for_a_lower_rank_for_a_full_disk_or_if_it_is_shared() {
    let executor = Executor::full(None, BlockKind::Bytes);
    assert_eq!(executor.put((0, 16), "b", BlockKind::Bytes, 100), Err(Refusal::Capacity));
    assert!(matches!(
        executor.store.begin((1, 0), BlockKind::Objects, "b").unwrap().make_room(0, false),
        PutStep::Refuse(_)
    ));
    executor.store.set_order(Order { ranks: [(0, 1)].into(), is_strict: true });
    assert_eq!(executor.put((1, 0), "b", BlockKind::Bytes, 100), Err(Refusal::Capacity));
    assert_eq!(executor.keys(0).len(), 16);
    let shared = Executor::full(None, BlockKind::Primitives);
    assert_eq!(shared.put((1, 0), "b", BlockKind::Bytes, 100), Err(Refusal::Capacity));
    assert_eq!(shared.store.begin((1, 1), BlockKind::Objects, "b").err(), Some(Refusal::Capacity));
}

#[test]
fn a_block_over_its_quota_is_refused_and_not_written_again() {
    let executor = Executor::new(Some(250));
    let outcomes = [0, 1, 2].map(|it| executor.put((0, it), "a", BlockKind::Bytes, 100));
    assert_eq!(outcomes, [Ok(()), Ok(()), Err(Refusal::Quota)]);
    assert_eq!(executor.store.begin((0, 2), BlockKind::Objects, "a").err(), Some(Refusal::Quota));
    assert_eq!(executor.spaces.usage().held(), 200);
}

#[test]
fn once_blocks_have_had_to_go_headroom_spares_later_puts_the_wait() {
    let executor = Executor::full(None, BlockKind::Objects);
    assert!(!executor.store.is_short_of_headroom());
    for partition in 0..30 {
        executor.put((1, partition), "b", BlockKind::Objects, 40).unwrap();
        executor.evict(executor.store.claim_for_headroom());
        executor.spaces.mark();
    }
    assert_eq!(executor.store.take_changes(false).totals.puts_stalled, 1);
    assert!(executor.spaces.usage().room() <= 200 && executor.keys(1).len() == 30);
}

#[test]
fn a_lease_keeps_the_data_of_a_removed_block() {
    let executor = Executor::full(None, BlockKind::Bytes);
    let lease = executor.store.acquire((0, 3)).unwrap();
    executor.store.close();
    executor.put((1, 0), "b", BlockKind::Bytes, 100).unwrap();
    assert_eq!((executor.store.keys(), executor.spaces.usage().held()), (vec![], 100));
    drop(lease);
    assert_eq!(executor.spaces.usage().held(), 0);
}

#[test]
fn only_what_has_changed_is_reported() {
    let executor = Executor::new(None);
    (0..100)
        .for_each(|rdd| executor.put((rdd, 0), &rdd.to_string(), BlockKind::Bytes, 10).unwrap());
    assert_eq!(executor.store.take_changes(false).rdds.len(), 100);
    executor.store.acquire((5, 0));
    executor.store.remove((7, 0));
    let changes = executor.store.take_changes(false);
    assert_eq!(changes.rdds, [(7, Default::default())]);
    assert!(matches!(&changes.buckets[..], [(name, usage)] if name == "7" && usage.peak == 10));
    executor.store.survey();
    let all = executor.store.take_changes(true).rdds;
    assert!(all.len() == 99 && all.iter().all(|it| (it.1.resident, it.1.nanos) == (5, 7)));
}

#[test]
fn thirty_two_threads_leave_true_totals() {
    let executor = &Executor::new(Some(300));
    std::thread::scope(|scope| {
        for thread in 0..32 {
            scope.spawn(move || {
                let mut random = fastrand::Rng::with_seed(thread.into());
                for _ in 0..500 {
                    let (rdd, kind) = (
                        random.u32(..6),
                        [BlockKind::Objects, BlockKind::Bytes][random.usize(..2)],
                    );
                    let bucket = ["a", "b"][rdd as usize % 2];
                    match random.u32(..8) {
                        0..4 => _ = executor.put((rdd, thread), bucket, kind, random.u64(..60)),
                        4..6 => _ = executor.store.acquire((rdd, random.u32(..32))),
                        6 => _ = executor.store.remove((rdd, random.u32(..32))),
                        _ => executor.evict(executor.store.claim_for_headroom()),
                    }
                }
            });
        }
    });
    let (all, store) = (executor.store.take_changes(true), &executor.store);
    let bytes: u64 = store.keys().into_iter().filter_map(|key| store.size_of(key)).sum();
    assert_eq!(executor.spaces.usage().live, bytes);
    assert_eq!(all.rdds.iter().map(|it| it.1.bytes).sum::<u64>(), bytes);
    assert_eq!(all.buckets.iter().map(|it| it.1.bytes).sum::<u64>(), bytes);
    assert!(all.buckets[0].1.peak <= 300 && all.totals.blocks_evicted > 0);
}

#[test]
fn a_block_that_a_reader_keeps_is_not_evicted_for_room() {
    let executor = Executor::full(None, BlockKind::Bytes);
    let _leases: Vec<_> = (0..15).map(|partition| executor.store.peek((0, partition))).collect();
    let mut put = executor.store.begin((1, 0), BlockKind::Bytes, "b").unwrap();
    assert_eq!(put.make_room(0, true), PutStep::Evict(vec![(0, 15)]));
}

#[test]
fn room_is_given_back_once_however_often_it_is_asked_for() {
    let executor = Executor::full(None, BlockKind::Objects);
    let victims = executor.store.claim_to_free(250);
    assert!(victims.len() == 3 && executor.store.claim_to_free(250).is_empty());
    executor.evict(victims);
    assert!(executor.store.claim_to_free(250).is_empty() && executor.store.keys().len() == 13);
}
