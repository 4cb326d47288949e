//! The state that copiers, readers and the pause share. Any thread outside a pause may call it.

use crate::copier::Visited;
use crate::gate::{Gate, Pass};
use crate::layout::{Handle, Layout, Object};
use crate::references::References;
use crate::roots::SharedRoots;
use crate::safeguard::Safeguard;
use crate::singletons::{Singletons, Source};
use region_heap::{BlockId, Extent, Heap, Need};
use std::sync::{Mutex, Weak};

/// H2: a heap of objects in layout `L`. It lives as long as the process.
pub struct Cache<L: 'static> {
    pub(crate) layout: &'static L,
    pub(crate) heap: Heap<References<L>>,
    pub(crate) gate: Gate,
    pub(crate) shared_roots: Mutex<SharedRoots>,
    pub(crate) singletons: Singletons,
    /// The raw H1 addresses that copiers keep while they have no pass.
    pub(crate) copiers: Mutex<Vec<Weak<Mutex<Visited>>>>,
}

impl<L: Layout> Cache<L> {
    /// Makes `heap` a home for objects, and starts to serve its faults.
    pub fn new(layout: &'static L, heap: Heap<References<L>>) -> &'static Self {
        let (gate, shared_roots, singletons, copiers) = Default::default();
        let cache = Cache { layout, heap, gate, shared_roots, singletons, copiers };
        let cache = Box::leak(Box::new(cache));
        cache.heap.watch_faults();
        cache
    }

    /// The bytes under the objects.
    pub fn heap(&self) -> &Heap<References<L>> {
        &self.heap
    }

    /// Holds off pauses until the result is dropped.
    pub fn enter(&self) -> Pass<'_> {
        self.gate.enter()
    }

    /// Leaves in H1, from now on, whatever the static fields of a class hold.
    ///
    /// # Safety
    /// `mirror` is a weak handle to a class's mirror, and is deleted only after
    /// [`Cache::take_cleared_handles`] has returned it.
    pub unsafe fn keep_statics(&self, mirror: Handle) {
        self.singletons.add(Source::Statics(mirror));
    }

    /// Leaves an object in H1 from now on, and its elements if it is a short array.
    ///
    /// # Safety
    /// As for [`Cache::keep_statics`], but the object may be any.
    pub unsafe fn keep_value(&self, value: Handle) {
        self.singletons.add(Source::Value(value));
    }

    /// The weak handles that are of no more use.
    pub fn take_cleared_handles(&self) -> Vec<Handle> {
        self.singletons.take_cleared()
    }

    /// Tries to free the retired blocks, and returns the bytes freed.
    ///
    /// # Safety
    /// One trial runs at a time. If `mark` returns true, it has read the header of every object
    /// that H1 referred to at some moment after it was called.
    pub unsafe fn trial(&self, mark: impl FnOnce() -> bool) -> usize {
        self.heap.begin_trial();
        if !Safeguard::Trial.is_on() || mark() {
            // SAFETY: marking has touched each block that H1 reaches. What H2 reaches is known as
            // dependencies, since marking began with a pause, which scanned the dirty pages. The
            // pass keeps out the pause, the only user of extents that it does not reach.
            unsafe { self.heap.end_trial(self.gate.enter()) }
        } else {
            0
        }
    }

    /// The extent that holds an object, if it is in H2.
    ///
    /// # Safety
    /// The object is reachable, or a pause is under way.
    #[inline]
    pub(crate) unsafe fn extent_of(&self, object: Object) -> Option<&Extent<References<L>>> {
        // SAFETY: a reachable object's block fails its trial, and no trial ends inside a pause.
        unsafe { self.heap.extent_at(object.as_h2()) }
    }

    pub(crate) fn add_dependency(&self, block: BlockId, on: BlockId, need: Need) {
        if Safeguard::Dependencies.is_on() {
            self.heap.add_dependency(block, on, need);
        }
    }
}
