//! Tests the GC lock under every thread interleaving with loom, which reports any deadlock and any
//! unsynchronized access to the guarded cell.

use super::GcLock;
use loom::cell::UnsafeCell;
use loom::thread;
use std::sync::Arc;

/// An address that each pause moves by one.
#[derive(Default)]
struct World {
    gc_lock: GcLock,
    address: UnsafeCell<u64>,
}

// SAFETY: this is what the tests check.
unsafe impl Sync for World {}

impl World {
    fn pause(&self) {
        self.gc_lock.close();
        // SAFETY: as above.
        self.address.with_mut(|address| unsafe { *address += 1 });
        self.gc_lock.open();
    }

    fn read(&self) {
        let guard = self.gc_lock.enter();
        // SAFETY: as above.
        assert_eq!(self.address.with(|address| unsafe { *address }), guard.pauses());
    }
}

#[test]
fn guards_and_pauses_never_overlap_and_all_get_their_turn() {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(4);
    builder.check(|| {
        let world = Arc::new(World::default());
        let readers = [world.clone(), world.clone()].map(|it| thread::spawn(move || it.read()));
        world.pause();
        world.pause();
        readers.into_iter().for_each(|reader| reader.join().unwrap());
    });
}

#[test]
fn a_long_guard_learns_that_a_pause_waits() {
    loom::model(|| {
        let world = Arc::new(World::default());
        let guard = world.gc_lock.enter();
        let collector = world.clone();
        let collector = thread::spawn(move || collector.pause());
        while !guard.delays_a_pause() {
            thread::yield_now();
        }
        drop(guard);
        assert_eq!(world.gc_lock.enter().pauses(), 1, "a new GC guard went before the pause");
        collector.join().unwrap();
    });
}
