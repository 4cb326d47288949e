//! Estimates how much of H1 a block keeps alive. Any thread without a GC guard may call it.

use crate::cache::Cache;
use crate::layout::{Layout, Object};
use crate::roots::singletons::Set;
use region_heap::BlockId;
use rustc_hash::FxHashSet;

/// The number and the size of the samples. Together these limits keep the GC guard under a
/// millisecond.
const SAMPLES: usize = 8;
const MOST_OBJECTS_OF_A_SAMPLE: usize = 1024;

impl<L: Layout> Cache<L> {
    /// The bytes that the block's back references lead to, apart from singletons. It goes by a few
    /// of them, and by the program's writes up to the last pause.
    pub fn h1_bytes_held_by(&self, block: BlockId) -> usize {
        let guard = self.enter();
        let in_h2 = |object: Object| self.heap.contains(object.as_h2());
        let singletons = self.singletons.refresh(&guard, self.layout, in_h2, false);
        let (mut targets, mut shared) = (vec![], FxHashSet::default());
        for extent in self.heap.extents_of(block).iter() {
            extent.with(|references, _| {
                targets.extend(references.exact.all().iter().map(|exact| exact.target));
                shared.extend(references.shared.iter().map(|shared| shared.root.object()));
            });
        }
        targets.extend(shared.into_iter().filter(|&object| !singletons.contains(object)));

        let mut seen = FxHashSet::default();
        let samples = targets.iter().step_by(targets.len().div_ceil(SAMPLES).max(1));
        // SAFETY: the targets are roots, and there is a GC guard.
        let size = |&target| unsafe { self.bytes_from(target, singletons, &mut seen) };
        match samples.map(size).collect::<Vec<_>>().as_slice() {
            [] => 0,
            [only] => *only,
            // What all targets share falls to the first, and must not be multiplied.
            [first, rest @ ..] => {
                first + rest.iter().sum::<usize>() * (targets.len() - 1) / rest.len()
            }
        }
    }

    /// The block's exact back references, as of the last scan for writes.
    pub fn fields_written_in(&self, block: BlockId) -> usize {
        let extents = self.heap.extents_of(block);
        extents.iter().map(|extent| extent.with(|references, _| references.exact.all().len())).sum()
    }

    /// Whether a program has written any H1 object into the block, as of the last scan for writes.
    pub fn is_written(&self, block: BlockId) -> bool {
        self.heap
            .extents_of(block)
            .iter()
            .any(|it| it.with(|references, _| references.is_written()))
    }

    /// # Safety
    /// `start` is alive, and the caller has a GC guard.
    unsafe fn bytes_from(
        &self,
        start: Object,
        singletons: &Set,
        seen: &mut FxHashSet<Object>,
    ) -> usize {
        let (mut pending, mut objects, mut bytes) = (vec![start], 0, 0);
        while let Some(object) = pending.pop().filter(|_| objects < MOST_OBJECTS_OF_A_SAMPLE) {
            if self.heap.contains(object.as_h2())
                || singletons.contains(object)
                || !seen.insert(object)
            {
                continue;
            }
            // SAFETY: here and below, the object is reachable from `start`.
            let outline = unsafe { self.layout.outline(object) };
            let width = self.layout.reference_bytes();
            outline.slots(width, 0..MOST_OBJECTS_OF_A_SAMPLE * width, |offset| {
                // SAFETY: as above.
                pending.extend(unsafe { self.layout.load(object.slot(offset)) });
            });
            objects += 1;
            bytes += outline.bytes;
        }
        bytes
    }
}
