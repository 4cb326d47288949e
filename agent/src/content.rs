//! The two spaces as the store sees them. Any thread without a GC guard may use these.

use crate::gc::collector;
use crate::paging::pager;
use crate::spaces::{self, ObjectSpace};
use region_heap::{BlockId, ByteBlock, Pool};
use std::ops::{Deref, Range};
use std::time::Duration;
use store::{SpaceUsage, Spaces};

/// A block's data.
pub enum Content {
    Objects(Objects),
    Bytes(Bytes),
}

/// A block in the object space. Dropping it retires the block, and a trial then frees it.
pub struct Objects {
    pub space: &'static ObjectSpace,
    pub id: BlockId,
    pub bytes: u64,
    /// The addresses of its batches, as Java holds them.
    pub batches: Box<[i64]>,
}

impl Drop for Objects {
    fn drop(&mut self) {
        self.space.heap().retire(self.id);
    }
}

/// A block in the byte space, of the RDD `owner`. Dropping it frees the block.
pub struct Bytes {
    block: ByteBlock,
    pub owner: u32,
    /// The chunks for the pager to forget. Declared after the block, and so dropped after it.
    _chunks: ChunksToForget,
}

struct ChunksToForget(Vec<Range<u32>>);

impl Drop for ChunksToForget {
    fn drop(&mut self) {
        pager::get().inspect(|pager| pager.freed(&self.0));
    }
}

impl Bytes {
    pub fn new(block: ByteBlock, owner: u32) -> Bytes {
        let chunks = block.segments().iter().map(|segment| block.chunks_of(segment)).collect();
        Bytes { block, owner, _chunks: ChunksToForget(chunks) }
    }
}

impl Deref for Bytes {
    type Target = ByteBlock;

    fn deref(&self) -> &ByteBlock {
        &self.block
    }
}

impl store::Content for Content {
    fn bytes(&self) -> u64 {
        match self {
            Content::Objects(objects) => objects.bytes,
            Content::Bytes(bytes) => bytes.bytes() as u64,
        }
    }

    fn resident_bytes(&self) -> u64 {
        match self {
            Content::Objects(it) => it.space.heap().resident_bytes_of(it.id) as u64,
            Content::Bytes(bytes) => bytes.resident_bytes() as u64,
        }
    }

    fn is_shared(&self) -> bool {
        matches!(self, Content::Objects(it) if it.space.heap().is_needed(it.id))
    }
}

/// This JVM's spaces.
pub struct ThisJvm(pub &'static Pool);

impl Spaces for ThisJvm {
    fn usage(&self) -> SpaceUsage {
        spaces::usage(self.0)
    }

    fn cycle_time(&self) -> Duration {
        collector::cycle_time()
    }
}
