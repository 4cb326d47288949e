//! Carriers that come and go, and a capacity that follows the disk.

#[allow(dead_code)]
mod common;

use common::{CARRIER, Counter, append, end_trial, read};
use region_heap::testing::{bare_heap, file};
use region_heap::{AllocError, Capacity, H2Addr, Heap, Need, Pool, RegionId, page_size};

fn heap_with(carriers: &[usize]) -> (&'static Heap<Counter>, Vec<H2Addr>) {
    let (heap, mut next) = bare_heap(8, CARRIER);
    let heap = Box::leak(Box::new(heap));
    heap.watch_faults();
    let add = |&slots: &usize| {
        let start = next;
        next = start + slots * CARRIER;
        // SAFETY: the area's memory is used by nothing else.
        unsafe { heap.add_carrier(start, slots) }.unwrap();
        start
    };
    let starts = carriers.iter().map(add).collect();
    (heap, starts)
}

#[test]
fn a_writer_is_told_which_carrier_it_lacks() {
    let (heap, _) = heap_with(&[]);
    let block = heap.open_block(RegionId(1));
    let lack = |bytes| heap.reserve(block, bytes).err();
    assert!(matches!(lack(CARRIER - page_size()), Some(AllocError::NoCarrier(1))));
    assert!(matches!(lack(CARRIER), Some(AllocError::NoCarrier(2))));
    assert!(matches!(lack(8 * CARRIER), Some(AllocError::TooLarge)));
}

#[test]
fn a_long_carrier_holds_one_extent_and_goes_only_when_it_is_empty() {
    let (heap, carriers) = heap_with(&[3]);
    let block = heap.open_block(RegionId(1));
    let extent = append(heap, block, 2 * CARRIER, 7).unwrap();
    assert_eq!(read(extent.start() + (2 * CARRIER - 1)), 7);
    assert!(append(heap, block, 1, 8).is_none());
    heap.close_block(block);
    heap.retire(block);
    assert!(!heap.remove_carriers(&carriers));
    heap.begin_trial();
    end_trial(heap);
    assert!(heap.remove_carriers(&carriers) && !heap.contains(extent.start()));
}

#[test]
fn evicting_a_chunk_leaves_the_memory_of_a_carrier_that_has_gone() {
    let (heap, carriers) = heap_with(&[1]);
    assert!(heap.remove_carriers(&carriers));
    let at = (carriers[0] + page_size()).as_ptr();
    // SAFETY: the page is the test's own again.
    unsafe {
        libc::mprotect(at.cast(), page_size(), libc::PROT_READ | libc::PROT_WRITE);
        at.write(9);
    }
    heap.pool().chunks().evict(0);
    assert_eq!(read(carriers[0] + page_size()), 9);
}

#[test]
fn no_carrier_goes_while_a_remnant_may_point_into_it() {
    let (heap, carriers) = heap_with(&[1, 1]);
    let [oldest, middle, newest] = [(); 3].map(|()| heap.open_block(RegionId(1)));
    for block in [oldest, middle, newest] {
        append(heap, block, 1, 0).unwrap();
        heap.close_block(block);
    }
    heap.add_dependency(middle, oldest, Need::Part);
    heap.add_dependency(newest, middle, Need::Part);
    let free = |blocks: &[_]| {
        blocks.iter().for_each(|&block| heap.retire(block));
        heap.begin_trial();
        end_trial(heap);
        heap.removable(carriers.iter().copied()).len()
    };
    assert_eq!([free(&[]), free(&[oldest, middle]), free(&[newest])], [1, 0, 2]);
}

#[test]
fn a_pool_that_follows_the_disk_stops_where_it_has_to_leave_the_rest_free() {
    let (most, free) = (1 << 40, file().disk().unwrap().free);
    let capacity = |leaves_free| {
        Pool::new(file(), Capacity { most, leaves_free, yields_below: 0 }, None).unwrap().capacity()
    };
    assert_eq!(capacity(None), most);
    assert!((free / 4..free * 3 / 4).contains(&(capacity(Some(free / 2)) as u64)));
    assert_eq!(capacity(Some(2 * free)), 4 << 20);
}
