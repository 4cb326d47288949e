//! Frees retired blocks that keep themselves alive. An object that was written into a block is a
//! root, so if it points back, every trial finds the block in use. Iterating a `HashMap` does that.
//!
//! A full collection follows references through H2, so for its duration such a *tangled* block
//! needs no roots: weak handles show which targets are still reached, and where they went. Fields
//! whose targets have died belong to dead objects, and are cleared. This holds only if all ways
//! into the block are references in H1, so not while it has readers, or other blocks need it.
//!
//! `tangled` is for any thread without a pass, and the rest runs inside a pause.

use crate::cache::Cache;
use crate::exact::Exact;
use crate::layout::{Handle, Layout, Object, Slot};
use crate::safeguard::Safeguard;
use crate::writes::Written;
use region_heap::{BlockId, H2Addr, lock};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;

/// The starts of extents, each with a weak handle for each of its exact back references.
pub(crate) type Weakened = FxHashMap<H2Addr, Vec<Handle>>;

impl<L: Layout> Cache<L> {
    /// # Safety
    /// No collector is running.
    unsafe fn reached_only_from_h1(&self) -> FxHashSet<BlockId> {
        let readers = lock(&self.readers);
        // SAFETY: a handle is deleted only after it has left the map; and the caller's promise.
        let is_read = |id| readers.get(&id).is_some_and(|handle| unsafe { handle.get() }.is_some());
        self.heap.pinned_apart(|id| !(is_read(id) && Safeguard::Readers.is_on()))
    }

    /// The written extents of the blocks that may be tangled, and the size of those blocks. Any
    /// thread without a pass may call it.
    pub fn tangled(&'static self) -> (Vec<Written<L>>, usize) {
        let _pass = self.enter();
        let (mut written, mut bytes) = (vec![], 0);
        // SAFETY: there is a pass.
        for block in unsafe { self.reached_only_from_h1() } {
            let (extents, before) = (self.heap.extents_of(block), written.len());
            let size: usize = extents.iter().map(|extent| extent.bytes()).sum();
            written.extend(Written::all_of(self, extents));
            bytes += if written.len() > before { size } else { 0 };
        }
        (written, bytes)
    }

    /// Chooses the extents that go without roots, among those whose targets all have a handle.
    ///
    /// # Safety
    /// A pause has scanned for writes, and the collector has not begun. The handles are live.
    pub(crate) unsafe fn weaken(&self, written: &BTreeSet<H2Addr>, weak: &[Handle]) -> Weakened {
        if weak.is_empty() {
            return Weakened::default();
        }
        // SAFETY: the caller's promise.
        unsafe {
            let by_target: FxHashMap<Object, Handle> =
                weak.iter().filter_map(|&handle| Some((handle.get()?, handle))).collect();
            let blocks = self.reached_only_from_h1();
            let weaken = |&start| {
                let extent =
                    self.heap.extent_at(start).filter(|it| blocks.contains(&it.block()))?;
                extent.with(|references, _| {
                    let exacts = references.exact.all().iter();
                    let handles = exacts.map(|exact| by_target.get(&exact.target).copied());
                    let handles = handles.collect::<Option<_>>()?;
                    references.exact.unsettle();
                    Some((start, handles))
                })
            };
            written.iter().filter_map(weaken).collect()
        }
    }

    /// Writes what the handles say now into their fields.
    ///
    /// # Safety
    /// Since [`Cache::weaken`] there has been one full collection, and the pause is not over.
    pub(crate) unsafe fn cut_loose(&self, weakened: Weakened) {
        for (start, handles) in weakened {
            // SAFETY: the caller's promise.
            let extent = unsafe { self.heap.extent_at(start) }.expect("seen in this pause");
            extent.with(|references, view| {
                let follow = |(&Exact { offset, .. }, handle): (&Exact, Handle)| {
                    // SAFETY: as above, and the offset is that of a reference field.
                    unsafe {
                        self.layout.store(Slot(view.as_ptr() as usize + offset), handle.get());
                        Some(Exact { offset, target: handle.get()? })
                    }
                };
                let left = references.exact.all().iter().zip(handles).filter_map(follow).collect();
                references.exact.replace(left);
            });
        }
    }
}
