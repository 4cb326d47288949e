//! Moves chunks of the file into and out of the page cache. A chunk is the size of a huge page, and
//! aligned like one, so that the kernel can keep it as one folio.
//!
//! All of it is advice: it changes no byte and no page state, so it is right for any chunk at any
//! time. Any thread may call it, but it does I/O.

use super::cache_file::CacheFile;
use super::mapping::{Mapping, resident_pages};
use crate::address::{FileOffset, HUGE_PAGE, Span, page_size, whole_pages};
use rustix::fs::fadvise;
use rustix::mm::{Advice, madvise};
use std::num::NonZeroU64;
use std::ops::Range;

/// The size of a read-ahead hint. One hint reads no more than the device reads ahead, and this is
/// the kernel's default for that.
const LEAST_READ_AHEAD: usize = 128 << 10;

/// The file as numbered chunks.
#[derive(Clone, Copy)]
pub struct Chunks<'a> {
    pub(crate) file: &'a CacheFile,
    pub(crate) mapping: &'a Mapping,
}

impl Chunks<'_> {
    /// The size of a chunk.
    pub fn bytes(self) -> usize {
        HUGE_PAGE.min(self.mapping.area().slot_bytes)
    }

    fn count(self) -> u32 {
        self.mapping.used_until().0.div_ceil(self.bytes()) as u32
    }

    /// The chunks that may hold anything.
    pub fn in_use(self) -> impl Iterator<Item = u32> {
        (0..self.count()).filter(move |&chunk| {
            chunk >= self.of_objects() || self.mapping.carrier_of(self.span(chunk).start).is_some()
        })
    }

    /// The number of chunks in the object space, which has the first ones.
    pub fn of_objects(self) -> u32 {
        (self.mapping.byte_part().start.0 / self.bytes()) as u32
    }

    /// The number of chunks in a carrier. Its first cannot be mapped as a huge page, so that one
    /// takes several times as long to load.
    pub fn in_a_carrier(self) -> u32 {
        (self.mapping.area().slot_bytes / self.bytes()) as u32
    }

    pub(crate) fn covering(self, span: Span) -> Range<u32> {
        (span.start.0 / self.bytes()) as u32..span.end().0.div_ceil(self.bytes()) as u32
    }

    pub(crate) fn span(self, chunk: u32) -> Span {
        assert!(chunk < self.count(), "no such chunk");
        Span { start: FileOffset(chunk as usize * self.bytes()), len: self.bytes() }
    }

    /// Switches off the kernel's own reading ahead, which does not know where a block goes on.
    pub fn read_only_on_demand(self) {
        self.mapping.read_only_on_demand();
    }

    /// Reads a chunk, and maps it for readers.
    pub fn load(self, chunk: u32) {
        let reads_huge_pages = self.mapping.reads_huge_pages();
        if !reads_huge_pages {
            // Faults would read it a few pages at a time, each after the one before.
            self.start_reading(chunk);
        }
        // SAFETY: it changes no byte, and fails rather than fault.
        let populate =
            |at: *mut u8, len| unsafe { madvise(at.cast(), len, Advice::LinuxPopulateRead) };
        let mapped = self.mapping.while_shown(self.span(chunk), populate);
        if reads_huge_pages && mapped.is_some_and(|it| it.is_err()) {
            // Some of its pages are closed.
            self.start_reading(chunk);
        }
    }

    /// One hint for all makes the largest requests. The small ones fetch what that has left out.
    fn start_reading(self, chunk: u32) {
        let mut rest = self.span(chunk);
        self.advise(rest, rustix::fs::Advice::WillNeed);
        while rest.len > 0 {
            self.advise(rest.bump(LEAST_READ_AHEAD), rustix::fs::Advice::WillNeed);
        }
    }

    /// Starts to write a chunk's changes to the disk.
    pub fn start_writing(self, chunk: u32) {
        self.file.sync(self.span(chunk), libc::SYNC_FILE_RANGE_WRITE);
    }

    /// Takes a chunk out of memory. The kernel drops only pages that are clean and unmapped.
    pub fn evict(self, chunk: u32) {
        let whole = self.span(chunk);
        let unmap = |at: *mut u8, len| {
            // SAFETY: both mappings are shared, so the pages keep their bytes.
            let _ = unsafe { madvise(at.cast(), len, Advice::LinuxDontNeed) };
        };
        self.mapping.while_shown(whole, unmap);
        unmap(self.mapping.plain(whole.start), whole.len);
        let wait = libc::SYNC_FILE_RANGE_WAIT_BEFORE | libc::SYNC_FILE_RANGE_WAIT_AFTER;
        self.file.sync(whole, libc::SYNC_FILE_RANGE_WRITE | wait);
        self.advise(whole, rustix::fs::Advice::DontNeed);
    }

    /// Whether a chunk is in memory, by one of its pages.
    pub fn seems_resident(self, chunk: u32) -> bool {
        self.has_page(self.span(chunk).start + self.bytes() / 2)
    }

    /// About how much of a span is in memory, by one page of each chunk.
    pub(crate) fn resident_part(self, span: Span) -> usize {
        let pieces = span.len.div_ceil(self.bytes());
        let resident = (0..pieces).filter(|piece| self.has_page(span.start + piece * self.bytes()));
        span.len * resident.count() / pieces.max(1)
    }

    fn has_page(self, start: FileOffset) -> bool {
        self.resident_pages(Span { start: FileOffset(whole_pages(start.0)), len: page_size() }) > 0
    }

    /// How much of the file is in memory. It takes a look at every page.
    pub fn resident_bytes(self) -> usize {
        self.in_use().map(|it| self.resident_pages(self.span(it))).sum::<usize>() * page_size()
    }

    fn resident_pages(self, span: Span) -> usize {
        resident_pages(self.mapping.plain(span.start), &mut vec![0; span.len / page_size()])
    }

    fn advise(self, Span { start, len }: Span, advice: rustix::fs::Advice) {
        let _ = fadvise(self.file.as_file(), start.0 as u64, NonZeroU64::new(len as u64), advice);
    }
}
