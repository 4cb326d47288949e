//! The one resource that both spaces take their pages from. Any thread may call it.

use super::cache_file::CacheFile;
use super::chunks::Chunks;
use super::mapping::Mapping;
use crate::address::{H2Addr, HUGE_PAGE, Span, page_size};
use crate::fault;
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};

/// Why no room could be reserved.
#[derive(Debug, thiserror::Error)]
pub enum AllocError {
    /// The capacity is used up, or no free span is large enough.
    #[error("the cache is at its capacity")]
    Full,
    /// An object is larger than a carrier.
    #[error("the request is larger than a carrier")]
    TooLarge,
    /// The file system would not reserve the space.
    #[error("cannot reserve disk space for the cache file: {0}")]
    Disk(io::Error),
}

/// The mapped file, and how much of its capacity is in use. It lasts as long as the process and is
/// never unmapped, so that a late reader cannot crash.
pub struct Pool {
    pub(crate) file: CacheFile,
    pub(crate) mapping: Mapping,
    capacity: usize,
    held: AtomicUsize,
    freed: AtomicUsize,
}

impl Pool {
    /// Maps `file` for a byte space alone.
    pub fn without_carriers(file: CacheFile, capacity: usize) -> io::Result<&'static Pool> {
        // SAFETY: there are no carriers.
        unsafe { Pool::map(file, &[], HUGE_PAGE, capacity / page_size() * page_size()) }
    }

    /// Maps `file` for both spaces. It covers all but the first page of each carrier, and that much
    /// is the capacity.
    ///
    /// # Safety
    /// The carriers are page-aligned, disjoint, `carrier_bytes` long and at least one. Their
    /// memory stays where it is, and nothing else uses it past the first page.
    pub unsafe fn over_carriers(
        file: CacheFile,
        carriers: &[H2Addr],
        carrier_bytes: usize,
    ) -> io::Result<&'static Pool> {
        let capacity = carriers.len() * (carrier_bytes - page_size());
        // SAFETY: the caller's promise.
        unsafe { Pool::map(file, carriers, carrier_bytes, capacity) }
    }

    /// # Safety
    /// As for [`Pool::over_carriers`], but there may be no carriers.
    unsafe fn map(
        file: CacheFile,
        carriers: &[H2Addr],
        carrier_bytes: usize,
        capacity: usize,
    ) -> io::Result<&'static Pool> {
        // SAFETY: the caller's promise.
        let mapping = unsafe { Mapping::new(&file, carriers, carrier_bytes, capacity)? };
        let (held, freed) = Default::default();
        let pool: &Pool = Box::leak(Box::new(Pool { file, mapping, capacity, held, freed }));
        fault::stop_on_bus_errors(Box::leak(Box::new(|at| pool.mapping.shows_file(at))));
        Ok(pool)
    }

    /// The cache file.
    pub fn file(&self) -> &CacheFile {
        &self.file
    }

    /// The file as chunks, to move them into and out of memory.
    pub fn chunks(&self) -> Chunks<'_> {
        Chunks { file: &self.file, mapping: &self.mapping }
    }

    /// The most that both spaces hold together.
    pub fn capacity(&self) -> usize {
        self.capacity
    }

    /// What both spaces hold now, with reservations and with blocks that wait to be freed.
    pub fn held(&self) -> usize {
        self.held.load(SeqCst)
    }

    /// The size of all blocks that have ever been freed.
    pub fn freed(&self) -> usize {
        self.freed.load(SeqCst)
    }

    /// Takes `wanted` bytes of the capacity, or what is left if that is at least `least`.
    pub(crate) fn take(&self, least: usize, wanted: usize) -> Option<usize> {
        let granted = |held| wanted.min(self.capacity - held);
        let add = |held| Some(held + granted(held)).filter(|_| granted(held) >= least);
        self.held.fetch_update(SeqCst, SeqCst, add).ok().map(granted)
    }

    /// Returns capacity that a writer did not use.
    pub(crate) fn give_back(&self, bytes: usize) {
        self.held.fetch_sub(bytes, SeqCst);
    }

    /// Returns the capacity of a freed block.
    pub(crate) fn free(&self, bytes: usize) {
        self.give_back(bytes);
        self.freed.fetch_add(bytes, SeqCst);
    }

    /// Reserves disk space for a span. Does I/O.
    pub(crate) fn reserve_disk(&self, span: Span) -> Result<(), AllocError> {
        self.file.reserve(self.mapping.on_disk(span)).map_err(AllocError::Disk)
    }

    /// Punches a hole where a span was. Does I/O.
    pub(crate) fn release_disk(&self, span: Span) {
        // If this fails, the span keeps its disk space until it is used and released again.
        let _ = self.file.release(self.mapping.on_disk(span));
    }
}
