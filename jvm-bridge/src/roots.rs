//! H1 objects that H2 points at from any number of fields, each rooted once.
//!
//! Used with a pass or inside a pause.

use crate::layout::Object;
use rustc_hash::FxHashMap;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// Keeps an H1 object alive, and follows it, for as long as anyone holds this.
#[derive(Clone, Debug)]
pub(crate) struct Root(Arc<AtomicUsize>);

impl Root {
    pub fn object(&self) -> Object {
        Object(NonZeroUsize::new(self.0.load(Ordering::Relaxed)).expect("a root is never null"))
    }
}

#[derive(Default)]
pub(crate) struct SharedRoots {
    by_object: FxHashMap<Object, Root>,
    /// Added since the last pause.
    fresh: Vec<Object>,
}

impl SharedRoots {
    pub fn len(&self) -> usize {
        self.by_object.len()
    }

    pub fn find(&self, object: Object) -> Option<Root> {
        self.by_object.get(&object).cloned()
    }

    pub fn add(&mut self, object: Object) -> Root {
        let root = self.by_object.entry(object).or_insert_with(|| {
            self.fresh.push(object);
            Root(Arc::new(object.0.get().into()))
        });
        root.clone()
    }

    /// Forgets the roots that nobody holds, and returns the objects added since the last call.
    pub fn sweep(&mut self) -> Vec<Object> {
        self.by_object.retain(|_, root| Arc::strong_count(&root.0) > 1);
        std::mem::take(&mut self.fresh)
    }

    /// Asks where each object is now, in an order that holds until one moves or is added.
    /// Returns whether any has moved.
    pub fn follow(&mut self, mut now: impl FnMut(Object) -> Object) -> bool {
        let mut moved = false;
        for root in self.by_object.values() {
            let object = now(root.object());
            moved |= object != root.object();
            root.0.store(object.0.get(), Ordering::Relaxed);
        }
        moved
    }

    /// Makes moved objects findable again. This changes the order of [`SharedRoots::follow`].
    pub fn reindex(&mut self) {
        let roots = std::mem::take(&mut self.by_object).into_values();
        self.by_object = roots.map(|root| (root.object(), root)).collect();
    }
}
