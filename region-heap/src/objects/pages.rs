//! The page states of one extent: clean, dirty, stale, on trial, free.
//!
//! Any thread may call it, the fault handler too, so nothing on the path of a fault allocates.
//!
//! | State | Readers' mapping | A fault there |
//! |---|---|---|
//! | clean | read-only | is a write: the page becomes dirty |
//! | dirty (a page) | writable | |
//! | stale | closed | repairs the contents, and opens them |
//! | on trial | closed | ends the trial, and opens them |
//! | free | read-only, because a heap dump reads whole carriers | |

use crate::chunk_cache::Access;
use crate::fault::fatal;
#[cfg(test)]
use loom::sync::{Mutex, MutexGuard, atomic::AtomicBool};
use std::ops::Range;
use std::sync::PoisonError;
use std::sync::atomic::Ordering;
#[cfg(not(test))]
use std::sync::{Mutex, MutexGuard, atomic::AtomicBool};

#[cfg(test)]
mod model;

/// After this many pages were opened singly, the next write opens the whole extent: a fault costs
/// about as much as scanning a few pages.
const MOST_SINGLE_PAGES: usize = 32;

/// The memory whose page states [`Pages`] tracks.
pub(crate) trait Memory {
    /// Sets the access to `pages`. Fails if the process has no mapping to spare.
    fn try_protect(&mut self, pages: Range<usize>, access: Access) -> bool;
    /// Brings stale bytes up to date.
    fn repair(&mut self);
}

/// Marks a group of extents that may have dirty pages, so that cleaning can skip the other groups.
#[derive(Default)]
pub(crate) struct DirtyFlag(AtomicBool);

impl DirtyFlag {
    pub fn raise(&self) {
        self.0.store(true, Ordering::Release);
    }

    pub fn is_raised(&self) -> bool {
        self.0.load(Ordering::Acquire)
    }

    /// Lowers the flag, and returns whether it was raised. Whoever gets true has to clean the
    /// group, or raise the flag again.
    pub fn lower(&self) -> bool {
        self.is_raised() && self.0.swap(false, Ordering::AcqRel)
    }
}

pub(crate) struct Pages<M>(Mutex<State<M>>);

struct State<M> {
    memory: M,
    dirty: Box<[bool]>,
    dirty_count: usize,
    stale: bool,
    on_trial: bool,
}

impl<M: Memory> State<M> {
    fn closed(&self) -> bool {
        self.stale || self.on_trial
    }

    fn repair(&mut self) {
        if std::mem::take(&mut self.stale) {
            self.memory.repair();
        }
    }

    fn protect(&mut self, access: Access) {
        if !self.memory.try_protect(0..self.dirty.len(), access) {
            fatal("cannot change the protection of cached pages; raise vm.max_map_count");
        }
    }
}

impl<M: Memory> Pages<M> {
    /// The states of `count` pages, all clean.
    pub fn new(memory: M, count: usize) -> Self {
        let dirty = vec![false; count].into();
        Pages(Mutex::new(State { memory, dirty, dirty_count: 0, stale: false, on_trial: false }))
    }

    fn lock(&self) -> MutexGuard<'_, State<M>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn with<R>(&self, visit: impl FnOnce(&mut M) -> R) -> R {
        visit(&mut self.lock().memory)
    }

    pub fn make_stale_if(&self, outdated: impl FnOnce(&mut M) -> bool) -> bool {
        let mut state = self.lock();
        let outdated = outdated(&mut state.memory);
        if outdated {
            if !state.closed() {
                state.protect(Access::None);
            }
            state.stale = true;
        }
        outdated
    }

    pub fn is_stale(&self) -> bool {
        self.lock().stale
    }

    /// Repairs the pages, and lets them be read unless they are on trial.
    pub fn reopen(&self) {
        let mut state = self.lock();
        state.repair();
        if !state.on_trial {
            state.protect(Access::Read);
        }
    }

    /// Makes dirty pages read-only. They stay dirty, and a write opens them again.
    pub fn narrow(&self) {
        let mut state = self.lock();
        if state.dirty_count > 0 && !state.closed() {
            state.protect(Access::Read);
        }
    }

    /// Ends a trial, and leaves the pages closed until [`Pages::reopen`].
    pub fn forget_trial(&self) {
        self.lock().on_trial = false;
    }

    pub fn touch(&self) {
        let mut state = self.lock();
        if std::mem::take(&mut state.on_trial) && !state.stale {
            state.protect(Access::Read);
        }
    }

    pub fn begin_trial(&self) {
        let mut state = self.lock();
        state.on_trial = true;
        state.protect(Access::None);
    }

    pub fn untouched(&self) -> bool {
        self.lock().on_trial
    }

    pub fn free(&self) {
        self.lock().protect(Access::Read);
    }

    /// Makes the access that faulted on `page` possible, and returns how many pages it has made
    /// writable. A single one is opened only if `may_split` agrees.
    ///
    /// A fault on open pages counts as a write. Now and then it is a read that raced with another
    /// thread's fault, and costs the scan of a page; in return no processor's fault codes are
    /// needed.
    pub fn fault(&self, page: usize, flag: &DirtyFlag, may_split: impl FnOnce() -> bool) -> usize {
        let state = &mut *self.lock();
        if state.closed() {
            state.repair();
            state.on_trial = false;
            state.protect(Access::Read);
            return 0;
        }
        flag.raise();
        state.dirty[page] = true;
        state.dirty_count += 1;
        if state.dirty_count <= MOST_SINGLE_PAGES
            && may_split()
            && state.memory.try_protect(page..page + 1, Access::Write)
        {
            return 1;
        }
        state.dirty.fill(true);
        state.protect(Access::Write);
        state.dirty.len()
    }

    /// If any page is dirty: protects it again, and only then shows `scan` which pages they were.
    /// So a thread that is writing meanwhile faults, and waits for the scan.
    pub fn clean(&self, scan: impl FnOnce(&mut M, &[bool])) {
        let state = &mut *self.lock();
        if state.dirty_count == 0 {
            return;
        }
        state.repair();
        if !state.on_trial {
            state.protect(Access::Read);
        }
        scan(&mut state.memory, &state.dirty);
        state.dirty.fill(false);
        state.dirty_count = 0;
    }
}
