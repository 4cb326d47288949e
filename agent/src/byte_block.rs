//! A block of the byte space, tied to the pager. Any thread without a GC guard may use it.

use crate::paging::pager;
use region_heap::ByteBlock;
use std::ops::{Deref, Range};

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
