//! The state that copiers, readers and the pause share. What takes a pass is for threads outside a
//! pause.

use crate::gate::{Gate, Pass};
use crate::layout::{Handle, Layout, Object};
use crate::references::References;
use crate::roots::SharedRoots;
use crate::safeguard::Safeguard;
use crate::singletons::{Singletons, Source};
use crate::visited::Visited;
use region_heap::{BlockId, Extent, H2Addr, Heap, Need, lock};
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, Weak};

/// H2: a heap of objects in layout `L`. It lives as long as the process.
pub struct Cache<L: 'static> {
    pub(crate) layout: &'static L,
    pub(crate) heap: Heap<References<L>>,
    pub(crate) gate: Gate,
    pub(crate) shared_roots: Mutex<SharedRoots>,
    pub(crate) singletons: Singletons,
    /// The raw H1 addresses that copiers keep while they have no pass.
    pub(crate) copiers: Mutex<Vec<Weak<Mutex<Visited>>>>,
    /// The starts of the extents that have exact back references. Whoever frees an extent, or
    /// looks at one that it does not reach, holds this lock and a pass, or is the pause.
    pub(crate) written: Mutex<BTreeSet<H2Addr>>,
    /// The starts of the extents that may have got shared back references since the last pause.
    pub(crate) recent: Mutex<FxHashSet<H2Addr>>,
    /// For a retired block, a weak handle that is not cleared while the block has readers.
    pub(crate) readers: Mutex<FxHashMap<BlockId, Handle>>,
    verifies: AtomicBool,
    pub(crate) on_written: OnceLock<fn(BlockId, Range<u32>, usize)>,
}

impl<L: Layout> Cache<L> {
    /// Makes `heap` a home for objects, and starts to serve its faults.
    pub fn new(layout: &'static L, heap: Heap<References<L>>) -> &'static Self {
        let cache = Cache {
            layout,
            heap,
            gate: Gate::default(),
            shared_roots: Mutex::default(),
            singletons: Singletons::default(),
            copiers: Mutex::default(),
            written: Mutex::default(),
            recent: Mutex::default(),
            readers: Mutex::default(),
            verifies: AtomicBool::new(false),
            on_written: OnceLock::new(),
        };
        let cache = Box::leak(Box::new(cache));
        cache.heap.watch_faults();
        cache
    }

    /// The bytes under the objects.
    pub fn heap(&self) -> &Heap<References<L>> {
        &self.heap
    }

    /// Has copiers call `observer`, without a pass, with their block, the chunks that they have
    /// written to, and the block's size so far.
    pub fn on_written(&self, observer: fn(BlockId, Range<u32>, usize)) {
        self.on_written.get_or_init(|| observer);
    }

    /// Holds off pauses until the result is dropped.
    pub fn enter(&self) -> Pass<'_> {
        self.gate.enter()
    }

    /// A pass with which no other thread frees an extent, or scans for writes.
    pub(crate) fn enter_alone(&self) -> (Pass<'_>, MutexGuard<'_, BTreeSet<H2Addr>>) {
        (self.enter(), lock(&self.written))
    }

    /// Whether each batch is read back and compared with its originals, and whether the pause's
    /// owner should [`Cache::verify`].
    pub fn set_verify(&self, verify: bool) {
        self.verifies.store(verify, Ordering::Relaxed);
    }

    /// See [`Cache::set_verify`].
    pub fn verifies(&self) -> bool {
        self.verifies.load(Ordering::Relaxed)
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

    /// Leaves an object in H1 from now on, because something acts when it dies.
    ///
    /// # Safety
    /// As for [`Cache::keep_value`].
    pub unsafe fn keep_referent(&self, referent: Handle) {
        if Safeguard::Referents.is_on() {
            self.singletons.add(Source::Referent(referent));
        }
    }

    /// Lets a block be freed once nothing refers to it.
    ///
    /// # Safety
    /// `readers` is as for [`Cache::keep_value`]. Whoever still hands out objects of the block by
    /// their addresses holds its object, and one of the block's.
    pub unsafe fn retire(&self, block: BlockId, readers: Handle) {
        lock(&self.readers).insert(block, readers);
        self.heap.retire(block);
    }

    /// The weak handles that are of no more use.
    pub fn take_cleared_handles(&self) -> Vec<Handle> {
        let pass = self.enter();
        let mut cleared = self.singletons.take_cleared(&pass);
        let mut readers = lock(&self.readers);
        // SAFETY: none has been returned yet, and there is a pass.
        let gone = readers.extract_if(|_, handle| unsafe { handle.get() }.is_none());
        cleared.extend(gone.map(|(_, handle)| handle));
        cleared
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
            // dependencies, since marking began with a pause, which scanned the dirty pages.
            unsafe { self.heap.end_trial(self.enter_alone()) }
        } else {
            0
        }
    }

    /// The extent that holds an object, if it is in H2.
    ///
    /// # Safety
    /// The object is reachable, or the caller is the pause or has entered alone.
    #[inline]
    pub(crate) unsafe fn extent_of(&self, object: Object) -> Option<&Extent<References<L>>> {
        // SAFETY: a reachable object's block fails its trial, and the others keep trials from ending.
        unsafe { self.heap.extent_at(object.as_h2()) }
    }

    pub(crate) fn add_dependency(&self, block: BlockId, on: BlockId, need: Need) {
        if Safeguard::Dependencies.is_on() {
            self.heap.add_dependency(block, on, need);
        }
    }
}
