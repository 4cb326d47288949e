//! Writes one block of bytes, a segment at a time. It belongs to one thread, and does I/O.

use super::block::{ByteBlock, Segment};
use super::space::{ByteSpace, GRAIN};
use crate::address::{Span, next_reservation, page_size};
use crate::pool::AllocError;
use std::io;
use std::ops::Range;

/// A block of bytes that is being written. If it is dropped unfinished, its space comes back.
pub struct ByteWriter {
    block: ByteBlock,
    /// The span for `staged`. It is reserved first, so staged bytes always have room in the file.
    reserved: Span,
    staged: Vec<u8>,
}

impl ByteWriter {
    /// Begins an empty block.
    pub fn new(space: &'static ByteSpace) -> ByteWriter {
        let block = ByteBlock::new(space, None);
        ByteWriter { block, reserved: Span::default(), staged: vec![] }
    }

    /// The space that the block takes so far, with what is reserved for it.
    pub fn bytes(&self) -> usize {
        self.block.bytes + self.reserved.len
    }

    /// Adds up to `len` bytes to the block, and returns them for the caller to fill. The slice is
    /// empty if [`ByteWriter::flush`] must be called first.
    pub fn extend(&mut self, len: usize) -> Result<&mut [u8], AllocError> {
        if self.reserved.len == 0 {
            self.reserved =
                self.block.space.reserve(page_size(), next_reservation(self.block.bytes))?;
            self.staged.reserve_exact(self.reserved.len);
        }
        let start = self.staged.len();
        self.staged.resize((start + len).min(self.reserved.len), 0);
        Ok(&mut self.staged[start..])
    }

    /// Whether the staged bytes fill their reservation.
    pub fn is_full(&self) -> bool {
        self.reserved.len > 0 && self.staged.len() == self.reserved.len
    }

    /// Writes the staged bytes as a segment, and returns the chunks that it lies in.
    pub fn flush(&mut self) -> io::Result<Range<u32>> {
        let (len, pool) = (self.staged.len(), self.block.space.pool);
        self.staged.resize(len.next_multiple_of(GRAIN), 0);
        let written = pool.chunks.write(self.reserved.start, &self.staged);
        written.inspect_err(|_| self.staged.truncate(len))?;
        let span = self.reserved.bump(self.staged.len());
        self.block.space.cancel(std::mem::take(&mut self.reserved));
        self.staged.clear();
        if len == 0 {
            return Ok(0..0);
        }
        self.block.push(Segment { span, len, lane: None });
        Ok(pool.chunks.covering(span))
    }

    /// The block, with all that has been flushed.
    pub fn finish(mut self) -> ByteBlock {
        let empty = ByteBlock::new(self.block.space, None);
        std::mem::replace(&mut self.block, empty)
    }
}

impl Drop for ByteWriter {
    fn drop(&mut self) {
        self.block.space.cancel(self.reserved);
    }
}
