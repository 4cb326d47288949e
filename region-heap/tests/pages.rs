//! Page states, through real faults.

mod common;

use common::{Counter, append, end_trial, read, watched_heap};
use region_heap::{BlockId, Extent, H2Addr, Heap, RegionId, page_size};
use std::sync::Arc;

fn one_extent(pages: usize) -> (&'static Heap<Counter>, Arc<Extent<Counter>>) {
    let heap = watched_heap(2);
    let block = heap.open_block(RegionId(1));
    let extent = append(heap, block, pages * page_size(), 10).unwrap();
    heap.close_block(block);
    (heap, extent)
}

fn write(address: H2Addr, value: u8) {
    // SAFETY: tests write only to extents that are not freed.
    unsafe { address.as_ptr().write_volatile(value) }
}

fn dirty_pages(heap: &Heap<Counter>) -> Vec<usize> {
    let mut pages = vec![];
    let mut note = |dirty: &[bool]| pages.extend((0..dirty.len()).filter(|&i| dirty[i]));
    // SAFETY: nothing is freed meanwhile.
    unsafe { heap.clean(|| false, |_, _, _, dirty| note(dirty)) };
    pages
}

#[test]
fn each_write_is_seen_by_the_next_cleaning_only() {
    let (heap, extent) = one_extent(8);
    read(extent.start());
    assert_eq!(dirty_pages(heap), []);
    for round in 0..2 {
        write(extent.start() + 2 * page_size(), round);
        write(extent.start() + (6 * page_size() - 1), round);
        assert_eq!(dirty_pages(heap), [2, 5]);
        assert_eq!(dirty_pages(heap), []);
        assert_eq!(read(extent.start() + 2 * page_size()), round);
    }
}

#[test]
fn a_cleaning_that_is_stopped_leaves_its_pages_to_the_next() {
    let (heap, extent) = one_extent(8);
    write(extent.start() + page_size(), 1);
    assert_eq!(heap.dirty_bytes(), page_size());
    // SAFETY: nothing is freed meanwhile.
    unsafe { heap.clean(|| true, |_, _, _, _| panic!("not stopped")) };
    assert_eq!(dirty_pages(heap), [1]);
}

#[test]
fn many_writes_open_the_whole_extent() {
    let (heap, extent) = one_extent(100);
    (0..40).for_each(|page| write(extent.start() + page * page_size(), 1));
    assert_eq!(dirty_pages(heap), Vec::from_iter(0..100));
}

#[test]
fn a_stale_extent_is_repaired_once_before_anyone_reads_it() {
    let (heap, extent) = one_extent(4);
    for round in 1..=50 {
        assert!(heap.make_stale_if(&extent, |_| true));
        std::thread::scope(|scope| {
            for _ in 0..4 {
                scope.spawn(|| assert_eq!(read(extent.start()), 10 + round));
            }
        });
    }
}

#[test]
fn a_write_before_a_trial_is_still_scanned_and_is_no_touch() {
    let (heap, extent) = one_extent(4);
    write(extent.start() + page_size(), 1);
    heap.retire(extent.block());
    heap.begin_trial();
    assert_eq!(dirty_pages(heap), [1]);
    assert_eq!(end_trial(heap), extent.bytes());
}

#[test]
fn a_block_that_keeps_being_touched_counts_as_pinned_until_it_is_not() {
    let (heap, extent) = one_extent(4);
    heap.retire(extent.block());
    for (waiting, pinned) in [(extent.bytes(), 0), (0, extent.bytes())] {
        heap.begin_trial();
        extent.touch();
        assert_eq!(end_trial(heap), 0);
        assert_eq!((heap.usage().waiting, heap.usage().pinned), (waiting, pinned));
    }
    heap.begin_trial();
    assert_eq!(end_trial(heap), extent.bytes());
    assert_eq!(heap.pool().chunks().file().disk_bytes().unwrap(), 0);
}

#[test]
fn a_carriers_first_page_is_on_the_disk_with_the_extent_behind_it() {
    let (heap, page) = (watched_heap(1), page_size());
    let block = heap.open_block(RegionId(1));
    let extent = append(heap, block, page, 7).unwrap();
    assert_eq!((read(extent.start()), read(extent.start() + (page - 1))), (7, 7));
    assert_eq!(heap.pool().chunks().file().disk_bytes().unwrap() as usize, 2 * page);
}

/// A heap dump reads whole carriers, without regard to the trial.
#[test]
fn a_thread_may_fault_on_a_page_just_as_it_is_freed() {
    /// Keeps the trial from seeing the reads: its verdict has been reached by the time they begin.
    fn await_verdict(heap: &Heap<Counter>, block: BlockId) {
        while heap.holds(block) {
            std::thread::yield_now();
        }
    }
    let heap = watched_heap(1);
    for _ in 0..200 {
        let block = heap.open_block(RegionId(1));
        let pages: Vec<_> = (0..64).map(|_| append(heap, block, 1, 7).unwrap().start()).collect();
        heap.close_block(block);
        heap.retire(block);
        heap.begin_trial();
        std::thread::scope(|scope| {
            scope.spawn(|| {
                await_verdict(heap, block);
                assert!(pages.iter().all(|&page| matches!(read(page), 0 | 7)));
            });
            std::thread::sleep(std::time::Duration::from_micros(200));
            assert_eq!(end_trial(heap), pages.len() * page_size());
        });
    }
}

#[test]
fn very_many_retired_blocks_take_turns_on_trial() {
    let heap = watched_heap(6);
    let blocks = [(); 5000].map(|()| {
        let block = heap.open_block(RegionId(1));
        append(heap, block, 1, 0).unwrap();
        heap.close_block(block);
        block
    });
    blocks.into_iter().for_each(|block| heap.retire(block));
    let freed = [(); 2].map(|()| {
        heap.begin_trial();
        end_trial(heap) / page_size()
    });
    assert_eq!(freed, [4096, 904]);
}
