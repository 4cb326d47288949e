//! Access to the file's bytes through the plain mapping. The fault handler may use a view.

use super::ChunkCache;
use super::residency::resident_pages;
use crate::address::{FileOffset, whole_pages};
use rustix::mm::{Advice, madvise};
use std::ops::Range;

/// The bytes of the file from some offset on. In the object space they are always writable, and an
/// access does not count as a use or a write by the program. In the byte space they are read-only.
#[derive(Clone, Copy, Debug)]
pub struct View(*mut u8);

// SAFETY: it points into a shared mapping that lives as long as the process.
unsafe impl Send for View {}
// SAFETY: as above; it offers no access of its own.
unsafe impl Sync for View {}

impl ChunkCache {
    pub(crate) fn view(&self, start: FileOffset) -> View {
        View(self.plain(start))
    }
}

impl View {
    /// The first byte.
    pub fn as_ptr(self) -> *mut u8 {
        self.0
    }

    /// Whether the byte at `offset` can be used without reading from the disk.
    pub fn is_in_memory(self, offset: usize) -> bool {
        resident_pages(self.0.wrapping_add(whole_pages(offset)), &mut [0]) > 0
    }

    /// Brings the bytes at `offsets` into memory, so that a write to them need not wait. Does I/O.
    pub fn prepare_writing(self, offsets: Range<usize>) {
        let first = whole_pages(offsets.start);
        let at = self.0.wrapping_add(first);
        // SAFETY: it changes no byte, and fails rather than fault.
        let _ = unsafe { madvise(at.cast(), offsets.end - first, Advice::LinuxPopulateWrite) };
    }
}
