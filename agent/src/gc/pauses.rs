//! The work at the start and at the end of each of G1's pauses. That work runs on the VM thread and
//! calls no JNI function. Any thread without a GC guard may call the other methods.

use crate::spaces::ObjectSpace;
use jvm_bridge::hotspot::{CanaryHold, Cause, HandleBlocks, HotSpot, Jvmti, Monitors, Unsupported};
use jvm_bridge::{Handle, Pause, PauseCounts};
use region_heap::{fatal, lock};
use std::sync::Mutex;
use std::time::{Duration, Instant};

const TRIES_TO_FORCE: u64 = 20;

pub struct Pauses {
    space: &'static ObjectSpace,
    state: Mutex<State>,
    /// The number of pauses and their total time. Unlike `state`, this is never locked for long.
    ended: Mutex<(u64, Duration)>,
    /// The hold on the next canary. Whoever takes the hold begins the next trial, so it is `None`
    /// while a trial is under way.
    pub next_trial: Mutex<Option<CanaryHold>>,
}

struct State {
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
    pub verified: u64,
}

impl Pauses {
    pub fn new(
        space: &'static ObjectSpace,
        slots: HandleBlocks,
        monitors: Monitors,
        cause: Cause,
    ) -> Pauses {
        let (pause, began) = (Pause::new(space, slots), Instant::now());
        let (calibrating, weak, verified, ended, next_trial) = Default::default();
        let state = State { pause, monitors, cause, calibrating, weak, verified, began };
        Pauses { space, state: Mutex::new(state), ended, next_trial }
    }

    /// Forces a collection, and learns to tell a forced collection from the others.
    pub fn calibrate(&self, jvmti: Jvmti) -> Result<(), Unsupported> {
        let is_done = || lock(&self.state).cause.is_trusted();
        lock(&self.state).calibrating = true;
        // JDK 17 skips the collection while any thread is in a JNI critical section.
        let outcome = (0..TRIES_TO_FORCE).take_while(|_| !is_done()).try_for_each(|tries| {
            std::thread::sleep(Duration::from_millis(tries));
            jvmti.collect_fully()
        });
        lock(&self.state).calibrating = false;
        outcome
    }

    /// Replaces the weak handles to the targets of blocks in cross-heap cycles, and returns the
    /// earlier handles.
    ///
    /// # Safety
    /// The handles stay live until they have been returned.
    pub unsafe fn hold_weakly(&self, weak: Vec<Handle>) -> Vec<Handle> {
        std::mem::replace(&mut lock(&self.state).weak, weak)
    }

    pub fn counts(&self) -> Counts {
        let state = lock(&self.state);
        Counts { pause: state.pause.counts(), verified: state.verified }
    }

    /// How many pauses have ended, and how long they took.
    pub fn ended(&self) -> (u64, Duration) {
        *lock(&self.ended)
    }

    /// # Safety
    /// The JVM is at a safepoint, and the collector has not begun.
    pub unsafe fn begin(&self) {
        let state = &mut *lock(&self.state);
        if state.pause.depth() == 0 {
            state.began = Instant::now();
        }
        if state.calibrating {
            state.cause.calibrate();
        }
        // SAFETY: the caller's promise. A forced collection is one full collection.
        unsafe {
            if state.pause.depth() == 0 && state.cause.is_system_gc() {
                self.begin_trial();
            }
            state.pause.begin(if state.cause.is_forced() { &state.weak } else { &[] });
            if state.pause.depth() == 1 {
                state.monitors.save(self.space);
            }
        }
    }

    /// Lets the marking cycle that a call of `System.gc` is about to begin count as a trial.
    ///
    /// # Safety
    /// As for [`Pauses::begin`].
    unsafe fn begin_trial(&self) {
        let usage = self.space.heap().usage();
        if let Some(canary) = lock(&self.next_trial).take_if(|_| usage.waiting + usage.pinned > 0) {
            self.space.heap().begin_trial();
            // SAFETY: the caller's promise, and a trial does not end before its canary is cleared.
            unsafe { canary.release() };
        }
    }

    /// # Safety
    /// The JVM is still at the safepoint, and the collector has finished.
    pub unsafe fn end(&self) {
        let state = &mut *lock(&self.state);
        // The end event is enabled first, so a pause may end whose start was not reported.
        if state.pause.depth() == 0 {
            return;
        }
        // SAFETY: the caller's promise.
        unsafe {
            state.monitors.restore();
            state.pause.end(|space| {
                if space.verifies() {
                    if let Err(fault) = space.verify() {
                        fatal(&format!("the H2 verifier failed: {fault}; please report it"));
                    }
                    state.verified += 1;
                }
            });
        }
        if state.pause.depth() == 0 {
            let ended = &mut *lock(&self.ended);
            *ended = (ended.0 + 1, ended.1 + state.began.elapsed());
        }
    }
}
