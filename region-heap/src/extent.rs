//! The page states of one extent: clean, dirty, stale, on trial.
//!
//! Any thread may call it, the fault handler too, so nothing on the path of a fault allocates.
//!
//! | State | Readers' mapping | A fault there |
//! |---|---|---|
//! | clean | read-only | is a write: the page becomes dirty |
//! | dirty (a page) | writable | |
//! | stale | closed | repairs the contents, and opens them |
//! | on trial | closed | ends the trial, and opens them |

use crate::address::{H2Addr, Span, page_size};
use crate::fault::fatal;
use crate::lock;
use crate::tables::BlockId;
use rustix::mm::{MprotectFlags, mprotect};
use std::sync::Mutex;

/// After this many pages were opened singly, the next write opens the whole extent: a fault costs
/// about as much as scanning a few pages.
const MOST_SINGLE_PAGES: usize = 32;

/// What the heap's owner knows about the bytes of one extent.
pub trait Contents: Send + 'static {
    /// Brings stale bytes up to date. Runs in the fault handler, so it must not allocate, wait,
    /// or touch a carrier.
    fn repair(&mut self, view: View);
}

/// An extent's bytes through the second mapping, which is always writable and never counts as a
/// touch or a write.
#[derive(Clone, Copy, Debug)]
pub struct View(pub(crate) *mut u8);

impl View {
    /// The extent's first byte.
    pub fn as_ptr(self) -> *mut u8 {
        self.0
    }
}

// SAFETY: it points into a shared mapping that lives as long as the heap.
unsafe impl Send for View {}
// SAFETY: as above; it offers no access of its own.
unsafe impl Sync for View {}

/// A run of pages that belongs to one block and has been written.
pub struct Extent<C> {
    start: H2Addr,
    pub(crate) span: Span,
    block: BlockId,
    view: View,
    state: Mutex<State<C>>,
}

struct State<C> {
    contents: C,
    dirty: Box<[bool]>,
    dirty_count: usize,
    stale: bool,
    on_trial: bool,
}

impl<C> State<C> {
    fn closed(&self) -> bool {
        self.stale || self.on_trial
    }
}

impl<C: Contents> Extent<C> {
    pub(crate) fn new(start: H2Addr, span: Span, block: BlockId, view: View, contents: C) -> Self {
        let dirty = vec![false; span.len / page_size()].into();
        let state = State { contents, dirty, dirty_count: 0, stale: false, on_trial: false };
        Extent { start, span, block, view, state: Mutex::new(state) }
    }

    /// The address of the first byte.
    pub fn start(&self) -> H2Addr {
        self.start
    }

    /// The size, a whole number of pages.
    pub fn bytes(&self) -> usize {
        self.span.len
    }

    /// The block that owns the extent.
    #[inline]
    pub fn block(&self) -> BlockId {
        self.block
    }

    /// Runs `visit` on the contents, stale or not, under the extent's lock.
    pub fn with<R>(&self, visit: impl FnOnce(&mut C, View) -> R) -> R {
        visit(&mut lock(&self.state).contents, self.view)
    }

    /// Closes the extent until its next use if `outdated` says that the bytes need repair.
    /// Returns what `outdated` said.
    pub fn make_stale_if(&self, outdated: impl FnOnce(&mut C) -> bool) -> bool {
        let mut state = lock(&self.state);
        let outdated = outdated(&mut state.contents);
        if outdated {
            if !state.closed() {
                self.protect(MprotectFlags::empty());
            }
            state.stale = true;
        }
        outdated
    }

    /// Counts as a use that no fault would show: the extent fails its trial, if it has one.
    pub fn touch(&self) {
        let mut state = lock(&self.state);
        if std::mem::take(&mut state.on_trial) && !state.stale {
            self.protect(MprotectFlags::READ);
        }
    }

    pub(crate) fn begin_trial(&self) {
        let mut state = lock(&self.state);
        state.on_trial = true;
        self.protect(MprotectFlags::empty());
    }

    pub(crate) fn untouched(&self) -> bool {
        lock(&self.state).on_trial
    }

    /// Makes the access that faulted at `address` possible. `announce_write` runs before any page
    /// becomes writable, and says whether a single page may be opened.
    ///
    /// A fault on an open extent counts as a write. Now and then it is a read that raced with
    /// another thread's fault, and costs the scan of a page; in return no processor's fault codes
    /// are needed.
    pub(crate) fn fault(&self, address: H2Addr, announce_write: impl FnOnce() -> bool) {
        let state = &mut *lock(&self.state);
        if state.closed() {
            self.repair(state);
            state.on_trial = false;
            self.protect(MprotectFlags::READ);
            return;
        }
        let open = MprotectFlags::READ | MprotectFlags::WRITE;
        let page = address.offset_from(self.start) / page_size();
        state.dirty[page] = true;
        state.dirty_count += 1;
        let single = announce_write() && state.dirty_count <= MOST_SINGLE_PAGES;
        if !(single && self.try_protect(page * page_size(), page_size(), open)) {
            state.dirty.fill(true);
            self.protect(open);
        }
    }

    /// If any page is dirty: protects it again, and shows `scan` which pages they were.
    pub(crate) fn clean(&self, scan: impl FnOnce(&mut C, View, &[bool])) {
        let state = &mut *lock(&self.state);
        if state.dirty_count == 0 {
            return;
        }
        self.repair(state);
        if !state.on_trial {
            self.protect(MprotectFlags::READ);
        }
        scan(&mut state.contents, self.view, &state.dirty);
        state.dirty.fill(false);
        state.dirty_count = 0;
    }

    fn repair(&self, state: &mut State<C>) {
        if std::mem::take(&mut state.stale) {
            state.contents.repair(self.view);
        }
    }

    pub(crate) fn protect(&self, flags: MprotectFlags) {
        if !self.try_protect(0, self.span.len, flags) {
            fatal("cannot change the protection of cached pages; raise vm.max_map_count");
        }
    }

    fn try_protect(&self, offset: usize, len: usize, flags: MprotectFlags) -> bool {
        // SAFETY: the pages lie in this extent, and the fault handler serves any access to them.
        unsafe { mprotect((self.start + offset).as_ptr().cast(), len, flags).is_ok() }
    }
}
