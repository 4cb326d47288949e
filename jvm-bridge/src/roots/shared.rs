//! H1 objects that H2 points at from any number of fields, each rooted once.
//!
//! Used with a GC guard or inside a pause.

use crate::layout::Object;
use rustc_hash::FxHashMap;
use std::num::NonZeroUsize;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

/// The most shared roots. Each is a root in every pause, and Spark does not count its memory.
const MOST_ROOTS: usize = 1 << 18;

/// Keeps an H1 object alive, and follows it, for as long as anyone holds this.
#[derive(Clone, Debug)]
pub(crate) struct Root(Arc<Target>);

#[derive(Debug)]
struct Target {
    address: AtomicUsize,
    /// How many sweeps there had been when the root was added.
    sweeps: u64,
}

impl Root {
    pub fn object(&self) -> Object {
        let address = self.0.address.load(Ordering::Relaxed);
        Object(NonZeroUsize::new(address).expect("a root is never null"))
    }
}

/// Which roots a pause has moved.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Moved {
    None,
    /// Only some roots that were added since the pause before.
    Fresh,
    Any,
}

#[derive(Default)]
pub(crate) struct SharedRoots {
    by_object: FxHashMap<Object, Root>,
    /// The objects added since the last pause.
    fresh: Vec<Object>,
    sweeps: u64,
}

impl SharedRoots {
    pub fn is_full(&self) -> bool {
        self.by_object.len() >= MOST_ROOTS
    }

    pub fn find(&self, object: Object) -> Option<Root> {
        self.by_object.get(&object).cloned()
    }

    pub fn add(&mut self, object: Object) -> Root {
        let root = self.by_object.entry(object).or_insert_with(|| {
            self.fresh.push(object);
            Root(Arc::new(Target { address: object.0.get().into(), sweeps: self.sweeps }))
        });
        root.clone()
    }

    /// Forgets the roots that nobody holds, and returns the objects added since the last call.
    /// Called as a pause begins.
    pub fn sweep(&mut self) -> Vec<Object> {
        self.sweeps += 1;
        self.by_object.retain(|_, root| Arc::strong_count(&root.0) > 1);
        std::mem::take(&mut self.fresh)
    }

    /// Asks where each object is now, in an order that holds until one moves or is added.
    pub fn follow(&mut self, mut now: impl FnMut(Object) -> Object) -> Moved {
        let mut moved = Moved::None;
        for root in self.by_object.values() {
            let object = now(root.object());
            if object != root.object() {
                let is_fresh = root.0.sweeps + 1 == self.sweeps;
                moved = moved.max(if is_fresh { Moved::Fresh } else { Moved::Any });
                root.0.address.store(object.0.get(), Ordering::Relaxed);
            }
        }
        moved
    }

    /// Makes moved objects findable again. This changes the order of [`SharedRoots::follow`].
    pub fn reindex(&mut self) {
        let roots = std::mem::take(&mut self.by_object).into_values();
        self.by_object = roots.map(|root| (root.object(), root)).collect();
    }
}
