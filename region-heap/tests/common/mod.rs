use region_heap::{BlockId, Contents, Extent, H2Addr, Heap, View};
use std::sync::Arc;

pub const CARRIER: usize = 4 << 20;

/// Contents whose repair adds one to the extent's first byte.
#[derive(Default)]
pub struct Counter;

impl Contents for Counter {
    fn repair(&mut self, view: View) {
        // SAFETY: an extent has at least one byte.
        unsafe { *view.as_ptr() += 1 };
    }
}

pub fn watched_heap(carriers: usize) -> &'static Heap<Counter> {
    let heap = Box::leak(Box::new(region_heap::testing::heap(carriers, CARRIER)));
    heap.watch_faults();
    heap
}

/// Adds `len` bytes of `fill` to an open block.
pub fn append(
    heap: &Heap<Counter>,
    block: BlockId,
    len: usize,
    fill: u8,
) -> Option<Arc<Extent<Counter>>> {
    let mut reservation = heap.reserve(block, len).ok()?;
    heap.cancel(reservation.split_off(len));
    heap.write(&reservation, &vec![fill; len]).unwrap();
    Some(heap.publish(reservation, Counter))
}

pub fn read(address: H2Addr) -> u8 {
    // SAFETY: tests read only extents that are not freed.
    unsafe { address.as_ptr().read_volatile() }
}

pub fn end_trial(heap: &Heap<Counter>) -> usize {
    let before = heap.pool().freed();
    // SAFETY: tests touch what they go on to use.
    unsafe { heap.end_trial(()) };
    heap.pool().freed() - before
}
