//! The chunk cache: the only code that reads, writes, maps, protects or drops the cache file's
//! pages. The spaces and the pager decide what happens to a chunk, and the chunk cache does it.
//!
//! The file is sparse. The object space has its first part, and the byte space has the rest. Any
//! thread may call the chunk cache.
//!
//! | Module | Its job |
//! |---|---|
//! | `file` | creates the file, reserves its disk space, and notices a failed write-back |
//! | `mapping` | says at which address each part of the file is seen, and protects those pages |
//! | `residency` | moves chunks into and out of memory |
//! | `view` | lets the object space change bytes without a protection fault |

mod file;
mod mapping;
mod residency;
mod view;

pub use file::{CacheFile, Disk, OpenError};
pub(crate) use mapping::{Access, protect};
pub use mapping::{Area, kernel_version};
pub use view::View;

use crate::address::{FileOffset, Span};
use memmap2::MmapRaw;
use std::io;
use std::sync::RwLock;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};

/// The cache file with its two mappings. Readers of objects see the first part of the file over the
/// carriers. The plain mapping shows all of the file, to readers of bytes and through a [`View`].
pub struct ChunkCache {
    file: CacheFile,
    /// Slot `i` shows the `i`-th slice of the file, if that slot belongs to a carrier.
    area: Area,
    /// For each slot, the number of its carrier's first slot plus one, or 0.
    carriers: Box<[AtomicU32]>,
    /// Held for reading during a system call on a carrier's addresses. Once a carrier is hidden,
    /// those addresses may hold any other memory.
    hiding: RwLock<()>,
    /// Whether a fault reads the huge page around it, where that is advised.
    reads_huge_pages: bool,
    reads_on_demand: AtomicBool,
    plain: MmapRaw,
    byte_part: Span,
    /// Nothing has been written at or past this offset.
    used_until: AtomicUsize,
}

impl ChunkCache {
    /// The file, for the figures of its disk.
    pub fn file(&self) -> &CacheFile {
        &self.file
    }

    /// Reserves disk space for a span that is about to be written.
    pub(crate) fn reserve(&self, span: Span) -> io::Result<()> {
        self.note_use(span);
        self.file.reserve(self.on_disk(span))
    }

    /// Gives the disk space of a span back, and drops its pages.
    pub(crate) fn release(&self, span: Span) {
        // If this fails, the span keeps its disk space until it is used and released again.
        let _ = self.file.release(self.on_disk(span));
    }

    /// Writes bytes into a reserved span, in one piece.
    pub(crate) fn write(&self, start: FileOffset, bytes: &[u8]) -> io::Result<()> {
        let first = self.on_disk(Span { start, len: bytes.len() }).start;
        self.file.write(first, [&vec![0; start - first], bytes])
    }
}
