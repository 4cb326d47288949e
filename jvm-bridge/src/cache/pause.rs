//! The work around a GC pause. The targets of back references become roots at the start, and their
//! new addresses are written back at the end. Only the thread that runs the pause calls it.

use super::cross_heap_cycles::Weakened;
use crate::cache::Cache;
use crate::layout::{Handle, Layout, Object};
use crate::roots::Moved;
use crate::roots::visited::Visited;
use crate::safeguard::Safeguard;
use region_heap::{H2Addr, lock};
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

/// The totals of all pauses since the start.
#[derive(Clone, Copy, Debug, Default)]
pub struct PauseCounts {
    /// The roots of the last pause.
    pub roots: u64,
    /// Exact back references, as of the last pause.
    pub fields_written: u64,
    /// The most that one pause had to scan for writes, in bytes.
    pub most_dirty_bytes: u64,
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
    /// The starts of the extents whose exact back references are roots.
    written: Vec<H2Addr>,
    /// The extents whose exact back references are held only weakly.
    weakened: Weakened,
    copiers: Vec<Arc<Mutex<Visited>>>,
    shared_moved: bool,
    counts: PauseCounts,
}

impl<L: Layout, R: RootSlots> Pause<L, R> {
    /// Makes the pause's state. A cache has only one.
    pub fn new(cache: &'static Cache<L>, slots: R) -> Self {
        let (written, weakened, copiers, counts) = Default::default();
        Pause { cache, slots, depth: 0, written, weakened, copiers, shared_moved: false, counts }
    }

    /// The roots, as the collector sees them.
    pub fn slots(&mut self) -> &mut R {
        &mut self.slots
    }

    /// The totals of all pauses since the start.
    pub fn counts(&self) -> PauseCounts {
        self.counts
    }

    /// How many pauses are under way, one within the other.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// Waits for all GC guards, learns what the program wrote into H2, and fills the root slots.
    ///
    /// `weak` is empty, or has weak handles to the targets of [`Cache::cycle_suspects`].
    ///
    /// # Safety
    /// The program's threads are stopped until the matching [`Pause::end`]. Unless `weak` is empty,
    /// the pause is one collection of the whole heap, which follows references through H2.
    pub unsafe fn begin(&mut self, weak: &[Handle]) {
        self.depth += 1;
        if self.depth > 1 {
            return;
        }
        self.cache.gc_lock.close();
        let mut written = lock(&self.cache.written);
        let dirty = self.cache.heap.dirty_bytes() as u64;
        // SAFETY: a pause is under way; and the caller's promise.
        unsafe {
            self.cache.scan_writes(&mut written, || false);
            self.counts.fields_written = self.cache.review_written(&mut written) as u64;
            self.weakened = self.cache.weaken(&written, weak);
        }
        self.written.clear();
        self.written.extend(written.iter().filter(|start| !self.weakened.contains_key(start)));
        drop(written);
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
        self.counts.roots = roots;
        self.counts.most_dirty_bytes = self.counts.most_dirty_bytes.max(dirty);
    }

    /// Writes back the roots that moved. An inner pause does so too, because a full collection may
    /// follow it, and that marks through H2. `check` runs last in the outermost pause.
    ///
    /// # Safety
    /// It follows a [`Pause::begin`], and the collector has left the root slots up to date.
    pub unsafe fn end(&mut self, check: impl FnOnce(&Cache<L>)) {
        self.depth -= 1;
        if self.depth == 0 || Safeguard::InnerPauses.is_on() {
            let mut indexes = 0..;
            let moved = self.follow_roots(|slots, _| slots.get(indexes.next().expect("endless")));
            self.make_stale(moved);
        }
        if self.depth == 0 {
            // SAFETY: the collection that `begin` was promised has finished.
            unsafe { self.cache.cut_loose(std::mem::take(&mut self.weakened)) };
            lock(&self.cache.recent).clear();
            if std::mem::take(&mut self.shared_moved) {
                lock(&self.cache.shared_roots).reindex();
            }
            self.slots.clear();
            self.copiers.clear();
            check(self.cache);
            self.cache.gc_lock.open();
        }
    }

    /// Closes the extents whose shared targets have moved. A target is tenured at its first move,
    /// so most pauses need to look only at the extents that have changed since the last.
    fn make_stale(&mut self, moved: Moved) {
        self.shared_moved |= moved != Moved::None;
        let heap = &self.cache.heap;
        let starts: Vec<H2Addr> = match moved {
            Moved::None => return,
            Moved::Fresh => lock(&self.cache.recent).iter().copied().collect(),
            Moved::Any => heap.extents(true).iter().map(|extent| extent.start()).collect(),
        };
        for start in starts.into_iter().filter(|_| Safeguard::Repair.is_on()) {
            // SAFETY: a pause is under way.
            if let Some(extent) = unsafe { heap.extent_at(start) } {
                let stale = heap.make_stale_if(extent, |references| references.follow_shared());
                self.counts.extents_made_stale += u64::from(stale);
            }
        }
    }

    /// Asks `now` where each root's object is, in the same order throughout a pause, and updates
    /// whatever holds it.
    fn follow_roots(&mut self, mut now: impl FnMut(&mut R, Object) -> Object) -> Moved {
        let cache = self.cache;
        let mut now = |object| now(&mut self.slots, object);
        for copier in &self.copiers {
            lock(copier).follow(&mut now);
        }
        for &start in self.written.iter().filter(|_| Safeguard::Roots.is_on()) {
            // SAFETY: a pause is under way.
            let extent = unsafe { cache.heap.extent_at(start) }.expect("checked at its start");
            // SAFETY: the view is this extent's, and `now` gives live objects.
            self.counts.fields_rewritten += extent.with(|references, view| unsafe {
                references.exact.follow(cache.layout, view, &mut now)
            });
            cache
                .heap
                .make_stale_if(extent, |it| it.exact.is_deferred() && Safeguard::Repair.is_on());
        }
        lock(&cache.shared_roots).follow(now)
    }
}
