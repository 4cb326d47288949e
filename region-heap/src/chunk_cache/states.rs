//! Tracks which chunks of the object space may have a frame or a packed copy, and takes both away
//! before a chunk's bytes or protection change. The fault handler may call this module.
//!
//! A chunk is *settled* while a carrier shows it, all its pages are read-only, and nobody is writing
//! to any of them. Only a settled chunk has copies. A copy is made without the chunk's lock, and
//! counts only if the chunk's version is still the one that its maker saw at the start.
//!
//! A chunk that is only packed is the exception. It keeps its packed copy while it is unsettled, and
//! its pages stay closed even where they count as read-only.

use super::ChunkCache;
use crate::address::{FileOffset, HUGE_PAGE, Span, page_size};
use crate::fault::fatal;
use crate::lock;
use packing::Packed;
use rustix::mm::{MprotectFlags, ProtFlags, mprotect};
use std::sync::{Mutex, MutexGuard, OnceLock};

/// What readers of objects may do with a page, before the fault handler has to step in.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Access {
    None,
    Read,
    Write,
}

/// Some of a chunk's pages, which have at least 4 KiB.
#[derive(Default, PartialEq)]
struct PageSet([u64; HUGE_PAGE / 4096 / 64]);

impl PageSet {
    fn set(&mut self, piece: Span, chunk_bytes: usize, is_in: bool) {
        let first = piece.start.0 % chunk_bytes / page_size();
        for page in first..first + piece.len.div_ceil(page_size()) {
            let (word, bit) = (&mut self.0[page / 64], 1 << (page % 64));
            *word = if is_in { *word | bit } else { *word & !bit };
        }
    }

    fn contains(&self, page: usize) -> bool {
        self.0[page / 64] & 1 << (page % 64) != 0
    }
}

#[derive(Default)]
pub(super) struct State {
    is_shown: bool,
    /// The pages that are closed or writable.
    not_read_only: PageSet,
    /// The pages that are reserved, or are being changed through a view.
    being_written: PageSet,
    version: u64,
    /// The number of the frame that readers see in place of the file.
    pub frame: Option<u32>,
    pub packed: Option<Packed>,
    /// Whether these bytes have turned out to pack too badly.
    pub is_incompressible: bool,
    /// The number of loans of the extents that begin in the chunk.
    loans: usize,
}

impl State {
    /// The chunk's version, if the chunk is settled.
    pub fn settled(&self) -> Option<u64> {
        let none = PageSet::default();
        let is_settled = self.is_shown && self.not_read_only == none && self.being_written == none;
        is_settled.then_some(self.version)
    }
}

/// The states of one slot's chunks, from the time that a carrier first takes the slot.
pub(super) type SlotStates = OnceLock<Box<[Mutex<State>]>>;

impl ChunkCache {
    pub(super) fn state(&self, chunk: u32) -> Option<MutexGuard<'_, State>> {
        let (chunk, in_a_slot) = (chunk as usize, self.in_a_carrier() as usize);
        Some(lock(&self.states.get(chunk / in_a_slot)?.get()?[chunk % in_a_slot]))
    }

    /// Calls `visit` for each chunk of a span, under the chunk's lock, with the span's piece in it.
    pub(super) fn each_state(&self, mut span: Span, mut visit: impl FnMut(u32, &mut State, Span)) {
        while span.len > 0 && !self.is_of_bytes(span.start) {
            let piece = span.bump(span.len.min(self.bytes() - span.start.0 % self.bytes()));
            let chunk = (piece.start.0 / self.bytes()) as u32;
            if let Some(mut state) = self.state(chunk) {
                visit(chunk, &mut state, piece);
            }
        }
    }

    /// Shows the file in place of a chunk's frame, if the chunk has one.
    pub(super) fn drop_frame(&self, chunk: u32, state: &mut State) {
        if state.loans > 0 {
            self.write_out_locked(chunk, state);
        }
        if state.frame.take().is_none() {
            return;
        }
        let access = if self.is_only_packed(chunk) { ProtFlags::empty() } else { ProtFlags::READ };
        // SAFETY: a chunk with a frame is settled, so it lies in a carrier and is read-only.
        if unsafe { self.map_file(self.shown(chunk), access) }.is_err() {
            fatal("cannot change the mappings of the cache; raise vm.max_map_count");
        }
    }

    /// Counts a loan that begins (1) or ends (-1). While a chunk has a loan, it is written out
    /// before it loses its frame.
    pub(crate) fn count_loan(&self, start: FileOffset, change: isize) {
        let count = |_, it: &mut State, _| it.loans = it.loans.saturating_add_signed(change);
        self.each_state(Span { start, len: 1 }, count);
    }

    /// Whether any chunk of a span has a loan.
    pub(crate) fn has_loan(&self, span: Span) -> bool {
        self.covering(span).any(|chunk| self.state(chunk).is_some_and(|it| it.loans > 0))
    }

    /// The packed copy's disk space stays taken until [`ChunkCache::release_obsolete`] finds it.
    fn drop_copies(&self, chunk: u32, state: &mut State) {
        self.write_out_locked(chunk, state);
        self.drop_frame(chunk, state);
        (state.packed, state.is_incompressible) = (None, false);
        state.version += 1;
    }

    /// Notes that a new carrier shows these slots, with every page read-only.
    pub(super) fn note_shown(&self, first: usize, slots: usize) {
        for states in &self.states[first..][..slots] {
            let new = || (0..self.in_a_carrier()).map(|_| Mutex::default()).collect();
            for mut state in states.get_or_init(new).iter().map(lock) {
                *state = State { is_shown: true, version: state.version + 1, ..State::default() };
            }
        }
    }

    /// Notes that a carrier is about to stop showing a span.
    pub(super) fn note_hidden(&self, span: Span) {
        self.each_state(span, |chunk, state, _| {
            self.drop_copies(chunk, state);
            state.is_shown = false;
        });
    }

    /// Lets the bytes of a span change, until [`ChunkCache::end_writing`].
    pub(super) fn begin_writing(&self, span: Span) {
        self.each_state(span, |chunk, state, piece| {
            self.drop_copies(chunk, state);
            state.being_written.set(piece, self.bytes(), true);
        });
    }

    pub(crate) fn end_writing(&self, span: Span) {
        self.each_state(span, |_, state, it| state.being_written.set(it, self.bytes(), false));
    }

    /// Sets the readers' access to whole pages. Returns false if the process has no mapping to
    /// spare.
    ///
    /// # Safety
    /// The pages lie in a carrier, and the fault handler serves any access to them.
    pub(crate) unsafe fn protect(&self, span: Span, access: Access) -> bool {
        let mut is_done = true;
        self.each_state(span, |chunk, state, piece| {
            // A trial closes whole blocks, which must not be written out just before they are freed.
            if access != Access::Write && self.is_only_packed(chunk) {
                if access == Access::None {
                    self.drop_frame(chunk, state);
                    state.version += 1;
                }
            } else {
                if access != Access::Read {
                    self.drop_copies(chunk, state);
                }
                // SAFETY: the caller's promise.
                is_done &= unsafe { self.set_access(piece, access) };
            }
            if is_done {
                state.not_read_only.set(piece, self.bytes(), access != Access::Read);
            }
        });
        is_done
    }

    /// Changes the protection of pages, and nothing else.
    ///
    /// # Safety
    /// As for [`ChunkCache::protect`].
    pub(super) unsafe fn set_access(&self, Span { start, len }: Span, access: Access) -> bool {
        let flags = match access {
            Access::None => MprotectFlags::empty(),
            Access::Read => MprotectFlags::READ,
            Access::Write => MprotectFlags::READ | MprotectFlags::WRITE,
        };
        // SAFETY: the caller's promise.
        unsafe { mprotect(self.address(start).as_ptr().cast(), len, flags) }.is_ok()
    }

    /// Opens those pages of a closed chunk that count as read-only.
    pub(super) fn open_read_only_pages(&self, chunk: u32, state: &State) {
        let mut rest = self.shown(chunk);
        while rest.len > 0 {
            let first = rest.start.0 % self.bytes() / page_size();
            let stays_closed = state.not_read_only.contains(first);
            let pages = first..first + rest.len / page_size();
            let alike = pages.take_while(|&it| state.not_read_only.contains(it) == stays_closed);
            let run = rest.bump(alike.count() * page_size());
            // SAFETY: the chunk lies in a carrier, and the fault handler serves any access to it.
            if !stays_closed && !unsafe { self.set_access(run, Access::Read) } {
                fatal("cannot change the protection of cached pages; raise vm.max_map_count");
            }
        }
    }

    /// The part of a chunk that readers see: all but a carrier's first page.
    pub(super) fn shown(&self, chunk: u32) -> Span {
        let mut span = Span { start: FileOffset(chunk as usize * self.bytes()), len: self.bytes() };
        if self.carrier_of(span.start).is_some_and(|it| it * self.area.slot_bytes == span.start.0) {
            span.bump(page_size());
        }
        span
    }
}
