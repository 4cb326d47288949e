//! The objects that programs compare by identity, and that must therefore stay in H1: what static
//! fields hold, the fields of Scala `object`s, values that the program registers, the elements of
//! arrays among those, and objects whose death something waits for.
//!
//! They are known by address, so the set is built anew after a pause. In between, the fields that
//! it came from are compared with a snapshot before each batch, which catches newly initialised
//! classes, lazy vals and later assignments alike. Used with a GC guard.
//!
//! Between two pauses the set only grows, so copiers read it while another thread adds to it.

use crate::gc_lock::GcGuard;
use crate::layout::{FieldRun, Handle, Layout, Object, Slot};
use region_heap::lock;
use rustc_hash::FxHashSet;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Mutex, PoisonError, RwLock};

/// A longer array is taken for data rather than for a table of constants, and its elements are not
/// watched. This bounds the work before each batch.
const LONGEST_ARRAY: u32 = 4096;
/// The filter has a bit for each KiB of addresses, wrapping around after this many. Records are
/// allocated together and apart from singletons, so most find a clear bit in a cached word.
const FILTER_BITS: usize = 1 << 20;

/// A weak handle from which singletons are found.
#[derive(Clone, Copy)]
pub(crate) enum Source {
    /// A class's mirror: its static fields hold singletons.
    Statics(Handle),
    /// The object is a singleton itself.
    Value(Handle),
    /// The object is a singleton itself, but its elements and fields are not.
    Referent(Handle),
}

impl Source {
    fn handle(self) -> Handle {
        let (Source::Statics(handle) | Source::Value(handle) | Source::Referent(handle)) = self;
        handle
    }

    /// The object, unless it has died or is among the `referents`, to which it is added if it is
    /// one. Any number of references may point at one object.
    ///
    /// # Safety
    /// The handle is not deleted, and the caller has a GC guard.
    unsafe fn object(self, referents: &mut FxHashSet<Object>) -> Option<Object> {
        // SAFETY: the caller's promise.
        let object = unsafe { self.handle().get() }?;
        (!matches!(self, Source::Referent(_)) || referents.insert(object)).then_some(object)
    }
}

/// Fields whose values are singletons.
#[derive(Clone, Copy)]
struct Watch {
    first: Slot,
    bytes: usize,
    /// Where their last values are, in bytes from the start of the snapshot.
    seen_at: usize,
    /// Whether the values' own elements or fields are watched too.
    deep: bool,
}

/// The singletons.
pub(crate) struct Set {
    filter: Box<[AtomicU64]>,
    objects: RwLock<FxHashSet<Object>>,
}

/// Where the set came from, and what was seen there.
#[derive(Default)]
struct Watcher {
    sources: Vec<Source>,
    pauses: Option<u64>,
    /// The singletons whose elements or fields are watched.
    opened: FxHashSet<Object>,
    referents: FxHashSet<Object>,
    watches: Vec<Watch>,
    snapshot: Vec<u64>,
}

#[derive(Default)]
pub(crate) struct Singletons {
    set: Set,
    watcher: RwLock<Watcher>,
    new_sources: Mutex<Vec<Source>>,
    cleared: Mutex<Vec<Handle>>,
    /// The pause after which `new_sources` was last searched for cleared handles.
    searched: AtomicU64,
}

impl Singletons {
    pub fn add(&self, source: Source) {
        lock(&self.new_sources).push(source);
    }

    /// The handles that are of no more use, for their owner to delete.
    pub fn take_cleared(&self, guard: &GcGuard) -> Vec<Handle> {
        let mut cleared = std::mem::take(&mut *lock(&self.cleared));
        // New sources pile up for as long as nothing is copied.
        if self.searched.swap(guard.pauses(), Ordering::Relaxed) != guard.pauses() {
            let mut referents = FxHashSet::default();
            // SAFETY: none has been returned yet, and there is a GC guard.
            let is_spent = |source: &mut Source| unsafe { source.object(&mut referents) }.is_none();
            cleared.extend(lock(&self.new_sources).extract_if(.., is_spent).map(Source::handle));
        }
        cleared
    }

    /// The set, good for as long as `guard`. With `look_again`, or after a pause, it reflects every
    /// write that the calling thread has seen. Objects for which `in_h2` holds are not touched.
    pub fn refresh(
        &self,
        guard: &GcGuard,
        layout: &impl Layout,
        in_h2: impl Fn(Object) -> bool,
        look_again: bool,
    ) -> &Set {
        let watcher = self.watcher.read().unwrap_or_else(PoisonError::into_inner);
        let unchanged = || {
            lock(&self.new_sources).is_empty()
                && !watcher.watches.iter().any(|watch| watcher.changed(watch))
        };
        if watcher.pauses == Some(guard.pauses()) && (!look_again || unchanged()) {
            return &self.set;
        }
        drop(watcher);
        let watcher = &mut *self.watcher.write().unwrap_or_else(PoisonError::into_inner);
        let objects = &mut *self.set.objects.write().unwrap_or_else(PoisonError::into_inner);
        let mut sources = std::mem::take(&mut *lock(&self.new_sources));
        // The first thread after a pause: no other is reading the set yet.
        if watcher.pauses.replace(guard.pauses()) != Some(guard.pauses()) {
            sources.append(&mut watcher.sources);
            watcher.clear();
            objects.clear();
            self.set.filter.iter().for_each(|word| word.store(0, Ordering::Relaxed));
        }
        let mut scan = Scan { watcher, filter: &self.set.filter, objects, layout, in_h2 };
        lock(&self.cleared).extend(sources.into_iter().filter_map(|source| scan.start_at(source)));
        scan.catch_up();
        &self.set
    }
}

impl Default for Set {
    fn default() -> Set {
        let filter = (0..FILTER_BITS / 64).map(|_| AtomicU64::new(0)).collect();
        Set { filter, objects: RwLock::default() }
    }
}

impl Set {
    #[inline]
    pub fn contains(&self, object: Object) -> bool {
        let (word, bit) = Self::filter_bit(object);
        self.filter[word].load(Ordering::Relaxed) & bit != 0 && self.look_up(object)
    }

    #[cold]
    fn look_up(&self, object: Object) -> bool {
        self.objects.read().unwrap_or_else(PoisonError::into_inner).contains(&object)
    }

    #[inline]
    fn filter_bit(object: Object) -> (usize, u64) {
        let bit = (object.0.get() >> 10) % FILTER_BITS;
        (bit / 64, 1 << (bit % 64))
    }
}

impl Watcher {
    fn clear(&mut self) {
        self.opened.clear();
        self.referents.clear();
        self.watches.clear();
        self.snapshot.clear();
    }

    #[inline]
    fn changed(&self, watch: &Watch) -> bool {
        let seen = self.snapshot.as_ptr().wrapping_byte_add(watch.seen_at);
        // SAFETY: there has been no pause since the watch was made, and the snapshot covers it.
        unsafe { libc::memcmp(watch.first.0 as *const _, seen.cast(), watch.bytes) != 0 }
    }
}

/// An update of the set, made with a GC guard.
struct Scan<'a, L, F> {
    watcher: &'a mut Watcher,
    filter: &'a [AtomicU64],
    objects: &'a mut FxHashSet<Object>,
    layout: &'a L,
    in_h2: F,
}

impl<L: Layout, F: Fn(Object) -> bool> Scan<'_, L, F> {
    /// Takes in a source. Returns its handle instead if that is of no use.
    fn start_at(&mut self, source: Source) -> Option<Handle> {
        // SAFETY: a source's handle is deleted only after `take_cleared` has returned it.
        let Some(object) = (unsafe { source.object(&mut self.watcher.referents) }) else {
            return Some(source.handle());
        };
        self.watcher.sources.push(source);
        match source {
            // SAFETY: the object is a mirror.
            Source::Statics(_) => self.watch(object, unsafe { self.layout.statics(object) }, true),
            Source::Value(_) => self.insert(object, true),
            Source::Referent(_) => self.insert(object, false),
        }
        None
    }

    fn watch(&mut self, object: Object, run: FieldRun, deep: bool) {
        let bytes = run.count as usize * self.layout.reference_bytes();
        let words = self.watcher.snapshot.len();
        let first = object.slot(run.offset as usize);
        // A new watch has seen only nulls, so `catch_up` will read it.
        self.watcher.snapshot.resize(words + bytes.div_ceil(8), 0);
        self.watcher.watches.push(Watch { first, bytes, seen_at: words * 8, deep });
    }

    fn insert(&mut self, object: Object, deep: bool) {
        if (self.in_h2)(object) {
            return;
        }
        let (word, bit) = Set::filter_bit(object);
        let word = &self.filter[word];
        // Only the holder of the watcher's lock writes.
        word.store(word.load(Ordering::Relaxed) | bit, Ordering::Relaxed);
        self.objects.insert(object);
        if !deep {
            return;
        }
        // SAFETY: the object was just read from a field or a handle.
        let (outline, is_scala_object) = unsafe {
            (self.layout.outline(object), self.layout.is_scala_object(self.layout.class_of(object)))
        };
        if (1..=LONGEST_ARRAY).contains(&outline.elements.count)
            && self.watcher.opened.insert(object)
        {
            self.watch(object, outline.elements, false);
        } else if is_scala_object && self.watcher.opened.insert(object) {
            outline.fields.iter().for_each(|&run| self.watch(object, run, true));
        }
    }

    /// Adds the present values of all fields that have changed. Their earlier values stay in the
    /// set until the next pause, which does no harm.
    fn catch_up(&mut self) {
        let mut index = 0;
        while let Some(&watch) = self.watcher.watches.get(index) {
            index += 1;
            if !self.watcher.changed(&watch) {
                continue;
            }
            for offset in (0..watch.bytes).step_by(self.layout.reference_bytes()) {
                let seen =
                    Slot(self.watcher.snapshot.as_mut_ptr() as usize + watch.seen_at + offset);
                // SAFETY: the first slot is a watched field, and the second its place in the
                // snapshot.
                let value = unsafe {
                    let value = self.layout.load(Slot(watch.first.0 + offset));
                    self.layout.store(seen, value);
                    value
                };
                if let Some(object) = value {
                    self.insert(object, watch.deep);
                }
            }
        }
    }
}
