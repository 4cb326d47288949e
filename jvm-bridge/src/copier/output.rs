//! Where one block's copies go: addresses ahead of the writing, one staging buffer, and the
//! extents written so far. Used by that block's copier. No pause sees the buffer; the copier
//! brings it up to date itself.
//!
//! A *large* object has an extent to itself. It is written straight into the file's pages, a piece
//! at a time, so it takes no buffer of its size, and pauses come between the pieces. Only the
//! repair of an array of references, after a shared target has moved, takes all of it at once.

use crate::cache::Cache;
use crate::layout::{Layout, Object};
use crate::roots::References;
use crate::roots::Root;
use region_heap::{AllocError, BlockId, Extent, H2Addr, Reservation, lock, page_size};
use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::Arc;

const PIECE_BYTES: usize = 2 << 20;

/// A position in the block, between two batches.
#[derive(Clone, Copy, Default)]
pub(crate) struct Mark {
    extent: usize,
    used: usize,
}

/// Addresses that are still to be given out or written, as plain numbers for the inner loop.
#[derive(Clone, Copy, Default)]
struct Room {
    start: usize,
    len: usize,
}

impl Room {
    fn of(reservation: &Reservation) -> Room {
        Room { start: reservation.start().as_ptr() as usize, len: reservation.bytes() }
    }
}

struct Open {
    reservation: Reservation,
    is_large: bool,
}

pub(crate) struct Output<L: 'static> {
    cache: &'static Cache<L>,
    pub block: BlockId,
    /// The open reservations. Objects get their addresses in the last, and are written into the
    /// buffer for the first.
    open: VecDeque<Open>,
    /// All of the first reservation, and what is left of the last.
    buffered: Room,
    unused: Room,
    /// The last reservation with the size of the large object that it is for, until that has it.
    unclaimed: Option<Room>,
    buffer: Vec<u64>,
    /// Where the first reservation's bytes are written: the buffer, or the file's pages.
    target: usize,
    /// The offsets in a large object that may be written now.
    pub piece: Range<usize>,
    /// The size of the largest object that is not large.
    pub largest_shared: usize,
    pub staged: References<L>,
    published: Vec<Arc<Extent<References<L>>>>,
}

impl<L: Layout> Output<L> {
    pub fn new(cache: &'static Cache<L>, block: BlockId) -> Self {
        let staged = References::new(cache.layout);
        let (open, buffered, unused, unclaimed, buffer, target, piece, published) =
            Default::default();
        let largest_shared = cache.heap.largest_shared();
        Output {
            cache,
            block,
            open,
            buffered,
            unused,
            unclaimed,
            buffer,
            target,
            piece,
            largest_shared,
            staged,
            published,
        }
    }

    /// The next address, or `None` until [`Output::reserve`] has made room.
    #[inline]
    pub fn allocate(&mut self, bytes: usize) -> Option<H2Addr> {
        let Room { start, len } = self.unused;
        let Some(len) = len.checked_sub(bytes) else {
            return H2Addr::new(self.unclaimed.take_if(|it| it.len == bytes)?.start as _);
        };
        self.unused = Room { start: start + bytes, len };
        H2Addr::new(start as _)
    }

    /// Where the object for `address` goes in the buffer, or `None` until [`Output::flush`] has
    /// moved on to its extent.
    #[inline]
    pub fn in_buffer(&mut self, address: H2Addr) -> Option<Object> {
        let offset = (address.as_ptr() as usize).wrapping_sub(self.buffered.start);
        let place = self.target.wrapping_add(offset) as *const u8;
        Object::at(place).filter(|_| offset < self.buffered.len)
    }

    /// Catches up with the pauses since the buffer was last written. Needs a GC guard.
    pub fn follow_shared(&mut self) {
        if self.staged.follow_shared() {
            // SAFETY: `staged` describes the buffer.
            unsafe { self.staged.rewrite_shared(self.target as _) };
        }
    }

    /// Ends the last reservation, and opens one of at least `bytes`. Without a GC guard.
    pub fn reserve(&mut self, bytes: usize) -> Result<(), AllocError> {
        self.trim_last();
        let reservation = self.cache.heap.reserve(self.block, bytes)?;
        let (room, is_large) = (Room::of(&reservation), bytes > self.largest_shared);
        if is_large {
            self.unclaimed = Some(Room { len: bytes, ..room });
        } else {
            self.unused = room;
        }
        self.open.push_back(Open { reservation, is_large });
        self.fit_buffer();
        Ok(())
    }

    fn trim_last(&mut self) {
        let Some(mut last) = self.open.pop_back() else { return };
        let allocated = last.reservation.bytes() - std::mem::take(&mut self.unused).len;
        if self.unclaimed.take().is_some() || allocated == 0 {
            self.cache.heap.cancel(last.reservation);
        } else {
            self.cache.heap.trim(&mut last.reservation, allocated);
            self.open.push_back(last);
        }
        self.fit_buffer();
    }

    fn fit_buffer(&mut self) {
        self.buffered =
            self.open.front().map_or_else(Room::default, |it| Room::of(&it.reservation));
        self.target = match self.open.front() {
            Some(first) if first.is_large => {
                self.cache.heap.view(&first.reservation).as_ptr() as usize
            }
            _ => {
                self.buffer.resize(self.buffer.len().max(self.buffered.len / 8), 0);
                self.buffer.as_mut_ptr() as usize
            }
        };
    }

    fn tell_written(&self, chunks: Range<u32>) {
        if let Some(observer) = self.cache.on_written.get() {
            observer(self.block, chunks, self.cache.heap.bytes_of(self.block));
        }
    }

    /// Ends a piece of the large object that is being written, and has the next in memory. Without a
    /// GC guard.
    pub fn next_piece(&mut self) {
        let (heap, first) =
            (&self.cache.heap, &self.open.front().expect("a large object").reservation);
        if !self.piece.is_empty() {
            self.tell_written(heap.chunks_within(first, self.piece.clone()));
        }
        let start = first.start().as_ptr() as usize;
        let end = (start + self.piece.end + 1).next_multiple_of(PIECE_BYTES) - start;
        self.piece = self.piece.end..end.min(first.bytes());
        heap.prepare(first, self.piece.clone());
    }

    /// Writes the buffer to the file and makes it an extent, which holds `classes`. Without a GC
    /// guard.
    pub fn flush(&mut self, classes: &[Root]) -> io::Result<()> {
        let Some(&Open { is_large, .. }) = self.open.front() else { return Ok(()) };
        if !is_large {
            self.write_buffer()?;
        }
        let (heap, first) =
            (&self.cache.heap, self.open.pop_front().expect("seen above").reservation);
        let last_piece = if is_large { std::mem::take(&mut self.piece) } else { 0..first.bytes() };
        let chunks = heap.chunks_within(&first, last_piece);
        let mut references =
            std::mem::replace(&mut self.staged, References::new(self.cache.layout));
        references.classes = classes.to_vec();
        let guard = self.cache.enter();
        let extent = heap.publish(first, references);
        // There may have been a pause during the write.
        heap.make_stale_if(&extent, References::follow_shared);
        lock(&self.cache.recent).insert(extent.start());
        drop(guard);
        self.published.push(extent);
        self.tell_written(chunks);
        self.fit_buffer();
        Ok(())
    }

    fn write_buffer(&mut self) -> io::Result<()> {
        // Whole pages, so that the kernel need not read or clear a part of one.
        let (used, len) = (self.staged.used, self.staged.used.next_multiple_of(page_size()));
        let words = &mut self.buffer[..len / 8];
        words[used / 8..].fill(0);
        // SAFETY: any words are valid as bytes.
        let bytes = unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), len) };
        self.cache.heap.write(&self.open[0].reservation, bytes)
    }

    /// Writes what is left. Without a GC guard, between two batches.
    pub fn finish(&mut self, classes: &[Root]) -> io::Result<()> {
        self.trim_last();
        self.flush(classes)
    }

    /// The present position, between two batches.
    pub fn mark(&self) -> Mark {
        Mark { extent: self.published.len(), used: self.staged.used }
    }

    /// Drops all that came after `mark`, which no reader has seen. Without a GC guard.
    pub fn roll_back(&mut self, mark: Mark) {
        let heap = &self.cache.heap;
        let kept = mark.extent + usize::from(mark.used > 0);
        let mut spare = vec![];
        (self.unused, self.unclaimed) = Default::default();
        if kept > self.published.len() {
            self.staged.truncate(mark.used);
            let Room { start, len } = self.buffered;
            if !self.open[0].is_large {
                self.unused = Room { start: start + mark.used, len: len - mark.used };
            }
            spare.extend(self.open.drain(1..).map(|it| it.reservation));
        } else {
            (self.staged, self.piece) = (References::new(self.cache.layout), 0..0);
            let _alone = self.cache.enter_alone();
            spare.extend(self.published.drain(kept..).map(|extent| heap.discard(&extent)));
            spare.extend(self.open.drain(..).map(|it| it.reservation));
            if let Some(last) = self.published.get(mark.extent) {
                last.with(|references, _| references.truncate(mark.used));
            }
        }
        spare.into_iter().rev().for_each(|reservation| heap.cancel(reservation));
        self.fit_buffer();
    }
}
