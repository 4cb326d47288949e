//! Checks an object's layout, and whether a class has static references. Called by Java threads.

use super::layout::HotSpot;
use super::unsupported::Unsupported;
use crate::cache::Cache;
use crate::layout::{Handle, Layout};

impl Cache<HotSpot> {
    /// Checks the layout against what the JVM says of an object: its size, its class, and that its
    /// references are exactly `targets`, none of them null. Called without a GC guard.
    ///
    /// # Safety
    /// The handles are live.
    pub unsafe fn check_layout(
        &self,
        [object, class]: [Handle; 2],
        bytes: usize,
        targets: &[Handle],
    ) -> Result<(), Unsupported> {
        let (_guard, layout) = (self.enter(), self.layout);
        let require = |holds: bool, what| holds.then_some(()).ok_or(Unsupported::Layout(what));
        // SAFETY: the caller's promise, and the GC guard. Each check vouches for what the next
        // reads.
        unsafe {
            let object = object.get().expect("an object");
            require(Some(layout.mirror(layout.class_of(object))) == class.get(), "classes")?;
            let outline = layout.outline(object);
            require(outline.bytes == bytes && outline.fields.len() <= targets.len(), "objects")?;
            let mut found = vec![];
            let note = |offset| found.push(layout.load(object.slot(offset)));
            outline.slots(layout.reference_bytes(), 0..bytes, note);
            let all_found = targets.iter().all(|target| found.contains(&target.get()));
            require(all_found && found.len() == targets.len(), "references")
        }
    }

    /// Whether a class has static reference fields. Called without a GC guard.
    ///
    /// # Safety
    /// `mirror` is a live handle to a class.
    pub unsafe fn has_statics(&self, mirror: Handle) -> bool {
        let _guard = self.enter();
        // SAFETY: the caller's promise, and the GC guard.
        unsafe { mirror.get().is_some_and(|mirror| self.layout.statics(mirror).count > 0) }
    }
}
