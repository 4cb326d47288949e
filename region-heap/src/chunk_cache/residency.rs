//! Moves chunks of the file into and out of the page cache. A chunk is the size of a huge page, and
//! aligned like one, so that the kernel can keep it as one folio.
//!
//! No function here changes what readers see, so each may be called for any chunk
//! at any time. They do I/O.

use super::ChunkCache;
use crate::address::{FileOffset, HUGE_PAGE, Span, page_size, whole_pages};
use rustix::mm::{Advice, madvise};
use std::ops::Range;

/// The size of a read-ahead hint. One hint reads no more than the device reads ahead, and this is
/// the kernel's default for that.
const LEAST_READ_AHEAD: usize = 128 << 10;

/// Counts the resident pages among the `scratch.len()` pages that begin at `first`.
pub(super) fn resident_pages(first: *mut u8, scratch: &mut [u8]) -> usize {
    // SAFETY: it writes a byte for each page, and fails on any that is not mapped.
    unsafe { libc::mincore(first.cast(), scratch.len() * page_size(), scratch.as_mut_ptr()) };
    scratch.iter().filter(|&&page| page & 1 != 0).count()
}

impl ChunkCache {
    /// The size of a chunk.
    pub fn bytes(&self) -> usize {
        HUGE_PAGE.min(self.area().slot_bytes)
    }

    fn count(&self) -> u32 {
        self.used_until().0.div_ceil(self.bytes()) as u32
    }

    /// The chunks that may hold anything.
    pub fn in_use(&self) -> impl Iterator<Item = u32> {
        (0..self.count()).filter(move |&chunk| {
            chunk >= self.of_objects() || self.carrier_of(self.span(chunk).start).is_some()
        })
    }

    /// The number of chunks in the object space, which has the first ones.
    pub fn of_objects(&self) -> u32 {
        (self.byte_part().start.0 / self.bytes()) as u32
    }

    /// The number of chunks in a carrier. Its first cannot be mapped as a huge page, so that one
    /// takes several times as long to load.
    pub fn in_a_carrier(&self) -> u32 {
        (self.area().slot_bytes / self.bytes()) as u32
    }

    pub(crate) fn covering(&self, span: Span) -> Range<u32> {
        (span.start.0 / self.bytes()) as u32..span.end().0.div_ceil(self.bytes()) as u32
    }

    pub(crate) fn span(&self, chunk: u32) -> Span {
        assert!(chunk < self.count(), "no such chunk");
        Span { start: FileOffset(chunk as usize * self.bytes()), len: self.bytes() }
    }

    /// Reads a chunk, and maps it for readers.
    pub fn load(&self, chunk: u32) {
        self.write_out(chunk);
        let reads_huge_pages = self.reads_huge_pages;
        if !reads_huge_pages {
            // Faults would read it a few pages at a time, each after the one before.
            self.start_reading(chunk);
        }
        // SAFETY: it changes no byte, and fails rather than fault.
        let populate =
            |at: *mut u8, len| unsafe { madvise(at.cast(), len, Advice::LinuxPopulateRead) };
        let mapped = self.while_shown(self.span(chunk), populate);
        if reads_huge_pages && mapped.is_some_and(|it| it.is_err()) {
            // Some of its pages are closed.
            self.start_reading(chunk);
        }
    }

    /// Hints the whole chunk, for the largest requests, then each piece, in case any was left out.
    fn start_reading(&self, chunk: u32) {
        let mut rest = self.span(chunk);
        self.file.advise(rest, rustix::fs::Advice::WillNeed);
        while rest.len > 0 {
            self.file.advise(rest.bump(LEAST_READ_AHEAD), rustix::fs::Advice::WillNeed);
        }
    }

    /// Starts to write a chunk's changes to the disk.
    pub fn start_writing(&self, chunk: u32) {
        self.file.start_flush(self.span(chunk));
    }

    /// Takes a chunk out of the page cache.
    pub fn evict(&self, chunk: u32) {
        let whole = self.span(chunk);
        let unmap = |at: *mut u8, len| {
            // SAFETY: both mappings are shared, so the pages keep their bytes.
            let _ = unsafe { madvise(at.cast(), len, Advice::LinuxDontNeed) };
        };
        self.while_shown(whole, unmap);
        unmap(self.plain(whole.start), whole.len);
        // Where even a flush of clean pages waits for the disk, most chunks can do without one.
        if self.file.flushes_slowly() {
            self.file.advise(whole, rustix::fs::Advice::DontNeed);
            if self.resident_pages(whole) == 0 {
                return;
            }
        }
        self.file.evict(whole);
    }

    /// Whether a chunk is in the page cache, judged by sampling one of its pages.
    pub fn seems_resident(&self, chunk: u32) -> bool {
        self.has_page(self.span(chunk).start + self.bytes() / 2)
    }

    /// Estimates how many bytes of a span can be read without the disk, by sampling each chunk.
    pub(crate) fn resident_part(&self, span: Span) -> usize {
        let pieces = span.len.div_ceil(self.bytes());
        let is_resident = |at| self.has_page(at) || self.has_packed_in_memory(at);
        let resident = (0..pieces).filter(|piece| is_resident(span.start + piece * self.bytes()));
        span.len * resident.count() / pieces.max(1)
    }

    fn has_page(&self, start: FileOffset) -> bool {
        self.resident_pages(Span { start: FileOffset(whole_pages(start.0)), len: page_size() }) > 0
    }

    /// How much of the mapped parts of the file is in memory. It takes a look at every page.
    pub fn resident_bytes(&self) -> usize {
        self.in_use().map(|it| self.resident_pages(self.span(it))).sum::<usize>() * page_size()
    }

    fn resident_pages(&self, span: Span) -> usize {
        resident_pages(self.plain(span.start), &mut vec![0; span.len / page_size()])
    }
}
