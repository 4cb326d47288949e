//! Pools and heaps over plain memory, for tests and benchmarks. Any thread may call it.

use crate::{Area, CacheFile, Contents, H2Addr, Heap, Pool};
use memmap2::MmapMut;

/// A file beside the running program, since the temporary directory may be on tmpfs.
pub fn file() -> CacheFile {
    let program = std::env::current_exe().expect("the program's path");
    CacheFile::create(program.parent().expect("its directory")).expect("a cache file")
}

/// A heap whose area has `slots`, and no carrier yet. Its addresses stay reserved until the process
/// ends. Returns the first of them too.
pub fn bare_heap<C: Contents>(slots: usize, slot_bytes: usize) -> (Heap<C>, H2Addr) {
    let memory = MmapMut::map_anon((slots + 1) * slot_bytes).expect("address space");
    let base = Box::leak(Box::new(memory)).as_ptr();
    let start = H2Addr::new(base).expect("a mapping") + base.align_offset(slot_bytes);
    let area = Area { start, slot_bytes, slots, most_carried: slots };
    let pool = Pool::new(file(), slots * slot_bytes, Some(area)).expect("a pool");
    (Heap::new(pool).expect("a heap"), start)
}

/// A heap of `carriers` carriers, of one slot each.
pub fn heap<C: Contents>(carriers: usize, carrier_bytes: usize) -> Heap<C> {
    let (heap, start) = bare_heap(carriers, carrier_bytes);
    for carrier in 0..carriers {
        // SAFETY: the memory is leaked, and used by nothing else.
        unsafe { heap.add_carrier(start + carrier * carrier_bytes, 1) }.expect("a carrier");
    }
    heap
}
