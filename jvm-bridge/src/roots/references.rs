//! What is known about the objects of one extent: where they start, and which of their fields are
//! back references, pointing into H1.
//!
//! Used under the extent's lock, or by the copier before the extent exists. `repair` also runs in
//! the fault handler.
//!
//! A back reference is *shared* or *exact*. For a shared one only the target is noted, however many
//! fields hold it; if it moves, the extent goes stale and is repaired on its next use. For an exact
//! one the field is noted, and the pause rewrites it if it is in memory. The copier makes shared
//! ones. A program's writes make exact ones, unless the target is shared already or many fields
//! hold it.

use super::foreign::Foreign;
use super::shared::{Root, SharedRoots};
use crate::layout::{Layout, Object, Slot};
use crate::roots::exact::{Exact, Exacts};
use region_heap::{Contents, View, page_size};
use std::collections::hash_map::Entry;
use std::ops::Range;

pub(crate) struct Shared {
    pub root: Root,
    /// The address that the extent's fields hold.
    pub written: Object,
    /// The address as of the last pause. Kept here so that the fault handler sees all of one
    /// pause's moves, or none.
    pub current: Object,
    /// Whether the program has written it into the extent, and not the copier.
    is_by_program: bool,
}

/// The objects of one extent.
pub struct References<L: 'static> {
    layout: &'static L,
    /// The bytes that objects fill, from the start.
    pub(crate) used: usize,
    /// For each page, the offset of the object that covers its first byte.
    first_object: Vec<u32>,
    /// The offset at which the first page without an entry begins.
    next_page: usize,
    /// The targets of the shared back references, by ascending `written`.
    pub(crate) shared: Vec<Shared>,
    pub(crate) exact: Exacts,
    /// The mirrors of the objects' classes, so that those are not unloaded.
    pub(crate) classes: Vec<Root>,
    pub(crate) foreign: Foreign,
    /// Whether all that the program writes stays exact. See [`References::unshare`].
    stays_exact: bool,
}

impl<L: Layout> References<L> {
    pub(crate) fn new(layout: &'static L) -> Self {
        let (first_object, shared, exact, classes, foreign, stays_exact) = Default::default();
        let (used, next_page) = (0, 0);
        References {
            layout,
            used,
            first_object,
            next_page,
            shared,
            exact,
            classes,
            foreign,
            stays_exact,
        }
    }

    /// Notes an object after the last.
    #[inline]
    pub(crate) fn append(&mut self, bytes: usize) {
        let offset = self.used;
        self.used += bytes;
        while self.next_page < self.used {
            self.first_object.push(offset as u32);
            self.next_page += page_size();
        }
    }

    /// Forgets the objects from `used` on.
    pub(crate) fn truncate(&mut self, used: usize) {
        self.used = used;
        self.foreign.truncate(used);
        self.first_object.truncate(used.div_ceil(page_size()));
        self.next_page = used.next_multiple_of(page_size());
    }

    #[inline]
    pub(crate) fn find_shared(&self, written: Object) -> Result<usize, usize> {
        self.shared.binary_search_by_key(&written, |shared| shared.written)
    }

    /// Whether the field at `offset` is a back reference whose object has moved from `held`.
    pub(crate) fn awaits_repair(&self, offset: usize, held: Object) -> bool {
        match self.exact.find(offset) {
            Some(exact) => exact.target != held && self.exact.is_deferred(),
            None => self.find_shared(held).is_ok_and(|index| self.shared[index].current != held),
        }
    }

    /// Notes that fields hold the root's present address. The extent is not stale.
    pub(crate) fn share(&mut self, root: Root) {
        self.add_shared(root, false);
    }

    fn add_shared(&mut self, root: Root, is_by_program: bool) {
        let object = root.object();
        if let Err(index) = self.find_shared(object) {
            self.shared
                .insert(index, Shared { root, written: object, current: object, is_by_program });
        }
    }

    /// Learns where the shared targets are now. Returns whether the fields need repair.
    pub(crate) fn follow_shared(&mut self) -> bool {
        self.shared.iter_mut().for_each(|shared| shared.current = shared.root.object());
        self.shared.iter().any(|shared| shared.current != shared.written)
    }

    /// Visits each object that overlaps the offsets `within`, which begin at a page.
    ///
    /// # Safety
    /// `base` leads to the extent's bytes.
    pub(crate) unsafe fn objects(
        &self,
        base: *mut u8,
        within: Range<usize>,
        mut visit: impl FnMut(usize, Object, &crate::Outline),
    ) {
        let Some(&first) = self.first_object.get(within.start / page_size()) else { return };
        let mut offset = first as usize;
        while offset < within.end.min(self.used) {
            let object = Object::at(base.wrapping_add(offset)).expect("not null");
            // SAFETY: objects tile the extent up to `used`, and `classes` keeps theirs loaded.
            let outline = unsafe { self.layout.outline(object) };
            visit(offset, object, &outline);
            offset += outline.bytes;
        }
    }

    /// Visits each field among the offsets `within` that is not null.
    ///
    /// # Safety
    /// As for [`References::objects`].
    pub(crate) unsafe fn fields(
        &self,
        base: *mut u8,
        within: Range<usize>,
        mut visit: impl FnMut(usize, Slot, Object),
    ) {
        let layout = self.layout;
        let visit_object = |start: usize, object: Object, outline: &crate::Outline| {
            let part = within.start.saturating_sub(start)..within.end - start;
            outline.slots(layout.reference_bytes(), part, |offset| {
                // SAFETY: the outline names the object's reference fields.
                if let Some(target) = unsafe { layout.load(object.slot(offset)) } {
                    visit(start + offset, object.slot(offset), target);
                }
            });
        };
        // SAFETY: the caller's promise.
        unsafe { self.objects(base, within.clone(), visit_object) }
    }

    /// Rewrites the fields whose shared target has moved. Each is translated once, by the address
    /// that it was written with, since one target's old address may be another's new one.
    ///
    /// # Safety
    /// As for [`References::objects`].
    pub(crate) unsafe fn rewrite_shared(&mut self, base: *mut u8) {
        let rewrite = |offset, slot, target| {
            if let Ok(index) = self.find_shared(target)
                && self.shared[index].current != target
                && self.exact.find(offset).is_none()
            {
                // SAFETY: `slot` is a reference field.
                unsafe { self.layout.store(slot, Some(self.shared[index].current)) };
            }
        };
        // SAFETY: the caller's promise.
        unsafe { self.fields(base, 0..self.used, rewrite) };
        self.shared.iter_mut().for_each(|shared| shared.written = shared.current);
        self.shared.sort_unstable_by_key(|shared| shared.written);
    }

    /// Whether the program has written any object of H1 into the extent, as of the last scan.
    pub(crate) fn is_written(&self) -> bool {
        !self.exact.all().is_empty() || self.shared.iter().any(|it| it.is_by_program)
    }

    /// Makes exact back references of the shared ones that the program has written, for good. Only
    /// exact ones can be held weakly, which is how a cross-heap cycle is broken.
    pub(crate) fn unshare(&mut self, view: View) {
        self.stays_exact = true;
        if !self.shared.iter().any(|it| it.is_by_program) {
            return;
        }
        self.repair(view);
        let mut exact = self.exact.all().to_vec();
        let note = |offset, _, target| {
            let is_by_program = |index: usize| self.shared[index].is_by_program;
            if self.find_shared(target).is_ok_and(is_by_program)
                && self.exact.find(offset).is_none()
            {
                exact.push(Exact { offset, target });
            }
        };
        // SAFETY: the view is this extent's.
        unsafe { self.fields(view.as_ptr(), 0..self.used, note) };
        exact.sort_by_key(|exact| exact.offset);
        self.exact.replace(exact);
        self.shared.retain(|it| !it.is_by_program);
    }

    /// Learns the references on the `dirty` pages afresh. `in_h2` sees every target, and says
    /// whether it is no back reference. The extent is not stale.
    pub(crate) fn rescan(
        &mut self,
        view: View,
        dirty: &[bool],
        roots: &mut SharedRoots,
        mut in_h2: impl FnMut(Object) -> bool,
    ) {
        self.scan(view, dirty, roots, &mut in_h2);
        let common = self.exact.common_targets();
        if !common.is_empty() && !roots.is_full() && !self.stays_exact {
            let _held: Vec<Root> = common.into_iter().map(|target| roots.add(target)).collect();
            // A scan of all pages also lets go of the targets that these have replaced.
            self.scan(view, &vec![true; dirty.len()], roots, in_h2);
        }
    }

    fn scan(
        &mut self,
        view: View,
        dirty: &[bool],
        roots: &SharedRoots,
        mut in_h2: impl FnMut(Object) -> bool,
    ) {
        let on_clean_page = |exact: &&Exact| !dirty[exact.offset / page_size()];
        let mut exact: Vec<_> = self.exact.all().iter().filter(on_clean_page).copied().collect();
        let mut still_shared = vec![dirty.contains(&false); self.shared.len()];
        let mut newly_shared = rustc_hash::FxHashMap::default();
        let mut note = |offset, _, target| {
            if in_h2(target) {
                return;
            }
            if let Ok(index) = self.find_shared(target) {
                still_shared[index] = true;
            } else if let Entry::Vacant(new) = newly_shared.entry(target) {
                match roots.find(target).filter(|_| !self.stays_exact) {
                    Some(root) => _ = new.insert(root),
                    None => exact.push(Exact { offset, target }),
                }
            }
        };
        let mut start = 0;
        for run in dirty.chunk_by(|a, b| a == b) {
            let end = start + run.len() * page_size();
            if run[0] {
                // SAFETY: the view is this extent's.
                unsafe { self.fields(view.as_ptr(), start..end, &mut note) };
            }
            start = end;
        }
        exact.sort_by_key(|exact| exact.offset);
        self.exact.replace(exact);
        let mut still_shared = still_shared.into_iter();
        self.shared.retain(|_| still_shared.next() == Some(true));
        newly_shared.into_values().for_each(|root| self.add_shared(root, true));
    }
}

impl<L: Layout> Contents for References<L> {
    fn repair(&mut self, view: View) {
        // SAFETY: the view is this extent's.
        unsafe {
            self.exact.repair(self.layout, view);
            if self.shared.iter().any(|shared| shared.current != shared.written) {
                self.rewrite_shared(view.as_ptr());
            }
        }
    }
}
