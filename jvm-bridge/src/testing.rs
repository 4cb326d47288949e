//! A fake virtual machine with a copying collector, for tests and benchmarks. For one thread.
//!
//! An object is a header, a class, the number of its references and of its data words, then those.
//! Callers pass only objects that they got since the last collection, or that lie in H2.

use crate::{Cache, Class, Copier, FieldRun, Handle, Layout, Mode, Object, Outline};
use crate::{CopyRule, Pause, Progress, RootSlots, Slot};

const HEADER_WORDS: usize = 4;
const UNLOCKED: usize = 1;
const MOVED: usize = 3;
/// The rules of classes. A class's number, modulo their count, picks its own.
pub const COPY_RULES: [CopyRule; 4] =
    [CopyRule::Copy, CopyRule::Value, CopyRule::Stay, CopyRule::Reference];
/// The number of classes.
pub const CLASSES: usize = 64;

fn word(object: Object, index: usize) -> *mut usize {
    object.as_ptr().cast::<usize>().wrapping_add(index)
}

/// An object's class, references and data.
pub fn parts<'a>(object: Object) -> (usize, &'a mut [Option<Object>], &'a [usize]) {
    // SAFETY: see the module's comment.
    unsafe {
        let (references, data) = (*word(object, 2), *word(object, 3));
        (
            *word(object, 1),
            std::slice::from_raw_parts_mut(word(object, HEADER_WORDS).cast(), references),
            std::slice::from_raw_parts(word(object, HEADER_WORDS + references), data),
        )
    }
}

/// The layout. Its mirrors never move.
pub struct Fake {
    mirrors: [[usize; HEADER_WORDS]; CLASSES],
}

impl Layout for Fake {
    fn reference_bytes(&self) -> usize {
        size_of::<Object>()
    }
    unsafe fn load(&self, slot: Slot) -> Option<Object> {
        // SAFETY: the caller passes a field.
        unsafe { *(slot.0 as *const _) }
    }
    unsafe fn store(&self, slot: Slot, object: Option<Object>) {
        // SAFETY: the caller passes a field.
        unsafe { *(slot.0 as *mut _) = object }
    }
    unsafe fn class_of(&self, object: Object) -> Class {
        Class(parts(object).0 + 1)
    }
    unsafe fn outline(&self, object: Object) -> Outline {
        let (_, references, data) = parts(object);
        let elements = FieldRun { offset: 8 * HEADER_WORDS as u32, count: references.len() as u32 };
        Outline { bytes: 8 * (HEADER_WORDS + references.len() + data.len()), fields: &[], elements }
    }
    unsafe fn header_for_copy(&self, _: Object) -> Option<usize> {
        Some(UNLOCKED)
    }
    unsafe fn has_identity_hash(&self, _: Object) -> bool {
        false
    }
    unsafe fn can_copy(&self, _: Class) -> bool {
        true
    }
    unsafe fn string_array(&self, _: Object) -> Object {
        unreachable!("no class is text")
    }
    unsafe fn string_form(&self, _: Object) -> (u8, usize) {
        unreachable!("no class is text")
    }
    unsafe fn finish_string(&self, _: Object, _: Object, _: Object) {}
    unsafe fn mirror(&self, class: Class) -> Object {
        Object::at(self.mirrors[class.0 - 1].as_ptr().cast()).expect("not null")
    }
    unsafe fn statics(&self, mirror: Object) -> FieldRun {
        // SAFETY: any object serves as a mirror, with its references as static fields.
        unsafe { self.outline(mirror) }.elements
    }
    unsafe fn is_scala_object(&self, _: Class) -> bool {
        false
    }
    unsafe fn tenure(&self, _: Object) {}
    unsafe fn is_in_place(&self, object: Object) -> bool {
        // SAFETY: both spaces stay allocated.
        unsafe { *word(object, 0) == UNLOCKED }
    }
}

impl RootSlots for Vec<Object> {
    fn push(&mut self, object: Object) {
        Vec::push(self, object);
    }
    fn get(&self, index: usize) -> Object {
        self[index]
    }
    fn clear(&mut self) {
        Vec::clear(self);
    }
}

/// H1 and H2. Every collection moves every object, and spoils the space that it leaves.
pub struct Machine {
    /// H2.
    pub cache: &'static Cache<Fake>,
    pause: Pause<Fake, Vec<Object>>,
    /// The two semispaces. Neither ever grows past its capacity, so neither is reallocated.
    space: Vec<usize>,
    spare: Vec<usize>,
    handles: Vec<Handle>,
}

impl Machine {
    /// A machine with `h1_bytes` for ordinary objects.
    pub fn new(h1_bytes: usize, carriers: usize, carrier_bytes: usize) -> Machine {
        let mirrors = std::array::from_fn(|class| [UNLOCKED, class, 0, 0]);
        let heap = region_heap::testing::heap(carriers, carrier_bytes);
        let cache = Cache::new(Box::leak(Box::new(Fake { mirrors })), heap);
        let [space, spare] = [(); 2].map(|()| Vec::with_capacity(h1_bytes / 8));
        Machine { cache, pause: Pause::new(cache, vec![]), space, spare, handles: vec![] }
    }

    /// A new object whose references are null.
    pub fn allocate(&mut self, class: usize, references: usize, data: &[usize]) -> Object {
        let start = self.space.len();
        let end = start + HEADER_WORDS + references + data.len();
        assert!(end <= self.space.capacity(), "H1 is full");
        self.space.extend([UNLOCKED, class, references, data.len()]);
        self.space.resize(start + HEADER_WORDS + references, 0);
        self.space.extend(data);
        Object::at(self.space[start..].as_ptr().cast()).expect("not null")
    }

    /// A root that lasts until [`Machine::clear_handles`].
    pub fn handle(&mut self, object: Object) -> Handle {
        let handle = Handle(Box::into_raw(Box::new(object)) as usize);
        self.handles.push(handle);
        handle
    }

    /// Where a handle's object is now.
    pub fn get(&self, handle: Handle) -> Object {
        // SAFETY: no handle is ever deleted, and no pause is under way.
        unsafe { handle.get() }.expect("a handle that is not cleared")
    }

    /// Makes all handles null.
    pub fn clear_handles(&mut self) {
        // SAFETY: no handle is ever deleted.
        self.handles.drain(..).for_each(|handle| unsafe { *handle.word() = None });
    }

    /// A young collection, which does not look into H2. Panics if H2 fails its check afterwards.
    pub fn collect(&mut self) {
        // SAFETY: the only thread is this one.
        unsafe { self.pause.begin(&[]) };
        std::mem::swap(&mut self.space, &mut self.spare);
        self.space.clear();
        let roots = std::mem::take(self.pause.slots());
        *self.pause.slots() = roots.into_iter().map(|root| self.evacuate(root)).collect();
        for handle in self.handles.clone() {
            // SAFETY: no handle is ever deleted.
            unsafe { *handle.word() = Some(self.evacuate(self.get(handle))) };
        }
        let mut scanned = 0;
        while scanned < self.space.len() {
            let object = Object::at(self.space[scanned..].as_ptr().cast()).expect("not null");
            let (_, references, data) = parts(object);
            scanned += HEADER_WORDS + references.len() + data.len();
            references.iter_mut().flatten().for_each(|target| *target = self.evacuate(*target));
        }
        self.spare.fill(usize::MAX);
        // SAFETY: the roots are up to date, and the only thread is this one.
        unsafe { self.pause.end(|cache| cache.verify().expect("a sound H2")) };
    }

    fn evacuate(&mut self, object: Object) -> Object {
        if !self.spare.as_ptr_range().contains(&word(object, 0).cast_const()) {
            return object;
        }
        // SAFETY: it is an object in the space being left.
        let header = unsafe { &mut *word(object, 0) };
        if *header == UNLOCKED {
            let (class, references, data) = parts(object);
            let copy = self.allocate(class, references.len(), data);
            parts(copy).1.copy_from_slice(references);
            *header = copy.0.get() | MOVED;
        }
        Object::at((*header & !MOVED) as _).expect("not null")
    }

    /// Copies a batch. `meanwhile` runs whenever the copier stops to ask for a class or for memory.
    pub fn copy(
        &mut self,
        copier: &mut Copier<Fake>,
        batch: Handle,
        mode: Mode,
        mut meanwhile: impl FnMut(&mut Machine),
    ) -> Progress {
        loop {
            // SAFETY: the handle is live, and the only thread is this one.
            let progress = unsafe { copier.copy(batch, mode) }.expect("a writable file");
            match progress {
                Progress::NeedsMemory(_) => copier.grow(),
                Progress::NeedsClass => {
                    let class = parts(copier.asked_mirror(&self.cache.enter()).expect("a class")).0;
                    copier.learn(COPY_RULES[class % COPY_RULES.len()]);
                }
                progress => return progress,
            }
            meanwhile(self);
        }
    }

    /// Frees the retired blocks that no other depends on, and returns their size.
    pub fn free_retired(&mut self) -> usize {
        let (heap, before) = (self.cache.heap(), self.cache.heap().usage().freed);
        heap.begin_trial();
        self.collect();
        // SAFETY: callers no longer use what they have retired.
        unsafe { self.cache.end_trial() };
        heap.usage().freed - before
    }
}
