//! Compares copies, as readers will see them, with their originals. Used by a block's copier,
//! without a GC guard, once it has written a batch to the file.

use crate::cache::Cache;
use crate::layout::{Layout, Object};
use crate::roots::visited::{Entry, Visited};
use region_heap::lock;
use std::ops::Range;
use std::sync::Mutex;

/// Whether the visited objects from `next` on equal their copies. Advances `next`.
pub(super) fn copies_are_true<L: Layout>(
    cache: &Cache<L>,
    visited: &Mutex<Visited>,
    next: &mut usize,
) -> bool {
    loop {
        let guard = cache.enter();
        let visited = &mut *lock(visited);
        // Work in proportion to the reindexing, or frequent pauses would allow no progress.
        let at_least_to = *next + visited.reindex();
        while *next <= at_least_to || !guard.delays_a_pause() {
            let Some(entry) = visited.get(*next) else { return true };
            // SAFETY: there is a GC guard, and the copy is in the file.
            if !unsafe { is_true(cache.layout, visited, entry) } {
                return false;
            }
            *next += 1;
        }
    }
}

/// # Safety
/// The entry's original and copy can be read, and do not move.
unsafe fn is_true(layout: &impl Layout, visited: &Visited, entry: Entry) -> bool {
    let Entry { original, copy: Some(copy), form } = entry else { return true };
    let is_text = form.is_text();
    // SAFETY: the caller's promise.
    unsafe {
        let copy = Object::from(copy);
        if layout.class_of(original) != layout.class_of(copy)
            || is_text && layout.string_form(original) != layout.string_form(copy)
        {
            return false;
        }
        // A string's other fields follow from its array, whose padding may be that of an equal one.
        let (end, original, copy) = match is_text {
            true => (
                layout.string_form(copy).1,
                layout.string_array(original),
                layout.string_array(copy),
            ),
            false => (layout.outline(original).bytes, original, copy),
        };
        let same = |part: Range<usize>| {
            let bytes = |of: Object| std::slice::from_raw_parts(of.as_ptr(), part.end);
            bytes(original)[part.start..] == bytes(copy)[part.start..]
        };
        let (outline, width) = (layout.outline(original), layout.reference_bytes());
        // The first word holds the lock and the age.
        let mut data = size_of::<usize>();
        let references = outline.try_slots(width, 0..outline.bytes, |offset| {
            let copy_of = |target| visited.find(target).and_then(|(_, copy)| copy);
            let expected = layout.load(original.slot(offset));
            let expected = expected.map(|target| copy_of(target).map_or(target, Object::from));
            let before = std::mem::replace(&mut data, offset + width)..offset;
            (same(before) && layout.load(copy.slot(offset)) == expected).then_some(()).ok_or(())
        });
        references.is_ok() && same(data..end)
    }
}
