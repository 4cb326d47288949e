//! The heap of the object space, which joins the block tables, the file and the mappings.
//!
//! Any thread may call it. Methods that say so do I/O, and do not belong inside a pause; none does
//! I/O under the table lock.

use super::extent::{Contents, Extent, Extents};
use super::index::Index;
use super::protection::{MOST_ON_TRIAL, Protection};
use super::tables::{Need, Retired, Tables, Usage};
use crate::address::{H2Addr, HUGE_PAGE, Span, page_size};
use crate::chunk_cache::{Encoding, View};
use crate::ids::{BlockId, RegionId};
use crate::lock;
use crate::pool::{AllocError, Pool};
use rustc_hash::FxHashSet;
use std::io;
use std::ops::Range;
use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

/// Addresses and disk space for an extent that is not written yet. Give it back with
/// [`Heap::publish`] or [`Heap::cancel`] before its block is closed.
#[derive(Debug)]
#[must_use]
pub struct Reservation {
    start: H2Addr,
    span: Span,
    block: BlockId,
}

impl Reservation {
    /// The address that the first byte will have.
    #[inline]
    pub fn start(&self) -> H2Addr {
        self.start
    }

    /// The size, a whole number of pages.
    #[inline]
    pub fn bytes(&self) -> usize {
        self.span.len
    }

    /// Cuts off the pages past the first `used` bytes. They keep their disk space.
    pub fn split_off(&mut self, used: usize) -> Reservation {
        let mut span = self.span;
        self.span = span.bump(used.next_multiple_of(page_size()));
        Reservation { start: self.start + self.span.len, span, block: self.block }
    }
}

/// A heap whose extents each carry a `C`.
pub struct Heap<C> {
    pub(super) pool: &'static Pool,
    pub(super) tables: Mutex<Tables<C>>,
    pub(super) index: Index<C>,
    pub(super) protection: Protection,
    /// Whether [`Heap::lend_all`] has been called.
    pub(super) is_all_lent: AtomicBool,
    /// Held to set `is_all_lent`, and to keep it from being set. No pause takes this lock.
    pub(super) lending: Mutex<()>,
}

impl<C: Contents> Heap<C> {
    /// Creates a pool's only object space, with no carrier yet. The pool must have an area.
    pub fn new(pool: &'static Pool) -> io::Result<Self> {
        let area = pool.chunks.area();
        let (tables, protection) = (Mutex::new(Tables::new(pool)), Protection::new(area));
        let index = Index::new(pool.chunks.byte_part().start.0)?;
        let (is_all_lent, lending) = Default::default();
        Ok(Heap { pool, tables, index, protection, is_all_lent, lending })
    }

    /// The pool that the heap lies in.
    pub fn pool(&self) -> &'static Pool {
        self.pool
    }

    /// The chunks that an extent lies in.
    pub fn chunks_of(&self, extent: &Extent<C>) -> Range<u32> {
        self.pool.chunks.covering(extent.span)
    }

    /// Whether any extent lies in a chunk.
    pub fn uses_chunk(&self, chunk: u32) -> bool {
        let Span { start, len } = self.pool.chunks.span(chunk);
        (0..len).step_by(page_size()).any(|page| self.index.get(start + page).is_some())
    }

    /// One of the blocks that lie in a chunk.
    pub fn block_in_chunk(&self, chunk: u32) -> Option<BlockId> {
        let (Span { start, len }, _no_withdrawal) =
            (self.pool.chunks.span(chunk), self.protection.exclude_withdrawals());
        let extent = (0..len).step_by(page_size()).find_map(|page| self.index.get(start + page))?;
        // SAFETY: an extent is withdrawn before it is freed.
        Some(unsafe { extent.as_ref() }.block())
    }

    /// The size of the largest object that can share an extent. A larger object gets its own.
    pub fn largest_shared(&self) -> usize {
        HUGE_PAGE.min(self.pool.chunks.area().slot_bytes - page_size())
    }

    /// The most that the carriers can hold together.
    pub fn limit(&self) -> usize {
        let area = self.pool.chunks.area();
        area.most_carried * (area.slot_bytes - page_size())
    }

    /// How the bytes are used now.
    pub fn usage(&self) -> Usage {
        lock(&self.tables).usage
    }

    /// The region of a block that has not been freed.
    pub fn region_of(&self, block: BlockId) -> Option<RegionId> {
        lock(&self.tables).blocks.get(&block).map(|block| block.region)
    }

    /// Whether another block, which is not retired, depends on `block`.
    pub fn is_needed(&self, block: BlockId) -> bool {
        lock(&self.tables).blocks.get(&block).is_some_and(|block| block.is_needed())
    }

    /// The blocks that wait to be freed.
    pub fn retired(&self) -> Vec<Retired> {
        lock(&self.tables).retired()
    }

    /// The size of a block, with what it has reserved if it is open.
    pub fn bytes_of(&self, block: BlockId) -> usize {
        lock(&self.tables).blocks.get(&block).map_or(0, |it| it.bytes)
    }

    /// Estimates how many of a block's bytes are in memory, by sampling one page of each chunk.
    pub fn resident_bytes_of(&self, block: BlockId) -> usize {
        self.extents_of(block).iter().map(|it| self.pool.chunks.resident_part(it.span)).sum()
    }

    /// Whether `address` lies in the heap, be it in use or free.
    pub fn contains(&self, address: H2Addr) -> bool {
        self.pool.chunks.in_carrier(address)
    }

    /// The extent that covers `address`.
    ///
    /// # Safety
    /// That extent is not freed while the result is in use: its block is in use, or the caller
    /// keeps [`Heap::end_trial`] and [`Heap::discard`] out.
    #[inline]
    pub unsafe fn extent_at(&self, address: H2Addr) -> Option<&Extent<C>> {
        // SAFETY: the tables own an extent for as long as the index points at it.
        self.index.get(self.pool.chunks.offset(address)).map(|it| unsafe { it.as_ref() })
    }

    /// The extent that covers `address`, as with [`Heap::extent_at`], but the result may be kept.
    ///
    /// # Safety
    /// That extent is not freed during the call.
    pub unsafe fn share_extent(&self, address: H2Addr) -> Option<Arc<Extent<C>>> {
        let extent = self.index.get(self.pool.chunks.offset(address))?.as_ptr();
        // SAFETY: the index has its pointers from the `Arc`s in the tables.
        unsafe {
            Arc::increment_strong_count(extent);
            Some(Arc::from_raw(extent))
        }
    }

    /// Begins a block. The region comes into being with its first block, and ends with its last.
    pub fn open_block(&self, region: RegionId) -> BlockId {
        lock(&self.tables).open_block(region)
    }

    /// Reserves at least `least` bytes for an open block, usually more. Does I/O.
    pub fn reserve(&self, block: BlockId, least: usize) -> Result<Reservation, AllocError> {
        let least = least.max(1).next_multiple_of(page_size());
        self.pool.follow_disk();
        let span = lock(&self.tables).bump(block, least)?;
        self.pool.reserve(span).inspect_err(|_| self.give_back(block, span))?;
        Ok(Reservation { start: self.pool.chunks.address(span.start), span, block })
    }

    /// As [`Heap::reserve`], but the result begins with `rest` if the pages behind that are free.
    /// Otherwise, or if it fails, `rest` is given back. Does I/O.
    pub fn renew(&self, mut rest: Reservation, least: usize) -> Result<Reservation, AllocError> {
        let (block, least) = (rest.block, least.max(1).next_multiple_of(page_size()));
        if rest.bytes() >= least {
            return Ok(rest);
        }
        self.pool.follow_disk();
        let more = lock(&self.tables).bump_behind(block, rest.span, least);
        let Some(more) = more else {
            self.cancel(rest);
            return self.reserve(block, least);
        };
        rest.span.len += more.len;
        match self.pool.reserve(more) {
            Ok(()) => Ok(rest),
            Err(error) => {
                self.cancel(rest);
                Err(error.into())
            }
        }
    }

    /// Gives back a whole reservation. Does I/O.
    pub fn cancel(&self, reservation: Reservation) {
        self.give_back(reservation.block, reservation.span);
    }

    fn give_back(&self, block: BlockId, span: Span) {
        if span.len > 0 {
            self.pool.chunks.release(span);
            lock(&self.tables).unbump(block, span);
        }
    }

    /// Writes the bytes of a reservation, in one piece. Does I/O.
    pub fn write(&self, reservation: &Reservation, bytes: &[u8]) -> io::Result<()> {
        assert!(bytes.len() <= reservation.bytes(), "more bytes than were reserved");
        self.pool.chunks.write(reservation.span.start, bytes)
    }

    /// Whether [`Heap::write_packed`] would try to pack a reservation's bytes.
    pub fn may_write_packed(&self, reservation: &Reservation) -> bool {
        self.pool.chunks.may_be_only_packed(reservation.span)
    }

    /// As [`Heap::write`], but stores only a packed copy of the bytes, if the reservation is exactly
    /// one chunk and all copies then take no more than `room`. Returns the chunk and the size of
    /// its copy. After `None`, the reservation is still to be written.
    pub fn write_packed(
        &self,
        reservation: &Reservation,
        bytes: &[u8],
        encoding: Encoding,
        room: usize,
    ) -> Option<(u32, usize)> {
        assert!(bytes.len() <= reservation.bytes(), "more bytes than were reserved");
        self.protection.expect_late_faults();
        self.pool.chunks.write_packed(reservation.span, bytes, encoding, room)
    }

    /// A reservation's bytes, for a writer that has no buffer of that size. They begin as zeroes.
    pub fn view(&self, reservation: &Reservation) -> View {
        View { chunks: &self.pool.chunks, span: reservation.span }
    }

    /// The chunks that the bytes at `offsets` of a reservation lie in.
    pub fn chunks_within(&self, reservation: &Reservation, offsets: Range<usize>) -> Range<u32> {
        let start = reservation.span.start + offsets.start;
        self.pool.chunks.covering(Span { start, len: offsets.len() })
    }

    /// Turns a written reservation into an extent that can be read.
    pub fn publish(&self, reservation: Reservation, contents: C) -> Arc<Extent<C>> {
        let view = self.view(&reservation);
        let Reservation { start, span, block } = reservation;
        self.pool.chunks.end_writing(span);
        let mut tables = lock(&self.tables);
        let extents = &mut tables.blocks.get_mut(&block).expect("an open block").extents;
        let extent = Arc::new(Extent::new(start, span, (block, extents.len()), view, contents));
        Arc::make_mut(extents).push(extent.clone());
        self.index.set(span, Arc::as_ptr(&extent));
        extent
    }

    /// Undoes [`Heap::publish`] for an extent of an open block that no reader has seen. The block's
    /// later extents have to be discarded too.
    pub fn discard(&self, extent: &Arc<Extent<C>>) -> Reservation {
        self.withdraw(extent);
        let mut tables = lock(&self.tables);
        let owner = tables.blocks.get_mut(&extent.block()).expect("an open block");
        Arc::make_mut(&mut owner.extents).retain(|other| !Arc::ptr_eq(other, extent));
        Reservation { start: extent.start(), span: extent.span, block: extent.block() }
    }

    /// Ends the writing of a block, and returns its size.
    pub fn close_block(&self, block: BlockId) -> usize {
        lock(&self.tables).close_block(block)
    }

    /// Keeps block `on` for as long as `block` is in use. A block may need the whole of itself.
    pub fn add_dependency(&self, block: BlockId, on: BlockId, need: Need) {
        lock(&self.tables).add_dependency(block, on, need);
    }

    /// The other blocks that `block` was said to depend on, freed or not.
    pub fn dependencies(&self, block: BlockId) -> Vec<BlockId> {
        let tables = lock(&self.tables);
        let all = tables.blocks.get(&block).into_iter().flat_map(|block| block.depends_on.keys());
        all.copied().filter(|&on| on != block).collect()
    }

    /// Whether a block is a *remnant*: retired, and depending on a block that has been freed. Only
    /// a part of a remnant's contents is in use, and the rest may point at anything in the heap.
    pub fn is_remnant(&self, block: BlockId) -> bool {
        lock(&self.tables).is_remnant(block)
    }

    /// Lets the next trial free a block.
    pub fn retire(&self, block: BlockId) {
        lock(&self.tables).retire(block);
    }

    /// Whether a block has not been freed.
    pub fn holds(&self, block: BlockId) -> bool {
        lock(&self.tables).blocks.contains_key(&block)
    }

    /// The extents of all blocks, or only of those that are completely written.
    pub fn extents(&self, of_open_blocks_too: bool) -> Vec<Arc<Extent<C>>> {
        let tables = lock(&self.tables);
        let blocks = tables.blocks.values().filter(|block| of_open_blocks_too || !block.open);
        blocks.flat_map(|block| block.extents.iter().cloned()).collect()
    }

    /// Whether an extent has not been freed.
    pub fn holds_extent(&self, extent: &Arc<Extent<C>>) -> bool {
        self.index.get(extent.span.start).is_some_and(|it| std::ptr::eq(it.as_ptr(), &**extent))
    }

    /// The pinned blocks that `may_go` accepts, and that none of the other blocks needs.
    pub fn pinned_apart(&self, may_go: impl Fn(BlockId) -> bool) -> FxHashSet<BlockId> {
        lock(&self.tables).pinned_apart(may_go)
    }

    /// The extents of one block.
    pub fn extents_of(&self, block: BlockId) -> Extents<C> {
        lock(&self.tables).blocks.get(&block).map(|block| block.extents.clone()).unwrap_or_default()
    }

    /// Closes the pages of the retired blocks, so that any use of them is noticed. If they are
    /// very many, they take turns.
    pub fn begin_trial(&self) {
        let extents = lock(&self.tables).begin_trial(MOST_ON_TRIAL);
        extents.iter().for_each(|extent| self.put_on_trial(extent));
    }

    /// Frees the blocks that nobody has touched since [`Heap::begin_trial`], and that no block
    /// which stays depends on. Returns the chunks that they lay in. Does I/O, after it has dropped
    /// `guard`.
    ///
    /// # Safety
    /// Whoever could still use a retired block has touched it since the trial began, and `guard`
    /// keeps out other users of [`Heap::extent_at`].
    pub unsafe fn end_trial<G>(&self, guard: G) -> Vec<Range<u32>> {
        let (dead, spared) = lock(&self.tables).end_trial();
        spared.iter().flat_map(|it| it.iter()).for_each(|extent| self.take_off_trial(extent));
        let extents = || dead.iter().flat_map(|block| block.extents.iter());
        extents().for_each(|extent| self.withdraw(extent));
        drop(guard);
        let release = |run| {
            self.pool.chunks.release(run);
            lock(&self.tables).release(run);
            self.pool.chunks.covering(run)
        };
        Span::runs(extents().map(|extent| extent.span).collect()).into_iter().map(release).collect()
    }
}
