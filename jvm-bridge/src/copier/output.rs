//! The destination of one block's copies: the addresses that are reserved for them, one staging
//! buffer, and the extents that have been written so far. Only that block's copier uses it.
//!
//! No pause sees the staging buffer, so the copier corrects the buffer's references after a pause.
//! A full buffer goes to the background writer, and becomes an extent when the next buffer is full.
//! If the pager takes the buffer's bytes to pack them, the buffer becomes an extent at once.
//!
//! A *large* object has an extent to itself. It is written straight into the file's pages, a piece
//! at a time, so it takes no buffer of its size, and pauses come between the pieces. Only the
//! repair of an array of references, after a shared target has moved, takes all of it at once.

use super::staging::{BackgroundWriter, Buffer, Draft, Outcome, Writing};
use crate::cache::Cache;
use crate::layout::{Layout, Object};
use crate::roots::References;
use crate::roots::Root;
use region_heap::{AllocError, BlockId, Extent, H2Addr, Reservation, lock};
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
    /// The pages that were cut off the last reservation. The next begins with them, so that their
    /// chunk stays in one piece on the disk: ext4 reads any other a block at a time.
    rest: Option<Reservation>,
    buffer: Buffer,
    /// Where the first reservation's bytes are written: the buffer, or the file's pages.
    target: usize,
    /// The offsets in a large object that may be written now.
    pub piece: Range<usize>,
    /// The size of the largest object that is not large.
    pub largest_shared: usize,
    pub staged: References<L>,
    /// The extent that the background writer has. It comes after the published ones.
    behind: Option<(Writing, References<L>)>,
    /// Why an extent could not be written. The block then has a gap, and can only be dropped.
    failure: Option<io::Error>,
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
            rest: None,
            buffer,
            target,
            piece,
            largest_shared,
            staged,
            behind: None,
            failure: None,
            published,
        }
    }

    /// The next address, or `None` until [`Output::reserve`] has made room.
    #[inline]
    pub fn allocate(&mut self, bytes: usize) -> Option<H2Addr> {
        let Room { start, len } = self.unused;
        let Some(len) = len.checked_sub(bytes).filter(|_| bytes <= self.largest_shared) else {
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
        let mut reservation = match self.rest.take() {
            Some(rest) => self.cache.heap.renew(rest, bytes)?,
            None => self.cache.heap.reserve(self.block, bytes)?,
        };
        let (room, is_large) = (Room::of(&reservation), bytes > self.largest_shared);
        if is_large {
            self.unclaimed = Some(Room { len: bytes, ..room });
            self.rest = Some(reservation.split_off(bytes));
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
            self.cancel_rest();
            self.cache.heap.cancel(last.reservation);
        } else {
            if allocated < last.reservation.bytes() {
                self.cancel_rest();
                self.rest = Some(last.reservation.split_off(allocated));
            }
            self.open.push_back(last);
        }
        self.fit_buffer();
    }

    fn cancel_rest(&mut self) {
        if let Some(rest) = self.rest.take() {
            self.cache.heap.cancel(rest);
        }
    }

    fn fit_buffer(&mut self) {
        self.buffered =
            self.open.front().map_or_else(Room::default, |it| Room::of(&it.reservation));
        self.target = match self.open.front() {
            Some(first) if first.is_large => {
                self.cache.heap.view(&first.reservation).as_ptr() as usize
            }
            _ => self.buffer.fit(self.buffered.len) as usize,
        };
    }

    fn tell_written(&self, chunks: Range<u32>) {
        if let Some(observer) = self.cache.observer.get() {
            observer.note_written(self.block, chunks);
        }
    }

    /// Ends a piece of the large object that is being written, and has the next in memory. Without
    /// a GC guard.
    pub fn next_piece(&mut self) -> io::Result<()> {
        let (heap, first) =
            (&self.cache.heap, &self.open.front().expect("a large object").reservation);
        if !self.piece.is_empty() {
            self.tell_written(heap.chunks_within(first, self.piece.clone()));
        }
        let start = first.start().as_ptr() as usize;
        let end = (start + self.piece.end + 1).next_multiple_of(PIECE_BYTES) - start;
        self.piece = self.piece.end..end.min(first.bytes());
        heap.view(first).prepare_writing(self.piece.clone())
    }

    /// Ends the first reservation, whose extent holds `classes`, and moves on to the next. Without
    /// a GC guard.
    pub fn flush(&mut self, classes: &[Root]) -> io::Result<()> {
        let writer = BackgroundWriter::get()?;
        if let Some((draft, references)) = self.end_first(classes)? {
            self.behind = Some((writer.write(&self.cache.heap, draft), references));
        }
        self.fit_buffer();
        Ok(())
    }

    /// Writes what is left. Without a GC guard, between two batches.
    pub fn finish(&mut self, classes: &[Root]) -> io::Result<()> {
        self.trim_last();
        self.cancel_rest();
        if let Some((draft, references)) = self.end_first(classes)? {
            self.conclude(draft.write(&self.cache.heap), references);
        }
        self.fit_buffer();
        self.catch_up()
    }

    /// Takes the first reservation off the open ones. Returns what is still to be written of it.
    fn end_first(&mut self, classes: &[Root]) -> io::Result<Option<(Draft, References<L>)>> {
        self.catch_up()?;
        let Some(Open { reservation, is_large }) = self.open.pop_front() else { return Ok(None) };
        let mut references =
            std::mem::replace(&mut self.staged, References::new(self.cache.layout));
        references.classes = classes.to_vec();
        if is_large {
            let last_piece = std::mem::take(&mut self.piece);
            self.publish(reservation, references, last_piece);
            return Ok(None);
        }
        let (used, observer) = (references.used, self.cache.observer.get());
        if observer.is_some_and(|it| it.offer(self.block, &reservation, self.buffer.pages(used))) {
            self.add_extent(reservation, references);
            return Ok(None);
        }
        let buffer = std::mem::take(&mut self.buffer);
        Ok(Some((Draft { reservation, buffer, used }, references)))
    }

    /// Waits for the background writer. Fails if any write of the block has.
    fn catch_up(&mut self) -> io::Result<()> {
        if let Some((writing, references)) = self.behind.take() {
            self.conclude(writing.wait(), references);
        }
        self.failure.as_ref().map_or(Ok(()), |it| Err(io::Error::new(it.kind(), it.to_string())))
    }

    fn conclude(&mut self, (reservation, written): Outcome, references: References<L>) {
        let all = 0..reservation.bytes();
        match written {
            Ok(()) => self.publish(reservation, references, all),
            Err(error) => {
                self.cache.heap.cancel(reservation);
                self.failure = Some(error);
            }
        }
    }

    /// Makes an extent, of which the bytes at `fresh` have just been written.
    fn publish(&mut self, written: Reservation, references: References<L>, fresh: Range<usize>) {
        let chunks = self.cache.heap.chunks_within(&written, fresh);
        self.add_extent(written, references);
        self.tell_written(chunks);
    }

    fn add_extent(&mut self, written: Reservation, references: References<L>) {
        let (heap, _guard) = (&self.cache.heap, self.cache.enter());
        let extent = heap.publish(written, references);
        // There may have been pauses since its last object was copied.
        heap.make_stale_if(&extent, References::follow_shared);
        lock(&self.cache.recent).insert(extent.start());
        self.published.push(extent);
    }

    /// The present position, between two batches.
    pub fn mark(&self) -> Mark {
        let extent = self.published.len() + usize::from(self.behind.is_some());
        Mark { extent, used: self.staged.used }
    }

    /// Drops all that came after `mark`, which no reader has seen. Without a GC guard.
    pub fn roll_back(&mut self, mark: Mark) {
        let mark = self.catch_up().map_or(Mark::default(), |()| mark);
        self.cancel_rest();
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
