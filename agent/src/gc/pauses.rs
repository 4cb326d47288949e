//! The callbacks around each of the collector's pauses. They run on the VM thread, and call no JNI
//! function. The rest may be called by any thread without a GC guard.

use super::trials;
use crate::errors::or_stop;
use crate::spaces::ObjectSpace;
use jvm_bridge::hotspot::{Cause, HandleBlocks, HotSpot, Jvmti, Monitors, Unsupported};
use jvm_bridge::{Handle, Pause, PauseCounts};
use jvmti2_sys::jvmtiEnv;
use region_heap::{fatal, lock};
use std::sync::Mutex;
use std::time::{Duration, Instant};

const TRIES_TO_FORCE: u64 = 20;

struct State {
    cache: &'static ObjectSpace,
    pause: Pause<HotSpot, HandleBlocks>,
    monitors: Monitors,
    cause: Cause,
    calibrating: bool,
    /// The handles that the next forced collection holds weakly.
    weak: Vec<Handle>,
    verified: u64,
    began: Instant,
}

/// The totals of all pauses since the start.
#[derive(Default)]
pub struct Counts {
    pub pause: PauseCounts,
    pub monitors_restored: u64,
    pub verified: u64,
}

static STATE: Mutex<Option<State>> = Mutex::new(None);
/// The number of pauses and their time. Unlike the state, it is never held for long.
static ENDED: Mutex<(u64, Duration)> = Mutex::new((0, Duration::ZERO));

pub fn prepare(cache: &'static ObjectSpace, slots: HandleBlocks, monitors: Monitors, cause: Cause) {
    let pause = Pause::new(cache, slots);
    let (calibrating, weak, verified) = Default::default();
    let began = Instant::now();
    *lock(&STATE) =
        Some(State { cache, pause, monitors, cause, calibrating, weak, verified, began });
}

/// Forces a collection, and learns to tell such a one from the others.
pub fn calibrate(jvmti: Jvmti) -> Result<(), Unsupported> {
    let set = |on| lock(&STATE).iter_mut().for_each(|state| state.calibrating = on);
    let is_done = || lock(&STATE).as_ref().is_some_and(|state| state.cause.is_trusted());
    set(true);
    // JDK 17 skips it while any thread is in a JNI critical section.
    let outcome = (0..TRIES_TO_FORCE).take_while(|_| !is_done()).try_for_each(|tries| {
        std::thread::sleep(Duration::from_millis(tries));
        jvmti.collect_fully()
    });
    set(false);
    outcome
}

/// Replaces the weak handles to the targets of blocks in cross-heap cycles, and returns the earlier
/// ones.
///
/// # Safety
/// The handles stay live until they have been returned.
pub unsafe fn hold_weakly(weak: Vec<Handle>) -> Vec<Handle> {
    lock(&STATE).as_mut().map_or(vec![], |state| std::mem::replace(&mut state.weak, weak))
}

pub fn counts() -> Option<Counts> {
    lock(&STATE).as_ref().map(|state| Counts {
        pause: state.pause.counts(),
        monitors_restored: state.monitors.restored(),
        verified: state.verified,
    })
}

/// How many pauses have ended, and how long they took.
pub fn ended() -> (u64, Duration) {
    *lock(&ENDED)
}

/// The `GarbageCollectionStart` callback.
pub unsafe extern "system" fn begins(_: *mut jvmtiEnv) {
    or_stop(|| {
        let Some(state) = &mut *lock(&STATE) else { return };
        if state.pause.depth() == 0 {
            state.began = Instant::now();
        }
        if state.calibrating {
            state.cause.calibrate();
        }
        // SAFETY: the JVM is at a safepoint, and the collector has not begun. A forced collection
        // is one full one.
        unsafe {
            if state.pause.depth() == 0 && state.cause.is_system_gc() {
                trials::begin_in_a_pause(state.cache);
            }
            state.pause.begin(if state.cause.is_forced() { &state.weak } else { &[] });
            if state.pause.depth() == 1 {
                state.monitors.save(state.cache);
            }
        }
    });
}

/// The `GarbageCollectionFinish` callback.
pub unsafe extern "system" fn ends(_: *mut jvmtiEnv) {
    or_stop(|| {
        let state = &mut *lock(&STATE);
        // This event is enabled first, so one pause may end whose start was not heard.
        let Some(state) = state.as_mut().filter(|state| state.pause.depth() > 0) else { return };
        // SAFETY: the JVM is still at the safepoint, and the collector has finished.
        unsafe {
            state.monitors.restore();
            state.pause.end(|cache| {
                if cache.verifies() {
                    if let Err(fault) = cache.verify() {
                        fatal(&format!("the H2 verifier failed: {fault}; please report it"));
                    }
                    state.verified += 1;
                }
            });
        }
        if state.pause.depth() == 0 {
            let ended = &mut *lock(&ENDED);
            *ended = (ended.0 + 1, ended.1 + state.began.elapsed());
        }
    });
}
