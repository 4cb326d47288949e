//! Pools and heaps over plain memory, for tests and benchmarks. Any thread may call it.

use crate::{CacheFile, Contents, H2Addr, Heap, Pool};
use memmap2::MmapMut;

/// A file beside the running program, since the temporary directory may be on tmpfs.
pub fn file() -> CacheFile {
    let program = std::env::current_exe().expect("the program's path");
    CacheFile::create(program.parent().expect("its directory")).expect("a cache file")
}

/// A heap of `carriers` carriers. Its addresses stay reserved until the process ends.
pub fn heap<C: Contents>(carriers: usize, carrier_bytes: usize) -> Heap<C> {
    let memory = MmapMut::map_anon((carriers + 1) * carrier_bytes).expect("address space");
    let base = Box::leak(Box::new(memory)).as_ptr();
    let base = H2Addr::new(base).expect("a mapping") + base.align_offset(carrier_bytes);
    let addresses: Vec<_> = (0..carriers).map(|i| base + i * carrier_bytes).collect();
    // SAFETY: the memory is aligned, leaked, and used by nothing else.
    let pool = unsafe { Pool::over_carriers(file(), &addresses, carrier_bytes) };
    Heap::new(pool.expect("a pool")).expect("a heap")
}
