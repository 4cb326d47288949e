//! The chunk cache: the only code that reads, writes, maps, protects or drops the cache file's
//! pages. The spaces and the pager decide what happens to a chunk, and the chunk cache does it.
//!
//! The file is sparse. The object space has its first part, the byte space has the second, and the
//! packed copies have the third. Any thread may call the chunk cache.
//!
//! | Module | Its job |
//! |---|---|
//! | `file` | creates the file, reserves its disk space, and notices a failed write-back |
//! | `file_system` | says what the file has to allow for on each kind of file system |
//! | `mapping` | says at which address each part of the file is seen |
//! | `states` | protects pages, and takes a chunk's copies away before the chunk changes |
//! | `residency` | moves chunks into and out of the page cache |
//! | `buffers`, `frames` | show a chunk from a reused buffer, in place of the page cache |
//! | `packed` | keeps the packed copies, from which frames are filled |
//! | `only_packed` | stores a new chunk as its packed copy alone, and writes it out on demand |
//! | `measure` | finds out how fast the disk is, and whether the file gets huge pages |
//! | `view` | lets the object space change bytes without a protection fault |

mod buffers;
mod file;
mod file_system;
mod frames;
mod mapping;
mod measure;
mod only_packed;
mod packed;
mod residency;
mod states;
mod view;

pub use file::{CacheFile, Disk, OpenError};
pub use file_system::directory_on_a_disk;
pub use frames::{Form, Frame};
pub use mapping::{Area, kernel_version};
pub use measure::Measurement;
pub use packed::{Encoding, PackedSizes};
pub(crate) use states::Access;
pub use view::View;

use crate::address::{FileOffset, Span};
use memmap2::MmapRaw;
use std::io;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicUsize};
use std::sync::{Mutex, RwLock};

/// The cache file with its two mappings. Readers of objects see the first part of the file over the
/// carriers. The plain mapping shows the first two parts, to readers of bytes and through a [`View`].
pub struct ChunkCache {
    file: CacheFile,
    /// Slot `i` shows the `i`-th slice of the file, if that slot belongs to a carrier.
    area: Area,
    /// For each slot, the number of its carrier's first slot plus one, or 0.
    carriers: Box<[AtomicU32]>,
    states: Box<[states::SlotStates]>,
    places: Mutex<packed::Places>,
    only_packed: only_packed::OnlyPacked,
    buffers: Option<buffers::Buffers>,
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

    /// Reserves disk space for a span that is about to be written. In the object space, the span's
    /// chunks have no copies until [`ChunkCache::end_writing`] or [`ChunkCache::release`].
    pub(crate) fn reserve(&self, span: Span) -> io::Result<()> {
        self.note_use(span);
        self.begin_writing(span);
        self.file.reserve(self.on_disk(span))
    }

    /// Gives the disk space of a span back, and drops its pages.
    pub(crate) fn release(&self, span: Span) {
        self.abandon(span);
        self.begin_writing(span);
        // If this fails, the span keeps its disk space until it is used and released again.
        let _ = self.file.release(self.on_disk(span));
        self.end_writing(span);
    }

    /// Writes bytes into a reserved span, in one piece.
    pub(crate) fn write(&self, start: FileOffset, bytes: &[u8]) -> io::Result<()> {
        let first = self.on_disk(Span { start, len: bytes.len() }).start;
        self.file.write(first, [&vec![0; start - first], bytes])
    }
}
