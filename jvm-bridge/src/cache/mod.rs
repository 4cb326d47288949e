//! The state of the object space that copiers, readers and GC pauses share. The methods that take a
//! GC guard are for threads outside a pause.

mod cross_heap_cycles;
mod pause;
mod retained;
mod verify;
mod window;
mod writes;

pub use pause::{Pause, PauseCounts, RootSlots};
pub use window::Window;
pub use writes::Written;

use crate::gc_lock::{GcGuard, GcLock};
use crate::layout::{Handle, Layout, Object};
use crate::roots::References;
use crate::roots::SharedRoots;
use crate::roots::singletons::{Singletons, Source};
use crate::roots::visited::Visited;
use crate::safeguard::Safeguard;
use region_heap::{BlockId, Extent, H2Addr, Heap, Need, Reservation, lock};
use rustc_hash::FxHashSet;
use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, MutexGuard, OnceLock, Weak};

/// Whoever keeps the heap's chunks within memory. Copiers call it without a GC guard.
pub trait WriteObserver: Sync {
    /// Offers the bytes of one of `block`'s reservations. Returns whether the observer has stored
    /// them, in which case the copier neither writes nor reports them.
    fn offer(&self, block: BlockId, reservation: &Reservation, bytes: &[u8]) -> bool;

    /// Reports that a copier has written to these chunks for `block`.
    fn note_written(&self, block: BlockId, chunks: Range<u32>);
}

/// H2: a heap of objects in layout `L`. It lives as long as the process.
pub struct Cache<L: 'static> {
    pub(crate) layout: &'static L,
    pub(crate) heap: Heap<References<L>>,
    pub(crate) gc_lock: GcLock,
    pub(crate) shared_roots: Mutex<SharedRoots>,
    pub(crate) singletons: Singletons,
    /// The raw H1 addresses that copiers keep while they have no GC guard.
    pub(crate) copiers: Mutex<Vec<Weak<Mutex<Visited>>>>,
    /// The starts of the extents that have exact back references. Whoever frees an extent, or
    /// looks at one that it does not reach, holds this lock and a GC guard, or is the pause.
    pub(crate) written: Mutex<BTreeSet<H2Addr>>,
    /// The starts of the extents that may have got shared back references since the last pause.
    pub(crate) recent: Mutex<FxHashSet<H2Addr>>,
    /// Blocks, each with a weak handle that is not cleared while one of its readers is at work.
    pub(crate) readers: Mutex<Vec<(BlockId, Handle)>>,
    verifies: AtomicBool,
    pub(crate) observer: OnceLock<&'static dyn WriteObserver>,
}

impl<L: Layout> Cache<L> {
    /// Makes `heap` a home for objects, and starts to serve its faults.
    pub fn new(layout: &'static L, heap: Heap<References<L>>) -> &'static Self {
        let cache = Cache {
            layout,
            heap,
            gc_lock: GcLock::default(),
            shared_roots: Mutex::default(),
            singletons: Singletons::default(),
            copiers: Mutex::default(),
            written: Mutex::default(),
            recent: Mutex::default(),
            readers: Mutex::default(),
            verifies: AtomicBool::new(false),
            observer: OnceLock::new(),
        };
        let cache = Box::leak(Box::new(cache));
        cache.heap.watch_faults();
        cache
    }

    /// The layout of the objects.
    pub fn layout(&self) -> &'static L {
        self.layout
    }

    /// The bytes under the objects.
    pub fn heap(&self) -> &Heap<References<L>> {
        &self.heap
    }

    /// Has copiers call `observer` for all that they write.
    pub fn observe_writes(&self, observer: &'static dyn WriteObserver) {
        self.observer.get_or_init(|| observer);
    }

    /// Holds off pauses until the result is dropped.
    pub fn enter(&self) -> GcGuard<'_> {
        self.gc_lock.enter()
    }

    /// A GC guard with which no other thread frees an extent, or scans for writes.
    pub(crate) fn enter_alone(&self) -> (GcGuard<'_>, MutexGuard<'_, BTreeSet<H2Addr>>) {
        (self.enter(), lock(&self.written))
    }

    /// Whether each batch is read back and compared with its originals, and whether the pause's
    /// owner should [`Cache::verify`].
    pub fn set_verify(&self, verify: bool) {
        self.verifies.store(verify, Ordering::Relaxed);
    }

    /// Whether verification is on. See [`Cache::set_verify`].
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

    /// Notes that a block has readers for as long as the object of `readers` lives. Whoever hands
    /// out objects of a retired block by their addresses holds such an object, and one of the
    /// block's.
    ///
    /// # Safety
    /// `readers` is as for [`Cache::keep_value`].
    pub unsafe fn add_readers(&self, block: BlockId, readers: Handle) {
        lock(&self.readers).push((block, readers));
    }

    /// The weak handles that are of no more use.
    pub fn take_cleared_handles(&self) -> Vec<Handle> {
        let guard = self.enter();
        let mut cleared = self.singletons.take_cleared(&guard);
        let mut readers = lock(&self.readers);
        // SAFETY: none has been returned yet, and there is a GC guard.
        let gone = readers.extract_if(.., |(_, handle)| unsafe { handle.get() }.is_none());
        cleared.extend(gone.map(|(_, handle)| handle));
        cleared
    }

    /// Frees the retired blocks that have passed the trial of [`Heap::begin_trial`], and returns
    /// the chunks that they lay in. Without a GC guard.
    ///
    /// # Safety
    /// One trial runs at a time. A marking cycle has read the header of every object that H1
    /// referred to at some moment after the trial began.
    pub unsafe fn end_trial(&self) -> Vec<Range<u32>> {
        // SAFETY: marking has touched each block that H1 reaches. What H2 reaches is known as
        // dependencies, since marking began with a pause, which scanned the dirty pages.
        unsafe { self.heap.end_trial(self.enter_alone()) }
    }

    /// Keeps all objects readable for the kernel from now on, as [`Heap::lend_all`] does. Without a
    /// GC guard.
    pub fn lend_all(&self) {
        // SAFETY: that is what entering alone ensures.
        unsafe { self.heap.lend_all(|| self.enter_alone()) }
    }

    /// The extent that holds an object, if it is in H2.
    ///
    /// # Safety
    /// The object is reachable, or the caller is the pause or has entered alone.
    #[inline]
    pub(crate) unsafe fn extent_of(&self, object: Object) -> Option<&Extent<References<L>>> {
        // SAFETY: a reachable object's block fails its trial, and the others keep trials from
        // ending.
        unsafe { self.heap.extent_at(object.as_h2()) }
    }

    pub(crate) fn add_dependency(&self, block: BlockId, on: BlockId, need: Need) {
        if Safeguard::Dependencies.is_on() {
            self.heap.add_dependency(block, on, need);
        }
    }
}
