//! Tests the page states under every interleaving with loom, over a model of page protection.

use super::{Access, DirtyFlag, Memory, Pages};
use loom::sync::Mutex;
use loom::thread;
use std::ops::Range;
use std::sync::Arc;

const PAGES: usize = 2;

#[derive(Clone, Copy)]
struct Page {
    access: Access,
    value: u32,
}

/// The lock makes an access and a change of protection atomic, as the kernel does.
struct Model {
    mapping: Arc<Mutex<[Page; PAGES]>>,
    /// The values that cleaning has seen.
    scanned: [u32; PAGES],
}

impl Memory for Model {
    fn try_protect(&mut self, pages: Range<usize>, access: Access) -> bool {
        self.mapping.lock().unwrap()[pages].iter_mut().for_each(|page| page.access = access);
        true
    }

    fn repair(&mut self) {
        self.mapping.lock().unwrap()[0].value += 100;
    }
}

struct World {
    mapping: Arc<Mutex<[Page; PAGES]>>,
    pages: Pages<Model>,
    flag: DirtyFlag,
}

impl World {
    fn new() -> Arc<World> {
        let mapping = Arc::new(Mutex::new([Page { access: Access::Read, value: 0 }; PAGES]));
        let pages = Pages::new(Model { mapping: mapping.clone(), scanned: [0; PAGES] }, PAGES);
        Arc::new(World { mapping, pages, flag: DirtyFlag::default() })
    }

    /// Adds to a page's value, or only reads it, and faults until that is allowed.
    fn access(&self, page: usize, add: u32) -> u32 {
        let needed = if add > 0 { Access::Write } else { Access::Read };
        loop {
            let mut mapping = self.mapping.lock().unwrap();
            if mapping[page].access >= needed {
                mapping[page].value += add;
                return mapping[page].value;
            }
            drop(mapping);
            // The first page opens singly, and the second opens all.
            self.pages.fault(page, &self.flag, || page == 0);
        }
    }

    fn clean(&self) {
        if self.flag.lower() {
            self.pages.clean(|model, dirty| {
                for page in (0..PAGES).filter(|&page| dirty[page]) {
                    model.scanned[page] = self.mapping.lock().unwrap()[page].value;
                }
            });
        }
    }

    /// What a pause would know of the pages now.
    fn scanned(&self) -> [u32; PAGES] {
        self.clean();
        self.pages.with(|model| model.scanned)
    }
}

/// Runs `threads` at once between `before` and `after`.
fn check(before: fn(&World), threads: &'static [fn(&World)], after: fn(&World)) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound = Some(4);
    builder.check(move || {
        let world = World::new();
        before(&world);
        let spawn = |&body: &fn(&World)| {
            let world = world.clone();
            thread::spawn(move || body(&world))
        };
        let running: Vec<_> = threads.iter().map(spawn).collect();
        running.into_iter().for_each(|thread| thread.join().unwrap());
        after(&world);
    });
}

#[test]
fn no_write_escapes_a_cleaning_that_runs_beside_it() {
    check(
        |world| _ = world.access(0, 1),
        &[|world| _ = world.access(0, 1), |world| _ = world.access(1, 5), World::clean],
        |world| assert_eq!(world.scanned(), [2, 5]),
    );
}

#[test]
fn stale_pages_are_repaired_once_before_any_use() {
    check(
        |world| {
            world.access(1, 1);
            world.pages.make_stale_if(|_| true);
        },
        &[
            |world| assert!(world.access(0, 0) >= 100),
            |world| assert_eq!(world.access(0, 1), 101),
            World::clean,
        ],
        |world| assert_eq!(world.scanned(), [101, 1]),
    );
}

#[test]
fn a_use_ends_a_trial_and_a_cleaning_does_not() {
    fn on_trial(world: &World) {
        world.access(0, 1);
        world.pages.begin_trial();
    }
    check(on_trial, &[World::clean, |world| _ = world.access(1, 0)], |world| {
        assert!(!world.pages.untouched());
    });
    check(on_trial, &[World::clean, |world| _ = world.pages.make_stale_if(|_| true)], |world| {
        assert!(world.pages.untouched());
        assert_eq!(world.mapping.lock().unwrap().map(|page| page.access), [Access::None; PAGES]);
    });
}

#[test]
fn a_trial_that_begins_beside_a_write_loses_neither() {
    check(
        |_| {},
        &[|world| _ = world.access(0, 1), |world| world.pages.begin_trial(), World::clean],
        |world| {
            assert_eq!(world.scanned(), [1, 0]);
            let closed = world.mapping.lock().unwrap().map(|page| page.access == Access::None);
            assert_eq!(closed, [world.pages.untouched(); PAGES]);
        },
    );
}
