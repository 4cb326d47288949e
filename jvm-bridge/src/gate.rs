//! The pause lock. Threads that hold raw H1 addresses share it, and a pause holds it alone.
//!
//! A thread with a pass calls no JNI function, since that would wait for the pause that waits for
//! it, and does no I/O.

#[cfg(test)]
use loom::sync::{Condvar, Mutex, MutexGuard, atomic::AtomicBool};
use std::sync::PoisonError;
use std::sync::atomic::Ordering;
#[cfg(not(test))]
use std::sync::{Condvar, Mutex, MutexGuard, atomic::AtomicBool};

#[cfg(test)]
mod model;

/// Keeps pauses and users of raw addresses apart. A pause that waits goes before new passes.
#[derive(Default)]
pub struct Gate {
    state: Mutex<State>,
    changed: Condvar,
    /// Written under `state`; also read without it.
    closed: AtomicBool,
}

#[derive(Default)]
struct State {
    passes: usize,
    pauses: u64,
}

/// While this lives, no object moves.
pub struct Pass<'a> {
    gate: &'a Gate,
    pauses: u64,
}

impl Gate {
    /// Waits for any pause to end. A thread holds one pass at a time.
    pub fn enter(&self) -> Pass<'_> {
        let mut state = self.wait_while(|_| self.closed.load(Ordering::Relaxed));
        state.passes += 1;
        Pass { gate: self, pauses: state.pauses }
    }

    /// Waits until all passes are returned, and lets nobody in until [`Gate::open`].
    pub(crate) fn close(&self) {
        drop(self.wait_while(|state| {
            self.closed.store(true, Ordering::Relaxed);
            state.passes > 0
        }));
    }

    pub(crate) fn open(&self) {
        let mut state = self.lock();
        state.pauses += 1;
        self.closed.store(false, Ordering::Relaxed);
        self.changed.notify_all();
    }

    fn lock(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn wait_while(&self, blocked: impl Fn(&State) -> bool) -> MutexGuard<'_, State> {
        let mut state = self.lock();
        while blocked(&state) {
            state = self.changed.wait(state).unwrap_or_else(PoisonError::into_inner);
        }
        state
    }
}

impl Pass<'_> {
    /// How many pauses there have been. Raw addresses stay good for as long as this stays equal.
    pub fn pauses(&self) -> u64 {
        self.pauses
    }

    /// Whether a pause is waiting for this pass.
    #[inline]
    pub fn delays_a_pause(&self) -> bool {
        self.gate.closed.load(Ordering::Relaxed)
    }
}

impl Drop for Pass<'_> {
    fn drop(&mut self) {
        let mut state = self.gate.lock();
        state.passes -= 1;
        if state.passes == 0 && self.delays_a_pause() {
            self.gate.changed.notify_all();
        }
    }
}
