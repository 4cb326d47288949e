//! The kernel can read a lent extent, whatever would otherwise close its pages.

mod common;

use common::{Counter, append, end_trial, read, watched_heap};
use region_heap::{Extent, Heap, RegionId, page_size};
use std::io::Write;
use std::sync::Arc;

/// One closed block of `count` pages, each of them an extent.
fn extents(carriers: usize, count: usize) -> (&'static Heap<Counter>, Vec<Arc<Extent<Counter>>>) {
    let heap = watched_heap(carriers);
    let block = heap.open_block(RegionId(1));
    let extents = (0..count).map(|_| append(heap, block, page_size(), 10).unwrap()).collect();
    heap.close_block(block);
    (heap, extents)
}

fn kernel_can_read(extent: &Extent<Counter>) -> bool {
    // SAFETY: the extent is not freed, and only the kernel reads the bytes.
    let bytes = unsafe { std::slice::from_raw_parts(extent.start().as_ptr(), 16) };
    tempfile::tempfile().unwrap().write_all(bytes).is_ok()
}

fn while_lent(heap: &Heap<Counter>, extent: &Extent<Counter>, body: impl FnOnce()) {
    // SAFETY: the extent is not freed meanwhile.
    unsafe { heap.lend(extent.start() + 8) };
    body();
    assert!(kernel_can_read(extent));
    // SAFETY: it has been lent.
    unsafe { heap.end_loan(extent.start() + 8) };
}

#[test]
fn a_loan_opens_a_stale_extent_and_later_repairs_come_at_once() {
    let (heap, extents) = extents(1, 1);
    let make_stale = || assert!(heap.make_stale_if(&extents[0], |_| true));
    make_stale();
    while_lent(heap, &extents[0], make_stale);
    assert_eq!(read(extents[0].start()), 12);
    make_stale();
    assert!(!kernel_can_read(&extents[0]));
}

#[test]
fn a_lent_block_outlasts_trials() {
    let (heap, extents) = extents(1, 1);
    heap.retire(extents[0].block());
    while_lent(heap, &extents[0], || heap.begin_trial());
    assert_eq!(end_trial(heap), 0);
    heap.begin_trial();
    assert_eq!(end_trial(heap), page_size());
}

#[test]
fn a_carrier_with_a_loan_is_not_closed_as_a_whole() {
    let (heap, extents) = extents(64, (3 << 20) / page_size());
    let in_next_chunk = &extents[(2 << 20) / page_size()..];
    let make_stale = || in_next_chunk.iter().for_each(|it| _ = heap.make_stale_if(it, |_| true));
    while_lent(heap, &extents[0], make_stale);
    make_stale();
    assert!(!kernel_can_read(&extents[0]));
}

#[test]
fn lending_all_opens_a_closed_carrier_and_leaves_trials_alone() {
    let (heap, extents) = extents(64, (1 << 20) / page_size());
    let make_stale = || extents[1..].iter().for_each(|it| _ = heap.make_stale_if(it, |_| true));
    make_stale();
    assert!(!kernel_can_read(&extents[0]));
    assert_eq!(heap.unless_all_lent(|| 1), Some(1));
    // SAFETY: this thread alone uses the heap.
    unsafe { heap.lend_all(|| ()) };
    assert_eq!(heap.unless_all_lent(|| 1), None);
    make_stale();
    assert!(extents.iter().all(|it| kernel_can_read(it)));
    assert_eq!(read(extents[1].start()), 12);
    heap.retire(extents[0].block());
    heap.begin_trial();
    assert_eq!(end_trial(heap), 1 << 20);
}
