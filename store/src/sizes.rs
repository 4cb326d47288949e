//! Remembers the sizes of blocks that are not in the store, so that one which cannot fit is not
//! written again. A plain structure, under the store's lock.

use rustc_hash::FxHashMap;
use std::hash::Hash;

const MOST_REMEMBERED: usize = 10_000;

/// The largest size noted for each key. All keys are forgotten when there are too many.
pub(crate) struct Largest<K>(FxHashMap<K, u64>);

impl<K> Default for Largest<K> {
    fn default() -> Self {
        Largest(FxHashMap::default())
    }
}

impl<K: Hash + Eq> Largest<K> {
    pub fn note(&mut self, key: K, bytes: u64) {
        if self.0.len() > MOST_REMEMBERED {
            self.0.clear();
        }
        let known = self.0.entry(key).or_default();
        *known = bytes.max(*known);
    }

    pub fn get(&self, key: K) -> Option<u64> {
        self.0.get(&key).copied()
    }
}
