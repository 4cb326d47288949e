//! This JVM's H2: its pool and its two spaces, which last as long as the process. Any thread may
//! ask.

use crate::errors::{Error, Result};
use jvm_bridge::Cache;
use jvm_bridge::hotspot::HotSpot;
use region_heap::{ByteSpace, Pool, Usage};
use std::sync::OnceLock;
use store::SpaceUsage;

pub type ObjectSpace = Cache<HotSpot>;

static BYTES: OnceLock<(&'static Pool, &'static ByteSpace)> = OnceLock::new();
static OBJECTS: OnceLock<&'static ObjectSpace> = OnceLock::new();

pub fn pool() -> Result<&'static Pool> {
    BYTES.get().map(|it| it.0).ok_or(Error::NotStarted)
}

pub fn bytes() -> Result<&'static ByteSpace> {
    BYTES.get().map(|it| it.1).ok_or(Error::NotStarted)
}

pub fn objects() -> Result<&'static ObjectSpace> {
    OBJECTS.get().copied().ok_or(Error::NotStarted)
}

/// Starts the byte space, which every pool has.
pub fn set_pool(pool: &'static Pool) {
    BYTES.get_or_init(|| (pool, ByteSpace::new(pool)));
}

pub fn set_objects(objects: &'static ObjectSpace) {
    OBJECTS.get_or_init(|| objects);
}

/// How the pool's capacity is used. A block of bytes counts as live until it is freed.
pub fn usage(pool: &Pool) -> SpaceUsage {
    // Objects count as waiting until the pool has counted them as freed, so with this order a
    // reader sees their room as one or the other.
    let objects = objects().map(|it| it.heap().usage()).unwrap_or_default();
    SpaceUsage {
        capacity: pool.capacity() as u64,
        live: pool.held().saturating_sub(objects.waiting + objects.pinned) as u64,
        waiting: objects.waiting as u64,
        pinned: objects.pinned as u64,
        freed: pool.freed() as u64,
    }
}

/// How the object space uses its own limit, if that is below the capacity.
pub fn usage_by_objects(pool: &Pool) -> Option<SpaceUsage> {
    let heap = objects().ok()?.heap();
    let Usage { live, waiting, pinned, freed } = heap.usage();
    let [capacity, live, waiting, pinned, freed] =
        [heap.limit(), live, waiting, pinned, freed].map(|it| it as u64);
    (heap.limit() < pool.capacity()).then_some(SpaceUsage {
        capacity,
        live,
        waiting,
        pinned,
        freed,
    })
}
