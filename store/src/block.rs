//! The block type, and the traits through which the store sees the spaces. Any thread may use them.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::Duration;

/// An RDD, and the number of one of its partitions.
pub type Key = policy::jobs::Block;

/// What a block holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    /// The partition's records, in the object space.
    Objects,
    /// Arrays of primitive records, in the object space.
    Primitives,
    /// The serialized partition, in the byte space.
    Bytes,
    /// A DataFrame's batches of encoded columns, in the byte space.
    Columns,
}

impl BlockKind {
    /// Whether such a block lies in the object space.
    pub fn is_of_objects(self) -> bool {
        matches!(self, BlockKind::Objects | BlockKind::Primitives)
    }
}

/// A block's data in one of the spaces. Dropping it frees its room, at once or after a trial.
pub trait Content: Send + Sync {
    /// The bytes that the block takes in its space.
    fn bytes(&self) -> u64;
    /// An estimate of how many of the block's bytes are in memory.
    fn resident_bytes(&self) -> u64;
    /// Whether another block shares this block's data, so that evicting it would free nothing.
    fn is_shared(&self) -> bool;
}

/// How the two spaces use their one capacity, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct SpaceUsage {
    /// The most bytes that the spaces can hold.
    pub capacity: u64,
    /// The bytes in blocks that are being written or may be read.
    pub live: u64,
    /// The bytes in dropped blocks that the next marking cycle is likely to free.
    pub waiting: u64,
    /// The bytes in dropped blocks that trials found to be still in use.
    pub pinned: u64,
    /// The total bytes freed since the start.
    pub freed: u64,
}

impl SpaceUsage {
    /// The room that is free, or is likely to be after the next marking cycle.
    pub fn room(&self) -> u64 {
        self.capacity.saturating_sub(self.live + self.pinned)
    }

    /// The bytes that are not free: live, waiting and pinned.
    pub fn held(&self) -> u64 {
        self.live + self.waiting + self.pinned
    }
}

/// The two spaces together. The store calls it under its lock.
pub trait Spaces: Send + Sync {
    /// How the spaces use their capacity now.
    fn usage(&self) -> SpaceUsage;
    /// How the object space uses its own limit, if that is below the capacity.
    fn usage_by_objects(&self) -> Option<SpaceUsage> {
        None
    }
    /// How long the last marking cycle took.
    fn cycle_time(&self) -> Duration;
}

/// A block that has been written.
pub struct Block<C> {
    /// What the block holds.
    pub kind: BlockKind,
    /// The block's data.
    pub content: C,
    /// The catalog's logical clock at the block's last read.
    pub(crate) last_read: AtomicU64,
    /// Whether the eviction index has yet to hear of a read.
    pub(crate) has_news: AtomicBool,
}

/// Keeps a block's data, even if the block leaves the store.
pub type Lease<C> = Arc<Block<C>>;

impl<C> Block<C> {
    /// The first lease on a block that is in no store yet.
    pub fn lease(kind: BlockKind, content: C) -> Lease<C> {
        let (last_read, has_news) = Default::default();
        Arc::new(Block { kind, content, last_read, has_news })
    }
}
