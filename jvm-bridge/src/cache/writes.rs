//! Scans dirty pages for the references that a program has written into H2. Each pause must do this
//! scan, so other threads scan ahead of the pause to keep it short, however much is written. The
//! public functions are for threads outside a pause.

use crate::cache::Cache;
use crate::gc_lock::GcGuard;
use crate::layout::{Handle, Layout, Object};
use crate::roots::References;
use region_heap::{Extent, H2Addr, Need, lock};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::{Arc, LazyLock};

/// The dirty bytes beyond which readers scan for writes: twice what the threads that can run at
/// once have open, if each is writing all over an extent.
static MOST_DIRTY_BYTES: LazyLock<usize> =
    LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from) * (4 << 20));

/// An extent into which a program wrote H1 objects. Used outside a pause, and freed at any time.
pub struct Written<L: 'static> {
    cache: &'static Cache<L>,
    extent: Arc<Extent<References<L>>>,
}

impl<L: Layout> Written<L> {
    pub(crate) fn all_of(
        cache: &'static Cache<L>,
        extents: Vec<Arc<Extent<References<L>>>>,
    ) -> impl Iterator<Item = Self> {
        let all = extents.into_iter().map(move |extent| Written { cache, extent });
        all.filter(|written| written.extent.with(|references, _| references.is_written()))
    }

    /// How many exact back references the extent has now.
    pub fn fields(&self) -> usize {
        self.extent.with(|references, _| references.exact.all().len())
    }

    /// Makes an exact back reference of each field that the program has written, also where many
    /// hold the same object. Without a GC guard.
    pub fn unshare(&self) {
        let (_guard, mut written) = self.cache.enter_alone();
        if self.cache.heap.holds_extent(&self.extent) {
            self.extent.with(|references, view| references.unshare(view));
            written.insert(self.extent.start());
        }
    }

    /// The targets of the back references with these numbers, as far as they still exist.
    pub fn targets(&self, _: &GcGuard, numbers: Range<usize>) -> Vec<Object> {
        // If it is freed after this look, its targets still last as long as the GC guard.
        if !self.cache.heap.holds_extent(&self.extent) {
            return vec![];
        }
        self.extent.with(|references, _| {
            let exacts = references.exact.all().iter().skip(numbers.start).take(numbers.len());
            exacts.map(|exact| exact.target).collect()
        })
    }

    /// Has pauses root `holder` in place of the targets, unless those have changed. Without a GC
    /// guard.
    ///
    /// # Safety
    /// `holder` is a live handle to an array of references in H1 that nobody will change.
    pub unsafe fn settle(&self, holder: Handle) {
        let _guard = self.cache.enter();
        // SAFETY: the caller's promise, and the GC guard.
        self.extent.with(|references, _| unsafe {
            references.exact.settle(self.cache.layout, holder.get().expect("a holder"));
        });
    }
}

impl<L: Layout> Cache<L> {
    /// Scans the written pages now, if they are many. Whoever reads a block calls it now and then,
    /// without a GC guard, and so pays for its own writes.
    #[inline]
    pub fn keep_up_with_writes(&self) {
        self.scan_writes_beyond(*MOST_DIRTY_BYTES);
    }

    /// Scans the written pages now, if they are more than `bytes`. Without a GC guard.
    #[inline]
    pub fn scan_writes_beyond(&self, bytes: usize) {
        let are_many = || self.heap.dirty_bytes() > bytes;
        if are_many() {
            let (guard, mut written) = self.enter_alone();
            if are_many() {
                // SAFETY: this thread has entered alone.
                unsafe { self.scan_writes(&mut written, || guard.delays_a_pause()) };
            }
        }
    }

    /// The extents that are worth a [`Written::settle`]. Without a GC guard.
    pub fn unsettled(&'static self) -> Vec<Written<L>> {
        let (_guard, written) = self.enter_alone();
        // SAFETY: this thread has entered alone.
        let extents = written.iter().filter_map(|&start| unsafe { self.heap.share_extent(start) });
        let worth_it = extents.filter(|extent| extent.with(|it, _| it.exact.should_settle()));
        Written::all_of(self, worth_it.collect()).collect()
    }

    /// Learns the references on the dirty pages, until `stop` says so.
    ///
    /// # Safety
    /// `written` is this cache's, and the caller is the pause or has entered alone.
    pub(crate) unsafe fn scan_writes(
        &self,
        written: &mut BTreeSet<H2Addr>,
        stop: impl Fn() -> bool,
    ) {
        let mut roots = lock(&self.shared_roots);
        let (mut dependencies, mut scanned) = (FxHashSet::default(), vec![]);
        // SAFETY: the caller's promise, here and in the closures.
        unsafe {
            self.heap.clean(stop, |extent, references, view, dirty| {
                let mut last = None;
                references.rescan(view, dirty, &mut roots, |target| {
                    let Some(other) = self.extent_of(target) else {
                        // A dead object in a remnant may point at free space.
                        return self.heap.contains(target.as_h2());
                    };
                    if last.replace(other.block()) != Some(other.block()) {
                        dependencies.insert((extent.block(), other.block()));
                    }
                    true
                });
                scanned.push(extent.start());
            });
        }
        written.extend(&scanned);
        lock(&self.recent).extend(scanned);
        // A write, even within a block, changes what that block's dependents reach.
        for (block, on) in dependencies {
            self.add_dependency(block, on, Need::Whole);
        }
    }

    /// Leaves in `written` the extents that still have exact back references, and counts those.
    ///
    /// # Safety
    /// A pause is beginning.
    pub(crate) unsafe fn review_written(&self, written: &mut BTreeSet<H2Addr>) -> usize {
        let mut total = 0;
        written.retain(|&start| {
            // SAFETY: the caller's promise.
            let extent = unsafe { self.heap.extent_at(start) };
            // It may also have been freed, and its place taken by another.
            let fields = extent.filter(|extent| extent.start() == start).map_or(0, |extent| {
                extent.with(|references, _| {
                    references.exact.age += 1;
                    references.exact.all().len()
                })
            });
            total += fields;
            fields > 0
        });
        total
    }
}
