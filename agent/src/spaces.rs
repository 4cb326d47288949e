//! This JVM's H2: its pool and its two spaces, which last as long as the process. Any thread may
//! use them.

use jvm_bridge::Cache;
use jvm_bridge::hotspot::HotSpot;
use region_heap::{ByteSpace, Pool, Usage};
use store::SpaceUsage;

pub type ObjectSpace = Cache<HotSpot>;

#[derive(Clone, Copy)]
pub struct Spaces {
    pub pool: &'static Pool,
    pub bytes: &'static ByteSpace,
    /// Only a JVM with our options has an object space.
    pub objects: Option<&'static ObjectSpace>,
}

impl Spaces {
    /// How the pool's capacity is used. A block of bytes counts as live until it is freed.
    pub fn usage(&self) -> SpaceUsage {
        // Objects count as waiting until the pool has counted them as freed, so with this order a
        // reader sees their room as one or the other.
        let objects = self.objects.map(|it| it.heap().usage()).unwrap_or_default();
        SpaceUsage {
            capacity: self.pool.capacity() as u64,
            live: self.pool.held().saturating_sub(objects.waiting + objects.pinned) as u64,
            waiting: objects.waiting as u64,
            pinned: objects.pinned as u64,
            freed: self.pool.freed() as u64,
        }
    }

    /// How the object space uses its own limit, if that limit is below the capacity.
    pub fn usage_by_objects(&self) -> Option<SpaceUsage> {
        let heap = self.objects?.heap();
        let Usage { live, waiting, pinned, freed } = heap.usage();
        let [capacity, live, waiting, pinned, freed] =
            [heap.limit(), live, waiting, pinned, freed].map(|it| it as u64);
        let usage = SpaceUsage { capacity, live, waiting, pinned, freed };
        (heap.limit() < self.pool.capacity()).then_some(usage)
    }
}
