//! The GC lock. Threads that hold raw H1 addresses share the lock, and a pause holds it alone. A
//! *GC guard* is one thread's shared hold on the lock. A thread with a GC guard does no I/O and
//! calls no JNI function, because the call would wait for a pause that is itself waiting for the
//! guard.

#[cfg(test)]
use loom::sync::{Condvar, Mutex, MutexGuard, atomic::AtomicBool};
use std::sync::PoisonError;
use std::sync::atomic::Ordering;
#[cfg(not(test))]
use std::sync::{Condvar, Mutex, MutexGuard, atomic::AtomicBool};

#[cfg(test)]
mod model;

/// Keeps pauses and users of raw addresses apart. A pause that waits goes before new GC guards.
#[derive(Default)]
pub struct GcLock {
    state: Mutex<State>,
    changed: Condvar,
    /// Whether a pause holds the lock or waits for it. Written under `state`; also read without it.
    closed: AtomicBool,
}

#[derive(Default)]
struct State {
    guards: usize,
    pauses: u64,
}

/// A shared hold on the GC lock. While it lives, no object moves.
pub struct GcGuard<'a> {
    gc_lock: &'a GcLock,
    pauses: u64,
}

impl GcLock {
    /// Waits for any pause to end. A thread holds one GC guard at a time.
    pub fn enter(&self) -> GcGuard<'_> {
        let mut state = self.wait_while(|_| self.closed.load(Ordering::Relaxed));
        state.guards += 1;
        GcGuard { gc_lock: self, pauses: state.pauses }
    }

    /// Waits until all GC guards are dropped, and lets nobody in until [`GcLock::open`].
    pub(crate) fn close(&self) {
        drop(self.wait_while(|state| {
            self.closed.store(true, Ordering::Relaxed);
            state.guards > 0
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

impl GcGuard<'_> {
    /// How many pauses there have been. Raw addresses stay good for as long as this stays equal.
    pub fn pauses(&self) -> u64 {
        self.pauses
    }

    /// Whether a pause is waiting for this GC guard.
    #[inline]
    pub fn delays_a_pause(&self) -> bool {
        self.gc_lock.closed.load(Ordering::Relaxed)
    }
}

impl Drop for GcGuard<'_> {
    fn drop(&mut self) {
        let mut state = self.gc_lock.lock();
        state.guards -= 1;
        if state.guards == 0 && self.delays_a_pause() {
            self.gc_lock.changed.notify_all();
        }
    }
}
