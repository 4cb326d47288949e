//! Access to the file's bytes through the plain mapping. The fault handler may use a view.

use super::ChunkCache;
use super::residency::resident_pages;
use crate::address::{Span, whole_pages};
use rustix::io::Errno;
use rustix::mm::{Advice, madvise};
use std::io;
use std::ops::Range;

/// The bytes of a span in the object space. They are always writable, and an access does not count
/// as a use or a write by the program. A frame or a packed copy would miss a write, so a writer
/// needs an [`Edit`], unless the span is reserved or closed to readers.
#[derive(Clone, Copy)]
pub struct View {
    pub(crate) chunks: &'static ChunkCache,
    pub(crate) span: Span,
}

/// Keeps a view's chunks without frames and packed copies. A view has one edit at a time.
pub struct Edit(View);

impl Drop for Edit {
    fn drop(&mut self) {
        self.0.chunks.end_writing(self.0.span);
    }
}

impl View {
    /// The first byte. If the span's chunk is only packed, the call first writes the chunk out.
    /// Only a span of exactly one chunk can be only packed, so the first chunk is all to check.
    pub fn as_ptr(self) -> *mut u8 {
        self.chunks.write_out(self.chunks.covering(self.span).start);
        self.chunks.plain(self.span.start)
    }

    /// Lets the bytes be changed until the result is dropped.
    #[must_use]
    pub fn edit(self) -> Edit {
        self.chunks.begin_writing(self.span);
        Edit(self)
    }

    /// Whether the byte at `offset` can be used without reading from the disk.
    pub fn is_in_memory(self, offset: usize) -> bool {
        resident_pages(self.chunks.plain(self.span.start + whole_pages(offset)), &mut [0]) > 0
    }

    /// Brings the bytes at `offsets` into memory, so that a write to them need not wait. Fails if
    /// such a write would end the process. Does I/O.
    pub fn prepare_writing(self, offsets: Range<usize>) -> io::Result<()> {
        let first = whole_pages(offsets.start);
        let at = self.as_ptr().wrapping_add(first);
        // SAFETY: it changes no byte, and fails rather than fault.
        match unsafe { madvise(at.cast(), offsets.end - first, Advice::LinuxPopulateWrite) } {
            Err(Errno::FAULT) => Err(io::Error::other("the disk has failed or is full")),
            _ => Ok(()),
        }
    }
}
