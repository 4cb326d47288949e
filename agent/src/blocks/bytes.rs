//! Blocks of the byte space, which report the chunks that they write, read and free to the pager. A
//! writer belongs to one thread. Any thread without a GC guard may use a block.

use crate::errors::Result;
use crate::paging::pager::Pager;
use region_heap::{AllocError, ByteBlock, ByteSpace, ByteWriter};
use std::ops::{Deref, Range};

/// The result of a write that may have found no room, in which case the caller may retry it.
pub type Placed<T> = Result<std::result::Result<T, AllocError>>;

/// The RDD that a block belongs to, and the pager that keeps track of the block's chunks.
#[derive(Clone, Copy)]
pub struct Paging {
    pub rdd: u32,
    pub pager: Option<&'static Pager>,
}

/// A block in the byte space. Dropping it frees the block.
pub struct Bytes {
    block: ByteBlock,
    /// Declared after the block, and so dropped after it.
    chunks: ChunksToForget,
}

struct ChunksToForget(Paging, Vec<Range<u32>>);

impl Drop for ChunksToForget {
    fn drop(&mut self) {
        self.0.pager.inspect(|pager| pager.freed(&self.1));
    }
}

impl Bytes {
    pub fn new(block: ByteBlock, paging: Paging) -> Bytes {
        let chunks = block.segments().iter().map(|segment| block.chunks_of(segment)).collect();
        Bytes { block, chunks: ChunksToForget(paging, chunks) }
    }

    pub fn paging(&self) -> Paging {
        self.chunks.0
    }

    /// Returns the mapped bytes of one segment, and has the pager read the next segments ahead.
    pub fn enter(&self, segment: usize) -> &[u8] {
        let Paging { rdd, pager } = self.paging();
        pager.inspect(|pager| pager.reading_bytes(self, rdd, segment));
        self.read(segment)
    }
}

impl Deref for Bytes {
    type Target = ByteBlock;

    fn deref(&self) -> &ByteBlock {
        &self.block
    }
}

/// A block of serialized records that is being written.
pub struct BytesWriter {
    writer: ByteWriter,
    paging: Paging,
}

impl BytesWriter {
    pub fn new(space: &'static ByteSpace, paging: Paging) -> BytesWriter {
        BytesWriter { writer: ByteWriter::new(space), paging }
    }

    pub fn bytes(&self) -> usize {
        self.writer.bytes()
    }

    /// Appends up to `len` bytes, which `fill` supplies, and returns the number of bytes appended.
    pub fn append(
        &mut self,
        len: usize,
        fill: impl FnOnce(&mut [u8]) -> Result<()>,
    ) -> Placed<usize> {
        let taken = match self.writer.extend(len) {
            Ok(part) => fill(part).map(|()| part.len())?,
            Err(no_room) => return Ok(Err(no_room)),
        };
        if self.writer.is_full() {
            self.flush()?;
        }
        Ok(Ok(taken))
    }

    fn flush(&mut self) -> Result<()> {
        let (chunks, Paging { rdd, pager }) = (self.writer.flush()?, self.paging);
        pager.inspect(|pager| pager.written(Some(rdd), chunks, self.bytes()));
        Ok(())
    }

    /// The block with all its bytes.
    pub fn finish(mut self) -> Result<Bytes> {
        let flushed = self.flush();
        flushed.and(Ok(self.into_block()))
    }

    /// The block without the bytes that are still staged.
    pub fn into_block(self) -> Bytes {
        Bytes::new(self.writer.finish(), self.paging)
    }
}
