//! Allocation and freeing, against a simple model.

mod common;

use common::{CARRIER, append, end_trial, read, watched_heap};
use proptest::prelude::*;
use proptest::sample::Index;
use proptest::test_runner::RngSeed;
use region_heap::{AllocError, BlockId, H2Addr, Need, RegionId, page_size};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Clone, Debug)]
enum Action {
    Open(u64),
    Append(Index, usize),
    Close(Index),
    Retire(Index),
    Depend(Index, Index, Need),
    Trial(Vec<Index>),
}

fn step() -> impl Strategy<Value = Action> {
    let size =
        prop_oneof![4 => 1..20_000usize, 2 => 1..400_000usize, 1 => 1..CARRIER - page_size()];
    prop_oneof![
        3 => (0..4u64).prop_map(Action::Open),
        8 => (any::<Index>(), size).prop_map(|(block, len)| Action::Append(block, len)),
        2 => any::<Index>().prop_map(Action::Close),
        3 => any::<Index>().prop_map(Action::Retire),
        3 => (any::<(Index, Index)>(), prop_oneof![Just(Need::Part), Just(Need::Whole)])
            .prop_map(|((from, to), need)| Action::Depend(from, to, need)),
        2 => prop::collection::vec(any::<Index>(), 0..2).prop_map(Action::Trial),
    ]
}

#[derive(Default)]
struct ModelBlock {
    pieces: Vec<(H2Addr, usize, u8)>,
    needs: BTreeSet<(BlockId, Need)>,
    closed: bool,
    retired: bool,
}

impl ModelBlock {
    fn bytes(&self) -> usize {
        self.pieces.iter().map(|piece| piece.1.next_multiple_of(page_size())).sum()
    }
}

type Model = BTreeMap<BlockId, ModelBlock>;

fn pick(model: &Model, index: Index, fits: impl Fn(&ModelBlock) -> bool) -> Option<BlockId> {
    let ids: Vec<_> = model.iter().filter(|(_, block)| fits(block)).map(|(&id, _)| id).collect();
    (!ids.is_empty()).then(|| *index.get(&ids))
}

fn survivors(model: &Model, touched: &[BlockId]) -> BTreeSet<BlockId> {
    let stays = |id: &&BlockId| !(model[id].closed && model[id].retired) || touched.contains(id);
    let mut kept: BTreeSet<_> = model.keys().filter(stays).map(|&id| (id, Need::Whole)).collect();
    for _ in 0..2 * model.len() {
        for (id, need) in kept.clone() {
            let needs = model[&id].needs.iter().filter(|(on, _)| model.contains_key(on));
            kept.extend(needs.filter(|(_, its)| need == Need::Whole || *its == Need::Whole));
        }
    }
    kept.into_iter().map(|(id, _)| id).collect()
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 48,
        rng_seed: RngSeed::Fixed(2),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn the_heap_follows_the_model(steps in prop::collection::vec(step(), 1..120)) {
        let heap = watched_heap(3);
        let mut model = Model::new();
        for (turn, step) in steps.into_iter().enumerate() {
            match step {
                Action::Open(region) => {
                    model.insert(heap.open_block(RegionId(region)), ModelBlock::default());
                }
                Action::Append(index, len) => if let Some(id) = pick(&model, index, |b| !b.closed)
                    && let Some(extent) = append(heap, id, len, turn as u8)
                {
                    model.get_mut(&id).unwrap().pieces.push((extent.start(), len, turn as u8));
                }
                Action::Close(index) => if let Some(id) = pick(&model, index, |b| !b.closed) {
                    prop_assert_eq!(heap.close_block(id), model[&id].bytes());
                    model.get_mut(&id).unwrap().closed = true;
                }
                Action::Retire(index) => if let Some(id) = pick(&model, index, |_| true) {
                    heap.retire(id);
                    model.get_mut(&id).unwrap().retired = true;
                }
                Action::Depend(from, to, need) => if let Some(from) = pick(&model, from, |_| true) {
                    let to = pick(&model, to, |_| true).unwrap();
                    heap.add_dependency(from, to, need);
                    model.get_mut(&from).unwrap().needs.insert((to, need));
                }
                Action::Trial(touches) => {
                    heap.begin_trial();
                    let touched: Vec<_> = touches
                        .into_iter()
                        .filter_map(|index| pick(&model, index, |b| !b.pieces.is_empty()))
                        .collect();
                    for id in &touched {
                        read(model[id].pieces.last().unwrap().0);
                    }
                    let kept = survivors(&model, &touched);
                    let dead = model.iter().filter(|(id, _)| !kept.contains(id));
                    prop_assert_eq!(end_trial(heap), dead.map(|(_, b)| b.bytes()).sum::<usize>());
                    for id in model.keys() {
                        prop_assert_eq!(heap.holds(*id), kept.contains(id));
                    }
                    model.retain(|id, _| kept.contains(id));
                }
            }
            let mut pieces: Vec<_> = model.values().flat_map(|b| b.pieces.clone()).collect();
            pieces.sort();
            prop_assert!(pieces.windows(2).all(|pair| pair[0].0 + pair[0].1 <= pair[1].0));
            for (start, len, fill) in pieces {
                prop_assert_eq!((read(start), read(start + (len - 1))), (fill, fill));
            }
            let (usage, bytes) = (heap.usage(), model.values().map(ModelBlock::bytes).sum());
            prop_assert_eq!(usage.live + usage.waiting + usage.pinned, bytes);
            prop_assert_eq!(heap.pool().held(), bytes);
            for id in model.keys() {
                let needs = |(by, it): (&BlockId, &ModelBlock)| {
                    by != id && !it.retired && it.needs.iter().any(|(on, _)| on == id)
                };
                prop_assert_eq!(heap.is_needed(*id), model.iter().any(needs));
            }
            // The file system's own bookkeeping and the carriers' first pages take a little more.
            let on_disk = heap.pool().chunks().file().disk_bytes().unwrap() as usize;
            prop_assert!((bytes..bytes + (64 << 10)).contains(&on_disk), "{} on disk", on_disk);
        }

        // Once all is freed, every carrier is whole again.
        for (id, block) in model {
            if !block.closed {
                heap.close_block(id);
            }
            heap.retire(id);
        }
        heap.begin_trial();
        end_trial(heap);
        let block = heap.open_block(RegionId(9));
        let whole: Vec<_> = (0..3).map(|_| heap.reserve(block, CARRIER - page_size())).collect();
        prop_assert!(whole.iter().all(Result::is_ok));
        prop_assert!(matches!(heap.reserve(block, 1), Err(AllocError::Full)));
        whole.into_iter().for_each(|reservation| heap.cancel(reservation.unwrap()));
    }
}

#[test]
fn a_thousand_tiny_regions_share_one_carrier() {
    let heap = watched_heap(1);
    let fitting = heap.pool().capacity() / page_size();
    for region in 0..fitting {
        let block = heap.open_block(RegionId(region as u64));
        assert!(append(heap, block, 100, 7).is_some(), "region {region}");
        heap.close_block(block);
    }
    assert_eq!(heap.usage().live, heap.pool().capacity());
}

#[test]
fn threads_that_fill_one_region_get_separate_pages() {
    let heap = watched_heap(4);
    let filled: Vec<Vec<_>> = std::thread::scope(|scope| {
        let fill = |thread: u8| {
            let block = heap.open_block(RegionId(1));
            std::iter::from_fn(|| append(heap, block, 9000, thread)).collect()
        };
        let threads: Vec<_> = (0..8).map(|thread| scope.spawn(move || fill(thread))).collect();
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    for (thread, extents) in filled.iter().enumerate() {
        for extent in extents {
            assert_eq!([read(extent.start()), read(extent.start() + 8999)], [thread as u8; 2]);
        }
    }
    assert!(heap.usage().live > heap.pool().capacity() * 8 / 10, "{:?}", heap.usage());
}

#[test]
fn writers_that_take_turns_leave_no_holes_and_can_use_all_room() {
    let (heap, page) = (watched_heap(4), region_heap::page_size());
    let first = heap.open_block(RegionId(1));
    append(heap, first, CARRIER - page_size(), 0).unwrap();
    let writers = [first, heap.open_block(RegionId(1))];
    let mut ends = [None; 2];
    for _ in 0..5 {
        let reservations = writers.map(|block| heap.reserve(block, 1).unwrap());
        for (mut reservation, end) in reservations.into_iter().zip(&mut ends) {
            heap.cancel(reservation.split_off(page));
            let start = heap.publish(reservation, Default::default()).start();
            assert_eq!(end.replace(start + page).unwrap_or(start), start);
        }
    }
    while append(heap, first, 100 * page, 0).or_else(|| append(heap, first, page, 0)).is_some() {}
    assert_eq!(heap.usage().live, heap.pool().capacity());
}

#[test]
fn large_arrays_get_their_disk_space_by_whole_chunks() {
    let heap = region_heap::testing::heap::<common::Counter>(4, 32 << 20);
    let (chunk, array) = (heap.pool().chunks().bytes(), 260 * page_size());
    let first = heap.open_block(RegionId(1));
    let _grown = heap.reserve(first, (32 << 20) - page_size()).unwrap();
    let writers = [first, heap.open_block(RegionId(1))];
    let mut rests = writers.map(|block| heap.reserve(block, array).unwrap());
    for _ in 0..10 {
        rests = rests.map(|rest| {
            let start = rest.start();
            let mut renewed = heap.renew(rest, array).unwrap();
            assert!(renewed.start() == start && renewed.bytes() >= array);
            assert_eq!((start + renewed.bytes()).as_ptr() as usize % chunk, 0);
            renewed.split_off(array)
        });
    }
    assert_eq!(heap.usage().live, heap.pool().held());
}
