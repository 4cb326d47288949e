//! Keeps extents readable for the kernel. Any thread may call this module.
//!
//! The kernel gets `EFAULT` from a closed page, and no fault handler runs. So an extent is *lent*
//! while native code has a pointer into it, and nothing closes a lent extent.

use super::extent::{Contents, Extent};
use super::heap::Heap;
use crate::address::{H2Addr, Span};
use crate::lock;
use std::sync::atomic::Ordering::SeqCst;

impl<C: Contents> Heap<C> {
    /// Keeps the extent at `address`, if there is one, readable until [`Heap::end_loan`].
    ///
    /// # Safety
    /// That extent is not freed until then.
    pub unsafe fn lend(&self, address: H2Addr) {
        // SAFETY: the caller's promise. The read has the fault handler open a closed extent.
        unsafe {
            let Some(extent) = self.extent_if_any(address) else { return };
            let not_closing = self.closing_of(extent);
            self.pool.chunks.count_loan(extent.span.start, 1);
            drop(not_closing);
            address.as_ptr().read_volatile();
        }
    }

    /// Ends a loan.
    ///
    /// # Safety
    /// It follows a [`Heap::lend`] of the same address.
    pub unsafe fn end_loan(&self, address: H2Addr) {
        // SAFETY: the promise that `lend` was given.
        if let Some(extent) = unsafe { self.extent_if_any(address) } {
            self.pool.chunks.count_loan(extent.span.start, -1);
        }
    }

    /// # Safety
    /// As for [`Heap::extent_at`], but the address may lie outside the heap.
    unsafe fn extent_if_any(&self, address: H2Addr) -> Option<&Extent<C>> {
        // SAFETY: the caller's promise.
        self.contains(address).then(|| unsafe { self.extent_at(address) })?
    }

    /// Lends all present and future extents for good, for native code whose pointers are unknown.
    /// Only a trial still closes pages, since otherwise no block could be freed, so a trial must then
    /// begin while no such code runs. Does I/O.
    ///
    /// # Safety
    /// While the result of `enter` lives, no extent is freed, and no pause is under way.
    pub unsafe fn lend_all<G>(&self, enter: impl FnOnce() -> G) {
        self.pool.chunks.end_only_packing();
        self.unless_all_lent(|| self.is_all_lent.store(true, SeqCst));
        let _alone = enter();
        for extent in self.extents(true) {
            // SAFETY: the caller's promise, and a lent extent does not become stale.
            unsafe { self.open_if_stale(&extent) };
        }
    }

    /// Runs `work` unless [`Heap::lend_all`] has been called, and has such a call wait meanwhile.
    pub fn unless_all_lent<R>(&self, work: impl FnOnce() -> R) -> Option<R> {
        let _not_lending = lock(&self.lending);
        (!self.is_all_lent.load(SeqCst)).then(work)
    }

    /// Whether the repair of any part of a span has to be made at once.
    pub(super) fn is_lent(&self, span: Span) -> bool {
        self.is_all_lent.load(SeqCst) || self.pool.chunks.has_loan(span)
    }
}
