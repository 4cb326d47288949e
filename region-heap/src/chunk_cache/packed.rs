//! Keeps the packed copies of settled chunks. They lie in the last part of the file, which is not
//! mapped, and has a place of a chunk's size for each chunk of objects. A copy is in memory while
//! the page cache has it, so the kernel can always take that memory back.
//! For any thread. The fault handler may only ask where a copy is.

use super::ChunkCache;
use super::buffers::Buffer;
use super::file::Route;
use crate::address::{FileOffset, Span, page_size};
use crate::lock;
use packing::{Origin, Packed, Scratch};
use std::collections::{BTreeMap, BTreeSet};

/// A copy is worth its disk space and its restoring if it has at most so many eighths of the size.
const MOST_EIGHTHS: usize = 7;

/// How a reference stands for an address: as `(address - base) >> shift`.
#[derive(Clone, Copy, Debug, Default)]
pub struct Encoding {
    /// The address for which a reference would be 0.
    pub base: usize,
    /// The number of low bits that a reference leaves out.
    pub shift: u32,
}

/// The totals of the packed copies.
#[derive(Clone, Copy, Debug, Default)]
pub struct PackedSizes {
    /// The disk space of the copies.
    pub packed: usize,
    /// The size of the chunks that they are copies of.
    pub original: usize,
}

/// The places that take disk space. The copy in a place may have become obsolete.
#[derive(Default)]
pub(super) struct Places {
    sizes: BTreeMap<u32, usize>,
    total: usize,
    /// The places that a thread is writing or releasing.
    claimed: BTreeSet<u32>,
    /// The places that have been written or read through the page cache since their last eviction.
    in_memory: BTreeSet<u32>,
    /// The places that have been released, and have not been reported or taken again.
    released: BTreeSet<u32>,
}

impl ChunkCache {
    pub(super) fn place(&self, chunk: u32) -> Span {
        let start = FileOffset(self.plain.len() + chunk as usize * self.bytes());
        Span { start, len: self.bytes() }
    }

    /// Runs `work` on a chunk's place, unless another thread is at work there.
    pub(super) fn with_place<R>(&self, chunk: u32, work: impl FnOnce() -> Option<R>) -> Option<R> {
        lock(&self.places).claimed.insert(chunk).then_some(())?;
        let result = work();
        lock(&self.places).claimed.remove(&chunk);
        result
    }

    fn release_place(&self, chunk: u32) {
        if lock(&self.places).sizes.contains_key(&chunk) {
            let _ = self.file.release(self.place(chunk));
            let places = &mut *lock(&self.places);
            places.total -= places.sizes.remove(&chunk).unwrap_or(0);
            places.in_memory.remove(&chunk);
            places.released.insert(chunk);
        }
    }

    /// Takes a place, if all places together then take no more than `room`.
    fn take_place(&self, chunk: u32, len: usize, room: usize) -> Option<()> {
        let places = &mut *lock(&self.places);
        (places.total + len <= room).then(|| {
            places.total += len;
            places.sizes.insert(chunk, len);
            places.in_memory.insert(chunk);
            places.released.remove(&chunk);
        })
    }

    /// The totals of the packed copies, including obsolete ones that have not been shed yet.
    pub fn packed_sizes(&self) -> PackedSizes {
        let places = lock(&self.places);
        PackedSizes { packed: places.total, original: places.sizes.len() * self.bytes() }
    }

    /// Gives a settled chunk a packed copy, if all copies then take no more than `room`. Returns
    /// the size of the new copy, which is in the page cache. The chunk should be in memory.
    pub fn pack(&'static self, chunk: u32, encoding: Encoding, room: usize) -> Option<usize> {
        self.with_place(chunk, || {
            let state = self.state(chunk).filter(|it| it.packed.is_none() && !it.is_incompressible);
            let (version, start) = (state.and_then(|it| it.settled())?, self.span(chunk).start);
            let unchanged = || self.state(chunk).filter(|it| it.settled() == Some(version));
            let (mut original, mut copy) = (self.buffer().ok()?, self.buffer().ok()?);
            self.file.read(start, original.bytes(), Route::Cached).ok()?;
            let Some(packed) = self.encode(chunk, encoding, &mut original, &mut copy) else {
                unchanged()?.is_incompressible = true;
                return None;
            };
            drop(original);
            self.store(chunk, packed, &mut copy, room)?;
            unchanged()?.packed = Some(packed);
            Some(packed.len)
        })
    }

    /// Packs a chunk's bytes from `original`, which is left scrambled, unless they pack too badly.
    pub(super) fn encode(
        &self,
        chunk: u32,
        Encoding { base, shift }: Encoding,
        original: &mut Buffer,
        copy: &mut Buffer,
    ) -> Option<Packed> {
        let address = self.address(self.span(chunk).start).as_ptr() as usize;
        let origin = Origin { first: ((address - base) >> shift) as u32, shift };
        let packed = packing::pack(original.words(), origin, copy.bytes());
        packed.filter(|it| it.len <= self.bytes() / 8 * MOST_EIGHTHS)
    }

    /// Writes a copy to its chunk's place, which the caller has claimed, if there is `room`.
    pub(super) fn store(
        &self,
        chunk: u32,
        packed: Packed,
        copy: &mut Buffer,
        room: usize,
    ) -> Option<()> {
        let span = Span { len: packed.len.next_multiple_of(page_size()), ..self.place(chunk) };
        self.release_place(chunk);
        self.take_place(chunk, span.len, room)?;
        self.file.reserve(span).ok()?;
        self.file.write(span.start, [&[], &copy.bytes()[..span.len]]).ok()
    }

    /// Fills `buffer` from a packed copy. If that does not give the chunk's bytes, the copy is
    /// discarded and the result is false.
    pub(super) fn restore(
        &'static self,
        chunk: u32,
        packed: Packed,
        route: Route,
        buffer: &mut Buffer,
    ) -> bool {
        let is_restored = self.buffer().is_ok_and(|mut copy| {
            let copy = &mut copy.bytes()[..packed.len.next_multiple_of(page_size())];
            self.file.read(self.place(chunk).start, copy, route).is_ok()
                && packed.restore(copy, buffer.words(), &mut Scratch::boxed())
        });
        if !is_restored {
            self.discard_packed(chunk);
        } else if route == Route::Cached {
            lock(&self.places).in_memory.insert(chunk);
        }
        is_restored
    }

    /// Makes a chunk's packed copy obsolete. A chunk that is only packed is first written out.
    pub fn discard_packed(&self, chunk: u32) {
        if let Some(mut state) = self.state(chunk) {
            self.write_out_locked(chunk, &mut state);
            state.packed = None;
        }
    }

    /// Takes a chunk's packed copy out of memory. The copy stays on the disk.
    pub fn evict_packed(&self, chunk: u32) {
        lock(&self.places).in_memory.remove(&chunk);
        self.file.evict(self.place(chunk));
    }

    pub(super) fn has_packed_in_memory(&self, offset: FileOffset) -> bool {
        lock(&self.places).in_memory.contains(&((offset.0 / self.bytes()) as u32))
    }

    /// The size of the packed copies that have been left in the page cache.
    pub fn packed_bytes_in_memory(&self) -> usize {
        let places = lock(&self.places);
        places.in_memory.iter().filter_map(|chunk| places.sizes.get(chunk)).sum()
    }

    /// Gives back the disk space of the copies that are obsolete. Returns the chunks that have lost
    /// their copies since the last call.
    pub fn release_obsolete(&self) -> Vec<u32> {
        let is_obsolete = |chunk| self.state(chunk).is_none_or(|it| it.packed.is_none());
        let all = Vec::from_iter(lock(&self.places).sizes.keys().copied());
        for chunk in all.into_iter().filter(|&chunk| is_obsolete(chunk)) {
            self.with_place(chunk, || is_obsolete(chunk).then(|| self.release_place(chunk)));
        }
        Vec::from_iter(std::mem::take(&mut lock(&self.places).released))
    }

    /// Discards copies until they take no more than `room`, apart from those being written.
    pub(crate) fn shed_packed(&self, room: usize) {
        let next = || {
            let Places { sizes, total, claimed, .. } = &*lock(&self.places);
            sizes.keys().rev().copied().find(|it| !claimed.contains(it)).filter(|_| *total > room)
        };
        while let Some(chunk) = next() {
            self.with_place(chunk, || {
                // Many chunks may be written out here at once, and no reader has asked for them.
                if self.write_out(chunk) {
                    self.evict(chunk);
                }
                self.discard_packed(chunk);
                self.release_place(chunk);
                Some(())
            });
        }
    }
}
