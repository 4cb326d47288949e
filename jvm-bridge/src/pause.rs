//! What happens around a collector's pause: back references become roots at its start, and those
//! that moved are written back at its end. Only the thread that runs the pause calls it.

use crate::cache::Cache;
use crate::copier::Visited;
use crate::layout::{Layout, Object};
use crate::safeguard::Safeguard;
use region_heap::{H2Addr, Need, lock};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, Weak};

/// Words that the collector treats as roots.
pub trait RootSlots {
    /// Adds a root after the last.
    fn push(&mut self, object: Object);
    /// Where the object of root number `index` is now.
    fn get(&self, index: usize) -> Object;
    /// Removes all roots.
    fn clear(&mut self);
}

/// Totals since the start.
#[derive(Clone, Copy, Debug, Default)]
pub struct PauseCounts {
    /// Outermost pauses.
    pub pauses: u64,
    /// The most roots that one pause had.
    pub most_roots: u64,
    /// Exact back references that were rewritten.
    pub fields_rewritten: u64,
    /// Times that an extent was left for a later repair.
    pub extents_made_stale: u64,
}

/// The pause's own state.
pub struct Pause<L: 'static, R> {
    cache: &'static Cache<L>,
    slots: R,
    /// Pauses nest: one outer pair of calls can hold a young and two full collections.
    depth: usize,
    /// The starts of the extents that have exact back references.
    written: BTreeSet<H2Addr>,
    copiers: Vec<Arc<Mutex<Visited>>>,
    shared_moved: bool,
    counts: PauseCounts,
}

impl<L: Layout, R: RootSlots> Pause<L, R> {
    /// There is one for a cache.
    pub fn new(cache: &'static Cache<L>, slots: R) -> Self {
        let (written, copiers, counts) = Default::default();
        Pause { cache, slots, depth: 0, written, copiers, shared_moved: false, counts }
    }

    /// The roots, as the collector sees them.
    pub fn slots(&mut self) -> &mut R {
        &mut self.slots
    }

    /// Totals since the start.
    pub fn counts(&self) -> PauseCounts {
        self.counts
    }

    /// How many pauses are under way, one within the other.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Waits for all passes, learns what the program wrote into H2, and fills the root slots.
    ///
    /// # Safety
    /// The program's threads are stopped until the matching [`Pause::end`].
    pub unsafe fn begin(&mut self) {
        self.depth += 1;
        if self.depth > 1 {
            return;
        }
        self.cache.gate.close();
        self.scan_dirty_pages();
        // A shared target that moves costs repairs, so let it move once rather than at every age.
        for object in lock(&self.cache.shared_roots).sweep() {
            // SAFETY: it was added since the last pause.
            unsafe { self.cache.layout.tenure(object) };
        }
        let mut copiers = lock(&self.cache.copiers);
        copiers.retain(|copier| copier.strong_count() > 0);
        self.copiers.extend(copiers.iter().filter_map(Weak::upgrade));
        drop(copiers);

        let mut roots = 0;
        self.follow_roots(|slots, object| {
            slots.push(object);
            roots += 1;
            object
        });
        self.counts.pauses += 1;
        self.counts.most_roots = self.counts.most_roots.max(roots);
    }

    /// Writes back the roots that moved. An inner pause does so too, because a full collection may
    /// follow it, and that marks through H2. `check` runs last in the outermost pause.
    ///
    /// # Safety
    /// It follows a [`Pause::begin`], and the collector has left the root slots up to date.
    pub unsafe fn end(&mut self, check: impl FnOnce(&Cache<L>)) {
        let mut indexes = 0..;
        let moved = self.follow_roots(|slots, _| slots.get(indexes.next().expect("endless")));
        if moved && Safeguard::Repair.is_on() {
            for extent in self.cache.heap.extents(true) {
                let stale = extent.make_stale_if(|references| references.follow_shared());
                self.counts.extents_made_stale += u64::from(stale);
            }
        }
        self.shared_moved |= moved;
        self.depth -= 1;
        if self.depth == 0 {
            if std::mem::take(&mut self.shared_moved) {
                lock(&self.cache.shared_roots).reindex();
            }
            self.slots.clear();
            self.copiers.clear();
            check(self.cache);
            self.cache.gate.open();
        }
    }

    fn scan_dirty_pages(&mut self) {
        let cache = self.cache;
        let roots = lock(&cache.shared_roots);
        let mut dependencies = FxHashSet::default();
        // SAFETY: a pause is under way, here and in the closures.
        unsafe {
            cache.heap.clean(|extent, references, view, dirty| {
                references.rescan(view, dirty, &roots, |target| {
                    let Some(other) = cache.extent_of(target) else {
                        // A dead object in a remnant may point at free space.
                        return cache.heap.contains(target.as_h2());
                    };
                    dependencies.insert((extent.block(), other.block()));
                    true
                });
                self.written.insert(extent.start());
            });
            // An extent may also have been freed, and its place taken by another.
            self.written.retain(|&start| {
                let extent = cache.heap.extent_at(start).filter(|extent| extent.start() == start);
                extent
                    .is_some_and(|extent| extent.with(|references, _| !references.exact.is_empty()))
            });
        }
        // A write, even within a block, changes what that block's dependents reach.
        for (block, on) in dependencies {
            cache.add_dependency(block, on, Need::Whole);
        }
    }

    /// Asks `now` where each root's object is, in the same order throughout a pause, and updates
    /// whatever holds it. Returns whether a shared target has moved.
    fn follow_roots(&mut self, mut now: impl FnMut(&mut R, Object) -> Object) -> bool {
        let cache = self.cache;
        let mut now = |object| now(&mut self.slots, object);
        for copier in &self.copiers {
            lock(copier).follow(&mut now);
        }
        for &start in self.written.iter().filter(|_| Safeguard::Roots.is_on()) {
            // SAFETY: a pause is under way.
            let extent = unsafe { cache.heap.extent_at(start) }.expect("checked at its start");
            extent.with(|references, view| {
                let base = Object::at(view.as_ptr()).expect("not null");
                for exact in &mut references.exact {
                    let target = now(exact.target);
                    if std::mem::replace(&mut exact.target, target) != target {
                        // SAFETY: the offset is that of a reference field in this extent.
                        unsafe { cache.layout.store(base.slot(exact.offset), Some(target)) };
                        self.counts.fields_rewritten += 1;
                    }
                }
            });
        }
        lock(&cache.shared_roots).follow(now)
    }
}
