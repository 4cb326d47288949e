//! A block, and what the store asks of the spaces. Any thread may use these.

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
    /// The room that it takes.
    fn bytes(&self) -> u64;
    /// About how much of that is in memory.
    fn resident_bytes(&self) -> u64;
    /// Whether another block would keep its room from coming back.
    fn is_shared(&self) -> bool;
}

/// How the two spaces use their one capacity, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct SpaceUsage {
    /// The most that they hold.
    pub capacity: u64,
    /// In blocks that are being written or may be read.
    pub live: u64,
    /// In dropped blocks that the next marking cycle is likely to free.
    pub waiting: u64,
    /// In dropped blocks that trials found to be still in use.
    pub pinned: u64,
    /// Freed, ever.
    pub freed: u64,
}

impl SpaceUsage {
    /// The room that is free, or is likely to be after the next marking cycle.
    pub fn room(&self) -> u64 {
        self.capacity.saturating_sub(self.live + self.pinned)
    }

    /// All that is not free.
    pub fn held(&self) -> u64 {
        self.live + self.waiting + self.pinned
    }
}

/// The two spaces together. The store calls it under its lock.
pub trait Spaces: Send + Sync {
    /// How they use their capacity now.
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
    /// What it holds.
    pub kind: BlockKind,
    /// Its data.
    pub content: C,
    /// Orders the reads of all blocks.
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
