//! Measures H1, and changes its size. Any thread may call it.
//!
//! After each marking cycle and each full collection, G1 commits or gives back free regions until
//! `MinHeapFreeRatio` and `MaxHeapFreeRatio` hold, within `MinHeapSize` and `MaxHeapSize`, and it
//! reads those flags anew each time (`G1HeapSizingPolicy::full_collection_resize_amount`, checked
//! on 17, 21 and 25). Asked to keep nearly all of the heap free, it goes to exactly `MaxHeapSize`.
//! Its reservation stays as it was at the start, so an allocation that finds no room still grows
//! the heap.

use super::address::VmAddr;
use super::tables::Tables;
use super::{Reserve, Unsupported, release};
use region_heap::lock;
use std::sync::Mutex;

/// The part of the Java heap beside the reserve.
pub struct Sizer {
    reserve: usize,
    old: Mutex<Old>,
    /// Addresses in `G1MonitoringSupport`, which counts humongous objects as old.
    old_used: VmAddr,
    committed: [VmAddr; 3],
}

/// How H1's old objects are measured.
enum Old {
    /// They are all old objects, less so many bytes of the reserve.
    Beside(usize),
    /// The reserve is changing, and they had so many bytes before.
    Were(usize),
}

fn read(address: VmAddr) -> usize {
    // SAFETY: each address here is that of a size which lives as long as the JVM.
    unsafe { address.as_ptr::<usize>().read_volatile() }
}

impl Sizer {
    /// Finds the collector's counters.
    pub fn probe(tables: &Tables, reserve: &Reserve) -> Result<Sizer, Unsupported> {
        let pointer = tables.collected_heap()? + tables.get(release::MONITORING)?;
        // SAFETY: the field is a pointer.
        let monitoring: VmAddr = unsafe { pointer.read() };
        let field = |name: &str| {
            tables.get(&format!("G1MonitoringSupport::{name}")).map(|offset| monitoring + offset)
        };
        Ok(Sizer {
            reserve: reserve.bytes(),
            old: Mutex::new(Old::Beside(reserve.bytes())),
            old_used: field("_old_gen_used")?,
            committed: [
                field("_eden_space_committed")?,
                field("_survivor_space_committed")?,
                field("_old_gen_committed")?,
            ],
        })
    }

    /// The bytes of old objects in H1, as of the last pause or humongous allocation.
    pub fn old_bytes(&self) -> usize {
        match *lock(&self.old) {
            Old::Beside(held) => read(self.old_used).saturating_sub(held),
            Old::Were(bytes) => bytes,
        }
    }

    /// Runs `change` on the reserve, which returns how many bytes that then lacks.
    pub fn while_reserve_changes(&self, change: impl FnOnce() -> usize) {
        let before = self.old_bytes();
        *lock(&self.old) = Old::Were(before);
        let missing = change();
        *lock(&self.old) = Old::Beside(self.reserve - missing);
    }

    /// The size of H1, as of the same moment. It may be wrong while a pause is updating it.
    pub fn bytes(&self) -> usize {
        self.committed.map(read).iter().sum::<usize>().saturating_sub(self.reserve)
    }

    /// Has the next marking cycle or full collection give H1 this size, and all later ones too.
    /// G1 heeds `young_percent`, which is of the whole heap, unless it was given a `MaxNewSize`
    /// (`G1YoungGenSizer`, checked on 17, 21 and 25).
    pub fn aim_at(
        &self,
        tables: &Tables,
        bytes: usize,
        young_percent: u64,
    ) -> Result<(), Unsupported> {
        tables.set_flag("G1MaxNewSizePercent", young_percent)?;
        // Or G1 would grow the heap by itself once pauses take a few percent of the time.
        tables.set_flag("GCTimeRatio", 1)?;
        tables.set_flag("MinHeapSize", 0)?;
        tables.set_flag("MaxHeapSize", (self.reserve + bytes) as u64)?;
        tables.set_flag("MinHeapFreeRatio", 99)
    }
}
