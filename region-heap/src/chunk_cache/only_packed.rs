//! Stores new chunks as packed copies alone, which spares a slow disk the writing of their objects.
//!
//! Such a chunk is *only packed*. Its part of the file is reserved and empty, and its pages are
//! closed whenever no frame shows it. Whatever else needs its bytes first has it *written out*: the
//! copy is restored into the file, and the chunk is like any other from then on. A chunk can become
//! only packed just once, before it has readers, so a chunk that has been written out stays so.
//!
//! Any thread may call this module. The fault handler may write a chunk out, which does not allocate.

use super::ChunkCache;
use super::file::Route;
use super::packed::Encoding;
use super::states::{Access, State};
use crate::address::{Span, page_size};
use crate::fault::fatal;
use memmap2::MmapMut;
use packing::Scratch;
use std::os::unix::fs::FileExt;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};
use std::sync::atomic::{AtomicIsize, AtomicU64};
use std::sync::{PoisonError, RwLock};

/// An *edge* lies between two chunks of a slot of which one is only packed, and costs one of the
/// process's mappings. Beyond this many, a chunk is written out together with the rest of its slot.
/// Beyond half as many, no new chunk becomes only packed.
const MOST_EDGES: isize = 4096;

/// The chunks that are only packed. A chunk's bit changes under the chunk's lock.
pub(super) struct OnlyPacked {
    /// For each slot, a bit for each chunk.
    slots: Box<[AtomicU64]>,
    in_a_slot: u32,
    edges: AtomicIsize,
    most_edges: AtomicIsize,
    /// Whether no further chunk may become only packed. Whoever makes one shares this lock.
    has_ended: RwLock<bool>,
}

impl OnlyPacked {
    pub fn new(slots: usize, in_a_slot: u32) -> OnlyPacked {
        // Larger slots get no bits, and so none of their chunks becomes only packed.
        let slots = if in_a_slot <= u64::BITS { slots } else { 0 };
        let slots = (0..slots).map(|_| AtomicU64::new(0)).collect();
        let (edges, has_ended) = Default::default();
        OnlyPacked { slots, in_a_slot, edges, most_edges: MOST_EDGES.into(), has_ended }
    }

    fn bit(&self, chunk: u32) -> Option<(&AtomicU64, u64)> {
        Some((self.slots.get((chunk / self.in_a_slot) as usize)?, 1 << (chunk % self.in_a_slot)))
    }

    pub fn contains(&self, chunk: u32) -> bool {
        self.bit(chunk).is_some_and(|(bits, bit)| bits.load(Acquire) & bit != 0)
    }

    fn may_take(&self, chunk: u32) -> bool {
        self.bit(chunk).is_some() && self.edges.load(Relaxed) < self.most_edges.load(Relaxed) / 2
    }

    fn flip(&self, chunk: u32) {
        let Some((bits, bit)) = self.bit(chunk) else { return };
        let with_a_next = (1 << (self.in_a_slot - 1)) - 1;
        let edges = |bits: u64| ((bits ^ bits >> 1) & with_a_next).count_ones() as isize;
        let before = bits.fetch_xor(bit, AcqRel);
        self.edges.fetch_add(edges(before ^ bit) - edges(before), Relaxed);
    }
}

impl ChunkCache {
    /// Whether a reserved span is exactly one chunk, which may become only packed.
    pub(crate) fn may_be_only_packed(&self, span: Span) -> bool {
        let chunk = self.covering(span).start;
        // Writing out must not fail for want of disk space, because a mere read may need it.
        let is_fit = span == self.shown(chunk) && self.file.keeps_reserved_space();
        is_fit && self.only_packed.may_take(chunk)
    }

    /// Stores the bytes of a reserved span as a packed copy alone, if the span may be only packed
    /// and all copies then take no more than `room`. Returns the chunk and the size of its copy,
    /// which is in the page cache. After `None`, the span is still to be written.
    pub(crate) fn write_packed(
        &'static self,
        span: Span,
        bytes: &[u8],
        encoding: Encoding,
        room: usize,
    ) -> Option<(u32, usize)> {
        let _not_ending = self.only_packed.has_ended.read().ok().filter(|ended| !**ended)?;
        let chunk = self.may_be_only_packed(span).then(|| self.covering(span).start)?;
        self.with_place(chunk, || {
            let (mut original, mut copy) = (self.buffer().ok()?, self.buffer().ok()?);
            let (hidden, shown) = original.bytes().split_at_mut(self.bytes() - span.len);
            let (used, padding) = shown.split_at_mut(bytes.len());
            used.copy_from_slice(bytes);
            [hidden, padding].into_iter().for_each(|it| it.fill(0));
            let Some(packed) = self.encode(chunk, encoding, &mut original, &mut copy) else {
                self.state(chunk)?.is_incompressible = true;
                return None;
            };
            // The copy will be all that there is, so it has to prove that it restores.
            let scratch = &mut Scratch::boxed();
            packed.restore(copy.bytes(), original.words(), scratch).then_some(())?;
            self.store(chunk, packed, &mut copy, room)?;
            let mut state = self.state(chunk)?;
            // SAFETY: the span lies in a carrier, and the fault handler writes the chunk out.
            unsafe { self.set_access(span, Access::None) }.then_some(())?;
            state.packed = Some(packed);
            self.only_packed.flip(chunk);
            Some((chunk, packed.len))
        })
    }

    /// Whether the file lacks a chunk's bytes, so that they can only come from its packed copy.
    pub fn is_only_packed(&self, chunk: u32) -> bool {
        self.only_packed.contains(chunk)
    }

    /// The size of the chunks that are only packed.
    pub fn only_packed_bytes(&self) -> usize {
        let counts = self.only_packed.slots.iter().map(|it| it.load(Relaxed).count_ones() as usize);
        counts.sum::<usize>() * self.bytes()
    }

    /// Lowers the number of mappings that such chunks may cost, so that a test can reach the limit.
    pub fn limit_edges(&self, most: isize) {
        self.only_packed.most_edges.store(most, Relaxed);
    }

    /// Writes out all chunks that are only packed, and lets no further chunk become so.
    pub(crate) fn end_only_packing(&self) {
        let OnlyPacked { slots, in_a_slot, has_ended, .. } = &self.only_packed;
        *has_ended.write().unwrap_or_else(PoisonError::into_inner) = true;
        (0..slots.len() as u32 * in_a_slot).for_each(|chunk| _ = self.write_out(chunk));
    }

    /// Gives the file a chunk's bytes if the chunk is only packed, and returns whether it was.
    pub(crate) fn write_out(&self, chunk: u32) -> bool {
        let write_one = |chunk| {
            if let Some(mut state) = self.state(chunk) {
                self.write_out_locked(chunk, &mut state);
            }
        };
        if !self.is_only_packed(chunk) {
            return false;
        }
        write_one(chunk);
        let OnlyPacked { in_a_slot, edges, most_edges, .. } = &self.only_packed;
        if edges.load(Relaxed) > most_edges.load(Relaxed) {
            let first = chunk - chunk % in_a_slot;
            (first..first + in_a_slot).for_each(write_one);
        }
        true
    }

    /// As [`ChunkCache::write_out`], for a caller that has the chunk's lock.
    pub(super) fn write_out_locked(&self, chunk: u32, state: &mut State) {
        let Some(packed) = state.packed.filter(|_| self.is_only_packed(chunk)) else { return };
        let copy_len = packed.len.next_multiple_of(page_size());
        let Ok(mut memory) = MmapMut::map_anon(self.bytes() + copy_len + size_of::<Scratch>())
        else {
            fatal("cannot get memory to restore cached objects; raise vm.max_map_count");
        };
        let (bytes, rest) = memory.split_at_mut(self.bytes());
        let (copy, scratch) = rest.split_at_mut(copy_len);
        let scratch = bytemuck::from_bytes_mut(scratch);
        let start = self.span(chunk).start;
        let route = if self.has_packed_in_memory(start) { Route::Cached } else { Route::Direct };
        let is_written = self.file.read(self.place(chunk).start, copy, route).is_ok()
            && packed.restore(copy, bytemuck::cast_slice_mut(bytes), scratch)
            && self.file.as_file().write_all_at(bytes, start.0 as u64).is_ok();
        if !is_written {
            fatal("the disk under the cache file has lost cached objects; check the device");
        }
        self.show_file(chunk, state);
    }

    /// Gives up the bytes of the only packed chunks in a span that is being released.
    pub(super) fn abandon(&self, span: Span) {
        self.each_state(span, |chunk, state, piece| {
            if self.is_only_packed(chunk) && piece == self.shown(chunk) {
                self.show_file(chunk, state);
            }
        });
    }

    /// Makes an only packed chunk an ordinary one, and opens the pages that nothing else has closed.
    fn show_file(&self, chunk: u32, state: &mut State) {
        if state.frame.is_none() {
            self.open_read_only_pages(chunk, state);
        }
        state.packed = state.packed.filter(|_| state.settled().is_some());
        self.only_packed.flip(chunk);
    }
}
