//! Finds the blocks that a copy depends on because it shares objects that are in H2 already. Used
//! by the block's copier, with a GC guard. The search follows each shared object to everything that
//! the object reaches. Otherwise a block would depend on all of its parent's dependencies, and a
//! loop whose generations share any object would keep every generation alive.

use crate::cache::Cache;
use crate::layout::{Layout, Object};
use region_heap::{BlockId, Need};
use rustc_hash::FxHashMap;

/// The fields followed from one object, before its whole block is taken to be needed. This is also
/// what ends a walk around a cycle.
const MOST_FIELDS: usize = 256;

#[derive(Default)]
pub(super) struct Dependencies {
    /// Each block needed so far, and whether its objects may lead to further ones.
    leads_on: FxHashMap<BlockId, bool>,
    pending: Vec<Object>,
}

impl Dependencies {
    /// Notes that `block` points at `shared`.
    ///
    /// # Safety
    /// `shared` is a reachable object in H2.
    pub unsafe fn add<L: Layout>(&mut self, cache: &Cache<L>, block: BlockId, shared: Object) {
        // SAFETY: here and below, the objects are reachable from `shared`.
        let block_of = |object| unsafe { cache.extent_of(object) }.map(|extent| extent.block());
        let mut fields = 0;
        self.pending.push(shared);
        while let Some(object) = self.pending.pop() {
            // What H1 leads to is the collector's business.
            let Some(on) = block_of(object) else { continue };
            let leads_on = self.leads_on.entry(on).or_insert_with(|| {
                cache.add_dependency(block, on, Need::Part);
                !cache.heap.dependencies(on).is_empty()
            });
            if !*leads_on {
                continue;
            }
            // SAFETY: as above.
            let outline = unsafe { cache.layout.outline(object) };
            let follow = |offset| {
                // SAFETY: as above.
                self.pending.extend(unsafe { cache.layout.load(object.slot(offset)) });
                fields += 1;
                if fields > MOST_FIELDS { Err(()) } else { Ok(()) }
            };
            if outline.try_slots(cache.layout.reference_bytes(), 0..outline.bytes, follow).is_err()
            {
                let on = block_of(shared).expect("the walk began in H2");
                cache.add_dependency(block, on, Need::Whole);
                self.leads_on.insert(on, false);
                self.pending.clear();
            }
        }
    }
}
