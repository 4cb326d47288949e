//! Where one block's copies go: addresses ahead of the writing, one staging buffer, and the
//! extents written so far. Used by that block's copier. No pause sees the buffer; the copier
//! brings it up to date itself.

use crate::cache::Cache;
use crate::layout::{Layout, Object};
use crate::roots::References;
use crate::roots::Root;
use region_heap::{AllocError, BlockId, Extent, H2Addr, Reservation, lock, page_size};
use std::collections::VecDeque;
use std::io;
use std::sync::Arc;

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
    fn of(reservation: Option<&Reservation>) -> Room {
        reservation.map_or_else(Room::default, |reservation| Room {
            start: reservation.start().as_ptr() as usize,
            len: reservation.bytes(),
        })
    }
}

pub(crate) struct Output<L: 'static> {
    cache: &'static Cache<L>,
    pub block: BlockId,
    /// The open reservations. Objects get their addresses in the last, and are written into the
    /// buffer for the first.
    open: VecDeque<Reservation>,
    /// All of the first reservation, and what is left of the last.
    buffered: Room,
    unused: Room,
    buffer: Vec<u64>,
    pub staged: References<L>,
    published: Vec<Arc<Extent<References<L>>>>,
}

impl<L: Layout> Output<L> {
    pub fn new(cache: &'static Cache<L>, block: BlockId) -> Self {
        let staged = References::new(cache.layout);
        let (open, buffered, unused, buffer, published) = Default::default();
        Output { cache, block, open, buffered, unused, buffer, staged, published }
    }

    /// The next address, or `None` until [`Output::reserve`] has made room.
    #[inline]
    pub fn allocate(&mut self, bytes: usize) -> Option<H2Addr> {
        let Room { start, len } = self.unused;
        self.unused = Room { start: start + bytes, len: len.checked_sub(bytes)? };
        H2Addr::new(start as _)
    }

    /// Where the object for `address` goes in the buffer, or `None` until [`Output::flush`] has
    /// moved on to its extent.
    #[inline]
    pub fn in_buffer(&mut self, address: H2Addr) -> Option<Object> {
        let offset = (address.as_ptr() as usize).wrapping_sub(self.buffered.start);
        let place = self.buffer.as_mut_ptr().cast::<u8>().wrapping_add(offset);
        Object::at(place).filter(|_| offset < self.buffered.len)
    }

    /// Catches up with the pauses since the buffer was last written. Needs a GC guard.
    pub fn follow_shared(&mut self) {
        if self.staged.follow_shared() {
            // SAFETY: `staged` describes the buffer.
            unsafe { self.staged.rewrite_shared(self.buffer.as_mut_ptr().cast()) };
        }
    }

    /// Ends the last reservation, and opens one of at least `bytes`. Without a GC guard.
    pub fn reserve(&mut self, bytes: usize) -> Result<(), AllocError> {
        self.trim_last();
        let reservation = self.cache.heap.reserve(self.block, bytes)?;
        self.unused = Room::of(Some(&reservation));
        self.open.push_back(reservation);
        self.fit_buffer();
        Ok(())
    }

    fn trim_last(&mut self) {
        let Some(mut last) = self.open.pop_back() else { return };
        match last.bytes() - std::mem::take(&mut self.unused).len {
            0 => self.cache.heap.cancel(last),
            allocated => {
                self.cache.heap.trim(&mut last, allocated);
                self.open.push_back(last);
            }
        }
        self.fit_buffer();
    }

    fn fit_buffer(&mut self) {
        self.buffered = Room::of(self.open.front());
        if self.buffer.len() < self.buffered.len / 8 {
            self.buffer.resize(self.buffered.len / 8, 0);
        }
    }

    /// Writes the buffer to the file and makes it an extent, which holds `classes`. Without a GC
    /// guard.
    pub fn flush(&mut self, classes: &[Root]) -> io::Result<()> {
        let Some(first) = self.open.front() else { return Ok(()) };
        // Whole pages, so that the kernel need not read or clear a part of one.
        let (used, len) = (self.staged.used, self.staged.used.next_multiple_of(page_size()));
        let words = &mut self.buffer[..len / 8];
        words[used / 8..].fill(0);
        // SAFETY: any words are valid as bytes.
        let bytes = unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), len) };
        self.cache.heap.write(first, bytes)?;

        let first = self.open.pop_front().expect("seen above");
        let mut references =
            std::mem::replace(&mut self.staged, References::new(self.cache.layout));
        references.classes = classes.to_vec();
        let guard = self.cache.enter();
        let extent = self.cache.heap.publish(first, references);
        // There may have been a pause during the write.
        extent.make_stale_if(References::follow_shared);
        lock(&self.cache.recent).insert(extent.start());
        drop(guard);
        let (block, chunks) = (extent.block(), self.cache.heap.chunks_of(&extent));
        self.published.push(extent);
        if let Some(observer) = self.cache.on_written.get() {
            observer(block, chunks, self.cache.heap.bytes_of(block));
        }
        self.fit_buffer();
        Ok(())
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
        self.unused = Room::default();
        if kept > self.published.len() {
            self.staged.truncate(mark.used);
            let Room { start, len } = self.buffered;
            self.unused = Room { start: start + mark.used, len: len - mark.used };
            spare.extend(self.open.drain(1..));
        } else {
            self.staged = References::new(self.cache.layout);
            let _alone = self.cache.enter_alone();
            spare.extend(self.published.drain(kept..).map(|extent| heap.discard(&extent)));
            spare.extend(self.open.drain(..));
            if let Some(last) = self.published.get(mark.extent) {
                last.with(|references, _| references.truncate(mark.used));
            }
        }
        spare.into_iter().rev().for_each(|reservation| heap.cancel(reservation));
        self.fit_buffer();
    }
}
