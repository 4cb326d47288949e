//! The measurements of memory, collections and paging from which the size of H1 is chosen.

use crate::size::Size;

/// What a cache needs beside its own size: chunks are partly filled, and writers go ahead.
const SLACK: f64 = Size::mib(16).0 as f64;

/// One reading of the sensors. Sizes are in bytes, and are those of the moment. The rest are totals
/// since the start, with times in seconds.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Signals {
    /// The time of the reading.
    pub seconds: f64,
    /// The size of H1, and so of DR1.
    pub h1: f64,
    /// H1's old objects, as of the last marking cycle and the collections after it.
    pub live: f64,
    /// What the budget leaves for cached pages.
    pub dr2: f64,
    /// The size of the cache.
    pub held: f64,
    /// How much smaller the cache would be if all its objects were packed, by the copies so far.
    pub saved_by_packing: f64,
    /// The disk's measured throughput in bytes per second, or 0 before it has been measured.
    pub disk_rate: f64,
    /// The most threads that have used the cache at once.
    pub tasks: f64,
    /// The cores that the tasks share with the collector and the pager.
    pub cores: f64,
    /// The collector's pauses.
    pub collections: f64,
    /// The marking cycles that have ended.
    pub cycles: f64,
    /// The time of the pauses.
    pub pause: f64,
    /// The CPU time of the collector's concurrent threads.
    pub concurrent: f64,
    /// The bytes of objects that the program wrote to the disk for want of room in H1.
    pub spilled: f64,
    /// The process's major page faults.
    pub major_faults: f64,
    /// The bytes of the cache that tasks read.
    pub read: f64,
    /// The bytes that the pager fetched from the disk for tasks. A packed copy counts at its size.
    pub prefetched: f64,
    /// The bytes of objects that the pager restored from packed copies.
    pub restored: f64,
    /// The time that tasks waited for the disk, summed over tasks.
    pub stall: f64,
    /// The pager's CPU time.
    pub paging: f64,
}

impl Signals {
    /// The DR2 that holds all of the cache unpacked.
    pub(super) fn room_for_cache(&self) -> f64 {
        1.125 * self.held + SLACK
    }

    /// The share of its size that a cached byte takes in DR2 and on its way from the disk.
    pub(super) fn packed_share(&self) -> f64 {
        1.0 - self.saved_by_packing / self.held.max(1.0)
    }

    /// The DR2 in which no part of the cache has to come from the disk.
    pub(super) fn packed_held(&self) -> f64 {
        self.held - self.saved_by_packing
    }
}
