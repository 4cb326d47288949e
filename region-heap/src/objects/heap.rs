//! The heap: it joins the tables, the file and the mappings.
//!
//! Any thread may call it. Methods that say so do I/O, and do not belong inside a pause; none does
//! I/O under the table lock.

use super::extent::{Contents, Extent, Extents, View};
use super::pages::DirtyFlag;
use super::tables::{Need, Retired, Tables, Usage};
use crate::address::{H2Addr, Span, page_size};
use crate::file::{AllocError, Pool};
use crate::ids::{BlockId, RegionId};
use crate::{fault, lock};
use memmap2::{MmapMut, MmapRaw};
use rustc_hash::FxHashSet;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex, PoisonError, RwLock};

/// Pages that may be open singly between two cleanings. Each can cost two of the process's
/// mappings, of which Linux allows 65,530 by default.
const MOST_SPLITS: usize = 8192;
/// So many faults on free pages are tried again after a withdrawal: more than a process has
/// threads.
const MOST_LATE_FAULTS: usize = 1 << 16;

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
}

/// A heap whose extents each carry a `C`.
pub struct Heap<C> {
    pool: &'static Pool,
    tables: Mutex<Tables<C>>,
    /// For each page from `low` on, a pointer to its extent or null. Zero pages cost no memory.
    index: MmapRaw,
    low: H2Addr,
    pages: usize,
    page_shift: u32,
    dirty_carriers: Box<[DirtyFlag]>,
    /// Pages opened since the last cleaning, and how many of them singly.
    opened: AtomicUsize,
    splits: AtomicUsize,
    /// The lock on faults. The fault handler shares it, and a withdrawal takes it alone.
    faults: RwLock<()>,
    /// How many more faults on free pages may stem from before the last withdrawal.
    late_faults: AtomicUsize,
}

impl<C: Contents> Heap<C> {
    /// The object space of a pool that has carriers. A pool has one.
    pub fn new(pool: &'static Pool) -> io::Result<Self> {
        let mapping = &pool.mapping;
        let (low, extent) = mapping.bounds();
        let pages = extent / page_size();
        Ok(Heap {
            pool,
            tables: Mutex::new(Tables::new(pool)),
            index: MmapMut::map_anon(pages * size_of::<usize>())?.into(),
            low,
            pages,
            page_shift: page_size().ilog2(),
            dirty_carriers: (0..mapping.carrier_count()).map(|_| DirtyFlag::default()).collect(),
            opened: AtomicUsize::new(0),
            splits: AtomicUsize::new(0),
            faults: RwLock::new(()),
            late_faults: AtomicUsize::new(0),
        })
    }

    /// Starts to serve this heap's faults. Until then its extents can only be read.
    pub fn watch_faults(&'static self) {
        fault::resolve_protection_faults(Box::leak(Box::new(|address| self.resolve(address))));
    }

    /// The pool that the heap lies in.
    pub fn pool(&self) -> &'static Pool {
        self.pool
    }

    /// The chunks that an extent lies in.
    pub fn chunks_of(&self, extent: &Extent<C>) -> Range<u32> {
        self.pool.chunks().covering(extent.span)
    }

    /// Whether any extent lies in a chunk.
    pub fn uses_chunk(&self, chunk: u32) -> bool {
        let (start, len) = self.pool.chunks().shown(chunk);
        let start = H2Addr::new(start).expect("a carrier's address");
        let pages = &self.index()[start.offset_from(self.low) >> self.page_shift..];
        pages[..len >> self.page_shift].iter().any(|page| !page.load(Ordering::Relaxed).is_null())
    }

    /// The most that one extent can hold.
    pub fn largest_extent(&self) -> usize {
        self.pool.mapping.usable_of(0).len
    }

    /// How the bytes are used now.
    pub fn usage(&self) -> Usage {
        lock(&self.tables).usage
    }

    /// The region of a block that has not been freed.
    pub fn region_of(&self, block: BlockId) -> Option<RegionId> {
        lock(&self.tables).blocks.get(&block).map(|block| block.region)
    }

    /// The blocks that others, which are not retired, depend on. It looks at every block.
    pub fn needed(&self) -> Vec<BlockId> {
        let tables = lock(&self.tables);
        tables.blocks.iter().filter(|(_, block)| block.is_needed()).map(|(&id, _)| id).collect()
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

    /// How much of a block is in memory, by one page of each chunk.
    pub fn resident_bytes_of(&self, block: BlockId) -> usize {
        self.extents_of(block).iter().map(|it| self.pool.chunks().resident_part(it.span)).sum()
    }

    /// Whether `address` lies in the heap, be it in use or free.
    pub fn contains(&self, address: H2Addr) -> bool {
        self.pool.mapping.in_carrier(address)
    }

    /// The extent that covers `address`.
    ///
    /// # Safety
    /// That extent is not freed while the result is in use: its block is in use, or the caller
    /// keeps [`Heap::end_trial`] and [`Heap::discard`] out.
    #[inline]
    pub unsafe fn extent_at(&self, address: H2Addr) -> Option<&Extent<C>> {
        let entry = self.index().get(address.offset_from(self.low) >> self.page_shift)?;
        // SAFETY: the tables own an extent for as long as the index points at it.
        unsafe { entry.load(Ordering::Acquire).as_ref() }
    }

    /// The extent that covers `address`, as with [`Heap::extent_at`], but the result may be kept.
    ///
    /// # Safety
    /// That extent is not freed during the call.
    pub unsafe fn share_extent(&self, address: H2Addr) -> Option<Arc<Extent<C>>> {
        let entry = self.index().get(address.offset_from(self.low) >> self.page_shift)?;
        let extent = std::ptr::NonNull::new(entry.load(Ordering::Acquire))?.as_ptr();
        // SAFETY: the index has its pointers from the `Arc`s in the tables.
        unsafe {
            Arc::increment_strong_count(extent);
            Some(Arc::from_raw(extent))
        }
    }

    #[inline]
    fn index(&self) -> &[AtomicPtr<Extent<C>>] {
        // SAFETY: the mapping holds `pages` words, which began as zeroes and are only used so.
        unsafe { std::slice::from_raw_parts(self.index.as_ptr().cast(), self.pages) }
    }

    fn set_index(&self, extent: &Extent<C>, to: *const Extent<C>) {
        let first = extent.start().offset_from(self.low) >> self.page_shift;
        for entry in &self.index()[first..][..extent.bytes() >> self.page_shift] {
            entry.store(to.cast_mut(), Ordering::Release);
        }
    }

    /// Begins a block. The region comes into being with its first block, and ends with its last.
    pub fn open_block(&self, region: RegionId) -> BlockId {
        lock(&self.tables).open_block(region)
    }

    /// Reserves at least `least` bytes for an open block, usually more. Does I/O.
    pub fn reserve(&self, block: BlockId, least: usize) -> Result<Reservation, AllocError> {
        if least > self.largest_extent() {
            return Err(AllocError::TooLarge);
        }
        let least = least.max(1).next_multiple_of(page_size());
        let span = lock(&self.tables).bump(block, least).ok_or(AllocError::Full)?;
        self.pool.reserve_disk(span).inspect_err(|_| self.give_back(block, span))?;
        Ok(Reservation { start: self.pool.mapping.address(span.start), span, block })
    }

    /// Gives back the pages of a reservation past its first `used` bytes. Does I/O.
    pub fn trim(&self, reservation: &mut Reservation, used: usize) {
        let mut rest = reservation.span;
        reservation.span = rest.bump(used.next_multiple_of(page_size()));
        self.give_back(reservation.block, rest);
    }

    /// Gives back a whole reservation. Does I/O.
    pub fn cancel(&self, reservation: Reservation) {
        self.give_back(reservation.block, reservation.span);
    }

    fn give_back(&self, block: BlockId, span: Span) {
        if span.len > 0 {
            self.pool.release_disk(span);
            lock(&self.tables).unbump(block, span);
        }
    }

    /// Writes the bytes of a reservation, in one piece. Does I/O.
    pub fn write(&self, reservation: &Reservation, bytes: &[u8]) -> io::Result<()> {
        assert!(bytes.len() <= reservation.bytes(), "more bytes than were reserved");
        let start = self.pool.mapping.on_disk(reservation.span).start;
        self.pool.file.write(start, [&vec![0; reservation.span.start - start], bytes])
    }

    /// Turns a written reservation into an extent that can be read.
    pub fn publish(&self, reservation: Reservation, contents: C) -> Arc<Extent<C>> {
        let Reservation { start, span, block } = reservation;
        let view = View(self.pool.mapping.plain(span.start));
        let mut tables = lock(&self.tables);
        let extents = &mut tables.blocks.get_mut(&block).expect("an open block").extents;
        let extent = Arc::new(Extent::new(start, span, (block, extents.len()), view, contents));
        Arc::make_mut(extents).push(extent.clone());
        self.set_index(&extent, Arc::as_ptr(&extent));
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

    /// Takes an extent out of the index. A heap dump reads free pages too, so a thread may have
    /// faulted here just before. Its handler either finishes first, or finds no extent and has the
    /// access tried again.
    fn withdraw(&self, extent: &Extent<C>) {
        let _no_faults = self.faults.write().unwrap_or_else(PoisonError::into_inner);
        self.late_faults.store(MOST_LATE_FAULTS, Ordering::Relaxed);
        extent.pages.free();
        self.set_index(extent, std::ptr::null());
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

    /// Whether a block is retired, and has outlived one that it depended on. Only a part of its
    /// contents is then in use, and the rest may point at anything in the heap.
    pub fn is_remnant(&self, block: BlockId) -> bool {
        let blocks = &lock(&self.tables).blocks;
        blocks.get(&block).is_some_and(|block| {
            block.retired && !block.depends_on.keys().all(|on| blocks.contains_key(on))
        })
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
        let entry = &self.index()[extent.start().offset_from(self.low) >> self.page_shift];
        std::ptr::eq(entry.load(Ordering::Acquire), Arc::as_ptr(extent))
    }

    /// The pinned blocks that `may_go` accepts, and that none of the other blocks needs.
    pub fn pinned_apart(&self, may_go: impl Fn(BlockId) -> bool) -> FxHashSet<BlockId> {
        lock(&self.tables).pinned_apart(may_go)
    }

    /// The extents of one block.
    pub fn extents_of(&self, block: BlockId) -> Extents<C> {
        lock(&self.tables).blocks.get(&block).map(|block| block.extents.clone()).unwrap_or_default()
    }

    /// Closes the pages of every retired block, so that any use of them is noticed.
    pub fn begin_trial(&self) {
        let extents = lock(&self.tables).begin_trial();
        extents.iter().for_each(|extent| extent.pages.begin_trial());
    }

    /// Frees the blocks that nobody has touched since [`Heap::begin_trial`], and that no block
    /// which stays depends on. Returns the chunks that they lay in. Does I/O, after it has dropped
    /// `guard`.
    ///
    /// # Safety
    /// Whoever could still use a retired block has touched it since the trial began, and `guard`
    /// keeps out other users of [`Heap::extent_at`].
    pub unsafe fn end_trial<G>(&self, guard: G) -> Vec<Range<u32>> {
        let dead = lock(&self.tables).end_trial();
        let extents = || dead.iter().flat_map(|block| block.extents.iter());
        extents().for_each(|extent| self.withdraw(extent));
        drop(guard);
        let release = |run| {
            self.pool.release_disk(run);
            lock(&self.tables).release(run);
            self.pool.chunks().covering(run)
        };
        Span::runs(extents().map(|extent| extent.span).collect()).into_iter().map(release).collect()
    }

    /// About how much has been opened for writing since the last cleaning.
    pub fn dirty_bytes(&self) -> usize {
        self.opened.load(Ordering::Relaxed) << self.page_shift
    }

    /// Protects the pages written since the last call, and shows them to `scan`, which runs under
    /// the extent's lock. The cost follows what was written, not the size of the heap. Once `stop`
    /// says so, the rest is left to the next call.
    ///
    /// # Safety
    /// The caller keeps [`Heap::end_trial`] and [`Heap::discard`] out.
    pub unsafe fn clean(
        &self,
        stop: impl Fn() -> bool,
        mut scan: impl FnMut(&Extent<C>, &mut C, View, &[bool]),
    ) {
        self.opened.store(0, Ordering::Relaxed);
        self.splits.store(0, Ordering::Relaxed);
        for (carrier, flag) in self.dirty_carriers.iter().enumerate() {
            if !flag.lower() {
                continue;
            }
            let mut rest = self.pool.mapping.usable_of(carrier);
            while rest.len > 0 {
                // SAFETY: the caller's promise.
                let Some(extent) =
                    (unsafe { self.extent_at(self.pool.mapping.address(rest.start)) })
                else {
                    rest.bump(page_size());
                    continue;
                };
                if stop() {
                    return flag.raise();
                }
                extent.pages.clean(|it, dirty| scan(extent, &mut it.contents, it.view, dirty));
                rest.bump(extent.span.end() - rest.start);
            }
        }
    }

    /// Makes an access that has faulted possible. Runs in the fault handler.
    fn resolve(&self, address: H2Addr) -> bool {
        if !self.contains(address) {
            return false;
        }
        let _no_withdrawal = self.faults.read().unwrap_or_else(PoisonError::into_inner);
        // SAFETY: an extent is withdrawn before it is freed.
        let Some(extent) = (unsafe { self.extent_at(address) }) else {
            // Free pages can be read. A write to one faults until it has used up the tries.
            let one_less = |left: usize| left.checked_sub(1);
            return self
                .late_faults
                .fetch_update(Ordering::Relaxed, Ordering::Relaxed, one_less)
                .is_ok();
        };
        let page = address.offset_from(extent.start()) >> self.page_shift;
        let flag = &self.dirty_carriers[self.pool.mapping.carrier_of(extent.span.start)];
        let may_split = || self.splits.fetch_add(1, Ordering::Relaxed) < MOST_SPLITS;
        self.opened.fetch_add(extent.pages.fault(page, flag, may_split), Ordering::Relaxed);
        true
    }
}
