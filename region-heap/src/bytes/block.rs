//! A finished block of bytes. Any thread may read it.

use super::space::ByteSpace;
use crate::address::Span;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

static BLOCKS_MADE: AtomicU64 = AtomicU64::new(0);

/// A run of a block's bytes that lie together in the file.
#[derive(Clone, Copy)]
pub struct Segment {
    pub(super) span: Span,
    /// The bytes that the block fills of its pages.
    pub(super) len: usize,
}

/// Bytes in the file, which are freed when this is dropped. Dropping does I/O.
pub struct ByteBlock {
    pub(super) space: &'static ByteSpace,
    pub(super) segments: Vec<Segment>,
    serial: u64,
    pub(super) len: usize,
    pub(super) bytes: usize,
    is_freed: AtomicBool,
}

impl ByteBlock {
    pub(super) fn new(space: &'static ByteSpace) -> ByteBlock {
        let (serial, is_freed) = (BLOCKS_MADE.fetch_add(1, Relaxed), AtomicBool::new(false));
        ByteBlock { space, segments: vec![], serial, len: 0, bytes: 0, is_freed }
    }

    /// A number that no other block of bytes has had in this process.
    pub fn serial(&self) -> u64 {
        self.serial
    }

    /// How many bytes were written.
    pub fn length(&self) -> usize {
        self.len
    }

    /// The space that the block takes, a whole number of pages.
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    /// The block's segments, in the order of its bytes.
    pub fn segments(&self) -> &[Segment] {
        &self.segments
    }

    /// The bytes of one of the block's segments, where they are mapped.
    pub fn read(&self, segment: usize) -> &[u8] {
        let Segment { span, len } = self.segments[segment];
        // SAFETY: the mapping lasts for good, and nobody writes these pages until the block is
        // freed.
        unsafe { std::slice::from_raw_parts(self.space.pool.mapping.plain(span.start), len) }
    }

    /// The chunks that a segment lies in.
    pub fn chunks_of(&self, segment: &Segment) -> Range<u32> {
        self.space.pool.chunks().covering(segment.span)
    }

    /// About how much of the block is in memory, by one page of each chunk.
    pub fn resident_bytes(&self) -> usize {
        self.segments.iter().map(|it| self.space.pool.chunks().resident_part(it.span)).sum()
    }

    /// Frees the bytes before the block is dropped.
    ///
    /// # Safety
    /// Whoever reads the block from now on may see other bytes.
    pub unsafe fn free_early(&self) {
        if !self.is_freed.swap(true, Relaxed) {
            self.space.free(self.segments.iter().map(|segment| segment.span).collect());
        }
    }
}

impl Drop for ByteBlock {
    fn drop(&mut self) {
        // SAFETY: nobody can read the block any more.
        unsafe { self.free_early() };
    }
}
