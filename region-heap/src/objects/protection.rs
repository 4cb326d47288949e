//! Handles the page faults on a heap, and limits the number of memory mappings that page protection
//! takes. Any thread may call this module. Nothing on the path of a fault allocates.
//!
//! Each run of pages that differs from its neighbours costs two of the process's mappings, of
//! which Linux allows 65,530 by default.
//!
//! | Such runs | Beyond their limit |
//! |---|---|
//! | open for writing | All become read-only again, and stay dirty. |
//! | stale | The whole carrier is closed, and the next fault there repairs all of it. |
//! | on trial | The other blocks wait for a later trial. |

use super::extent::{Contents, Extent};
use super::heap::Heap;
use super::pages::{DirtyFlag, Memory};
use crate::address::{H2Addr, Span, page_size};
use crate::chunk_cache::{Access, Area, View};
use crate::fault::{self, fatal};
use crate::lock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

/// The most runs that are open for writing. The first half of them may be single pages.
const MOST_OPEN: usize = 4096;
const MOST_STALE: usize = 2048;
pub(super) const MOST_ON_TRIAL: usize = 4096;
/// How many faults on free pages are retried after their protection has changed. The number exceeds
/// the threads that a process can have.
const MOST_LATE_FAULTS: usize = 1 << 16;

#[derive(Default)]
pub(super) struct Closing {
    /// The extents that have gone stale since the carrier was last opened as a whole.
    stale: usize,
    is_closed: bool,
}

#[derive(Default)]
struct Carrier {
    dirty: DirtyFlag,
    closing: Mutex<Closing>,
}

pub(super) struct Protection {
    /// By the number of a carrier's first slot.
    carriers: Box<[Carrier]>,
    most_stale_in_a_carrier: usize,
    /// The pages opened for writing since the last cleaning, and the runs that may still be open.
    opened: AtomicUsize,
    open_runs: AtomicUsize,
    /// The lock on faults. The fault handler shares it, and a withdrawal takes it alone.
    faults: RwLock<()>,
    /// How many more faults on free pages are retried, since they may predate a protection change.
    late_faults: AtomicUsize,
}

impl Protection {
    pub fn new(area: Area) -> Protection {
        let (opened, open_runs, faults, late_faults) = Default::default();
        Protection {
            carriers: (0..area.slots).map(|_| Carrier::default()).collect(),
            most_stale_in_a_carrier: MOST_STALE / area.most_carried.max(1),
            opened,
            open_runs,
            faults,
            late_faults,
        }
    }

    /// Forgets what was known of an earlier carrier at this slot.
    pub fn reset(&self, first: usize) {
        *lock(&self.carriers[first].closing) = Closing::default();
    }

    /// Keeps each extent in the index until the result is dropped.
    pub fn exclude_withdrawals(&self) -> RwLockReadGuard<'_, ()> {
        self.faults.read().unwrap_or_else(PoisonError::into_inner)
    }

    /// Waits for the faults under way, and holds off others. A heap dump reads free pages too, so a
    /// thread may have faulted just before. Its access is tried again.
    pub fn exclude_faults(&self) -> RwLockWriteGuard<'_, ()> {
        let alone = self.faults.write().unwrap_or_else(PoisonError::into_inner);
        self.expect_late_faults();
        alone
    }

    /// Has faults on pages without an extent tried again, because their protection is changing.
    pub fn expect_late_faults(&self) {
        self.late_faults.store(MOST_LATE_FAULTS, Relaxed);
    }
}

impl<C: Contents> Heap<C> {
    /// Starts to serve this heap's faults. Until then its extents can only be read.
    pub fn watch_faults(&'static self) {
        fault::resolve_protection_faults(Box::leak(Box::new(|address| self.resolve(address))));
    }

    /// The number of an extent's carrier, which is the slot in which the extent begins.
    fn carrier_number(&self, extent: &Extent<C>) -> usize {
        self.pool.chunks.slot_of(extent.span.start)
    }

    pub(super) fn closing_of(&self, extent: &Extent<C>) -> MutexGuard<'_, Closing> {
        lock(&self.protection.carriers[self.carrier_number(extent)].closing)
    }

    fn protect(&self, span: Span, access: Access) {
        // SAFETY: the pages lie in a carrier, and the fault handler serves any access to them.
        if !unsafe { self.pool.chunks.protect(span, access) } {
            fatal("cannot change the protection of cached pages; raise vm.max_map_count");
        }
    }

    /// The extents of the carrier that begins at a slot, by ascending address.
    ///
    /// # Safety
    /// None of them is freed while the result is in use.
    unsafe fn extents_in(&self, first: usize) -> impl Iterator<Item = &Extent<C>> {
        let mut rest = self.pool.chunks.usable_of(first);
        std::iter::from_fn(move || {
            while rest.len > 0 {
                // SAFETY: the caller's promise.
                let extent = unsafe { self.extent_at(self.pool.chunks.address(rest.start)) };
                let len = extent.map_or(page_size(), |extent| extent.span.end() - rest.start);
                rest.bump(len.min(rest.len));
                if extent.is_some() {
                    return extent;
                }
            }
            None
        })
    }

    /// Closes an extent until its next use if `outdated` says that the bytes need repair, or repairs
    /// a lent extent at once. Returns what `outdated` said.
    pub fn make_stale_if(&self, extent: &Extent<C>, outdated: impl FnOnce(&mut C) -> bool) -> bool {
        let (mut closing, was_stale) = (self.closing_of(extent), extent.pages.is_stale());
        if !was_stale && self.is_lent(extent.span) {
            return extent
                .pages
                .with(|it| outdated(&mut it.contents).then(|| it.repair()).is_some());
        }
        let is_stale = extent.pages.make_stale_if(|mapped| outdated(&mut mapped.contents));
        closing.stale += usize::from(is_stale && !was_stale);
        if closing.stale > self.protection.most_stale_in_a_carrier && !closing.is_closed {
            let whole = self.pool.chunks.usable_of(self.carrier_number(extent));
            if !self.is_lent(whole) {
                closing.is_closed = true;
                self.protect(whole, Access::None);
            }
        }
        is_stale
    }

    /// Repairs and opens an extent if it is stale, or if all of its carrier is closed.
    ///
    /// # Safety
    /// No extent is withdrawn or made stale meanwhile.
    pub(super) unsafe fn open_if_stale(&self, extent: &Extent<C>) {
        // SAFETY: the caller's promise.
        unsafe { self.open_if_closed(self.carrier_number(extent)) };
        if extent.pages.is_stale() {
            extent.pages.reopen();
        }
    }

    /// An extent with a loan of its own is left out, and so counts as touched.
    pub(super) fn put_on_trial(&self, extent: &Extent<C>) {
        let _not_opening = self.closing_of(extent);
        if !self.pool.chunks.has_loan(extent.span) {
            extent.pages.begin_trial();
        }
    }

    /// Opens an extent whose trial is over, unless all of its carrier is closed.
    pub(super) fn take_off_trial(&self, extent: &Extent<C>) {
        let closing = self.closing_of(extent);
        if closing.is_closed { extent.pages.forget_trial() } else { extent.pages.touch() }
    }

    /// Takes an extent out of the index.
    pub(super) fn withdraw(&self, extent: &Extent<C>) {
        let _no_faults = self.protection.exclude_faults();
        let closing = self.closing_of(extent);
        if !closing.is_closed {
            extent.pages.free();
        }
        self.index.set(extent.span, std::ptr::null());
    }

    /// About how much has been opened for writing since the last cleaning.
    pub fn dirty_bytes(&self) -> usize {
        self.protection.opened.load(Relaxed) * page_size()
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
        self.protection.opened.store(0, Relaxed);
        for (first, Carrier { dirty, .. }) in self.protection.carriers.iter().enumerate() {
            if !dirty.lower() {
                continue;
            }
            // SAFETY: the caller's promise.
            for extent in unsafe { self.extents_in(first) } {
                if stop() {
                    return dirty.raise();
                }
                extent.pages.clean(|it, dirty| scan(extent, &mut it.contents, it.view, dirty));
            }
        }
        self.protection.open_runs.store(0, Relaxed);
    }

    /// Makes an access that has faulted possible, or has it tried again. Runs in the fault handler.
    fn resolve(&self, address: H2Addr) -> bool {
        let (state, chunks) = (&self.protection, &self.pool.chunks);
        if !self.contains(address) {
            return false;
        }
        let _no_withdrawal = state.exclude_withdrawals();
        // The carrier may have gone meanwhile, and left memory that can be read.
        let Some(first) = chunks.carrier_of(chunks.offset(address)) else { return true };
        // SAFETY: here and below, an extent is withdrawn before it is freed.
        if unsafe { self.open_if_closed(first) } {
            return true;
        }
        if chunks.write_out((chunks.offset(address).0 / chunks.bytes()) as u32) {
            return true;
        }
        // SAFETY: as above.
        let Some(extent) = (unsafe { self.extent_at(address) }) else {
            // Free pages can be read. A write to one faults until it has used up the tries.
            let one_less = |left: usize| left.checked_sub(1);
            return state.late_faults.fetch_update(Relaxed, Relaxed, one_less).is_ok();
        };
        let page = address.offset_from(extent.start()) / page_size();
        let may_split = || state.open_runs.load(Relaxed) < MOST_OPEN / 2;
        let opened = extent.pages.fault(page, &state.carriers[first].dirty, may_split);
        state.opened.fetch_add(opened, Relaxed);
        if opened > 0 && state.open_runs.fetch_add(1, Relaxed) >= MOST_OPEN {
            state.open_runs.store(0, Relaxed);
            let written =
                (0..state.carriers.len()).filter(|&it| state.carriers[it].dirty.is_raised());
            // SAFETY: as above.
            written.flat_map(|it| unsafe { self.extents_in(it) }).for_each(|it| it.pages.narrow());
        }
        true
    }

    /// Repairs and opens a carrier that is closed as a whole, apart from what is on trial. Returns
    /// whether it was.
    ///
    /// # Safety
    /// No extent is withdrawn meanwhile.
    unsafe fn open_if_closed(&self, first: usize) -> bool {
        let mut closing = lock(&self.protection.carriers[first].closing);
        if !closing.is_closed {
            return false;
        }
        *closing = Closing::default();
        self.protection.expect_late_faults();
        let mut rest = self.pool.chunks.usable_of(first);
        // SAFETY: the caller's promise.
        for extent in unsafe { self.extents_in(first) } {
            self.protect(rest.bump(extent.span.start - rest.start), Access::Read);
            rest.bump(extent.span.len);
            extent.pages.reopen();
        }
        self.protect(rest, Access::Read);
        true
    }
}
