//! Keeps G1's last-ditch collection from moving the reserve's arrays, and stops the process if any
//! collection has. Java threads add and remove arrays. The callbacks run on the VM thread.

use super::Longs;
use super::regions::Regions;
use crate::hotspot::address::VmAddr;
use crate::hotspot::{Jvmti, Tables, Unsupported};
use crate::layout::{Handle, Object};
use crate::safeguard::Safeguard;
use jni::Env;
use jvmti2_sys::{jvmtiEnv, jvmtiEventVMDeath};
use region_heap::{fatal, lock};
use rustc_hash::FxHashSet;
use std::sync::Mutex;

/// Adding this to a humongous region's tag gives a tag that neither starts nor continues an object.
const UNUSED_TAG_BIT: u32 = 16;

/// How the collector is kept from moving an array.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Anchor {
    /// Before JDK 21, it never moves one.
    Unneeded,
    /// On JDK 21, it moves only from a region that is tagged as an object's start
    /// (`phase2d_prepare_humongous_compaction`), so the tag is changed for that pause.
    Tag,
    /// From JDK 22 on, a JNI critical section pins the region.
    Pin,
}

impl Anchor {
    /// The way of a feature release.
    pub fn of(release: u32) -> Anchor {
        match release {
            ..21 => Anchor::Unneeded,
            21 => Anchor::Tag,
            _ => Anchor::Pin,
        }
    }
}

struct State {
    anchor: Anchor,
    regions: Regions,
    /// `CollectedHeap::_total_full_collections`, and its value when the last pause began.
    full_collections: (VmAddr, u32),
    references: FxHashSet<usize>,
    /// Where the arrays were when the last pause began, by ascending address.
    places: Vec<(Object, Handle)>,
    are_retagged: bool,
}

static STATE: Mutex<Option<State>> = Mutex::new(None);

/// Starts to listen to the pauses, in an environment of its own.
pub(super) fn start(
    (tables, jvmti): (&Tables, Jvmti),
    regions: Regions,
    anchor: Anchor,
    vm_dies: jvmtiEventVMDeath,
) -> Result<(), Unsupported> {
    // The count of full collections follows that of all (checked on 21).
    let counts = tables.collected_heap()? + tables.get("CollectedHeap::_total_collections")?;
    let counter = counts + size_of::<u32>();
    // SAFETY: the counter lives as long as the JVM.
    let full_collections = (counter, unsafe { counter.as_ptr::<u32>().read_volatile() });
    let (references, places, are_retagged) = Default::default();
    let mut state = lock(&STATE);
    if state.is_some() {
        return Ok(());
    }
    *state = Some(State { anchor, regions, full_collections, references, places, are_retagged });
    drop(state);
    jvmti.listen_to_pauses(pause_begins, pause_ends, vm_dies)
}

fn pins() -> bool {
    lock(&STATE).as_ref().is_some_and(|it| it.anchor == Anchor::Pin) && Safeguard::Carriers.is_on()
}

/// Enters a JNI critical section. Before JDK 22 that holds off all collections (`GCLocker`).
///
/// # Safety
/// `env` is this thread's, and `array` is a primitive one.
pub(super) unsafe fn enter_critical(env: *mut jni::sys::JNIEnv, array: &Longs) {
    // SAFETY: the caller's promise.
    unsafe { ((**env).v1_2.GetPrimitiveArrayCritical)(env, array.as_raw(), std::ptr::null_mut()) };
}

/// Holds a primitive, humongous array in its place until [`remove`], and returns that place.
pub(super) fn add(env: &Env, array: &Longs) -> Object {
    if pins() {
        // SAFETY: it is such an array.
        unsafe { enter_critical(env.get_raw(), array) };
    }
    lock(&STATE).iter_mut().for_each(|it| _ = it.references.insert(array.as_raw() as usize));
    // A JNI call waits for the pause that may be under way, and the next one knows the array.
    let _ = env.exception_check();
    // SAFETY: the reference is live, and its array no longer moves.
    unsafe { Handle::of(array.as_raw()).get() }.expect("a strong reference")
}

pub(super) fn remove(env: &Env, array: &Longs) {
    lock(&STATE).iter_mut().for_each(|it| _ = it.references.remove(&(array.as_raw() as usize)));
    if pins() {
        let (env, elements) = (env.get_raw(), std::ptr::dangling_mut());
        // SAFETY: `add` has pinned it. HotSpot ignores the pointer, and lets any thread unpin.
        unsafe { ((**env).v1_2.ReleasePrimitiveArrayCritical)(env, array.as_raw(), elements, 0) };
    }
}

/// Whether one of the arrays is at `address`. Called at a safepoint, when no array moves.
pub(super) fn is_held(address: usize) -> bool {
    // SAFETY: a reference is removed before it is deleted, and no collector is running.
    let is_there =
        |&it: &usize| unsafe { Handle(it).get() }.is_some_and(|it| it.0.get() == address);
    lock(&STATE).as_ref().is_some_and(|state| state.references.iter().any(is_there))
}

impl State {
    /// Gives the first region of each array the tag that `tag` chooses for it.
    fn retag(&self, tag: impl Fn(usize) -> u32) {
        for region in self.places.iter().map(|(at, _)| self.regions.containing(at.as_h2())) {
            // SAFETY: it is a committed region's tag, which no other thread uses at a safepoint.
            self.regions
                .tag_word(region)
                .inspect(|word| unsafe { word.write_volatile(tag(region)) });
        }
    }

    /// A tag that does not start an object. G1's trace logs know no tag but its own, so it is that
    /// of a later region where it can be. Right above another humongous object it cannot: G1 would
    /// free the region with that object.
    fn tag_that_holds(&self, region: usize) -> u32 {
        let Regions { starts_tag, continues_tag, .. } = self.regions;
        let follows_foreign = region.checked_sub(1).is_some_and(|below| {
            let mut first = below;
            while self.regions.continues(first) && !self.starts_an_array(first) {
                first -= 1;
            }
            self.regions.is_humongous(below) && !self.starts_an_array(first)
        });
        if follows_foreign && Safeguard::Neighbours.is_on() {
            starts_tag | UNUSED_TAG_BIT
        } else {
            continues_tag
        }
    }

    fn starts_an_array(&self, region: usize) -> bool {
        self.places.binary_search_by_key(&self.regions.start_of(region).into(), |it| it.0).is_ok()
    }

    fn restore_tags(&mut self) {
        if std::mem::take(&mut self.are_retagged) {
            self.retag(|_| self.regions.starts_tag);
        }
    }
}

unsafe extern "system" fn pause_begins(_: *mut jvmtiEnv) {
    let Some(state) = &mut *lock(&STATE) else { return };
    // Pauses nest.
    state.restore_tags();
    let handles = state.references.iter().map(|&it| Handle(it));
    state.places.clear();
    // SAFETY: a reference is removed before it is deleted, and the collector has not begun.
    state.places.extend(handles.filter_map(|handle| Some((unsafe { handle.get() }?, handle))));

    // A pause does not tell its kind, but the last-ditch collection always follows a full one. A
    // young or a full collection may follow instead, and those ignore the tag of a live array.
    let (counter, before) = state.full_collections;
    // SAFETY: the counter lives as long as the JVM.
    state.full_collections.1 = unsafe { counter.as_ptr::<u32>().read_volatile() };
    let follows_full = state.full_collections.1 != before;
    if follows_full && state.anchor == Anchor::Tag && Safeguard::Carriers.is_on() {
        state.places.sort_unstable_by_key(|it| it.0);
        state.retag(|region| state.tag_that_holds(region));
        state.are_retagged = true;
    }
}

unsafe extern "system" fn pause_ends(_: *mut jvmtiEnv) {
    let Some(state) = &mut *lock(&STATE) else { return };
    // SAFETY: deleting a reference waits for the pause, and the collector has finished.
    if !state.places.iter().all(|&(at, handle)| unsafe { handle.get() } == Some(at)) {
        fatal("the collector has moved the cache; run on a stock HotSpot JDK");
    }
    state.restore_tags();
}
