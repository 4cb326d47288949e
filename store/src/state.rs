//! The store's mutable state, all of which is guarded by the store's one lock.

use crate::block::{Key, SpaceUsage};
use crate::index::{BucketName, EvictionIndex, Newcomer};
use crate::sizes::Largest;
use crate::totals::{Rdds, Totals};
use policy::headroom::Headroom;
use policy::jobs::{Order, RddId};
use rustc_hash::FxHashMap;

/// Why a block has been claimed.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Motive {
    /// The spaces are full, or nearly so.
    Space,
    /// Its bucket's share is used, or the caller has chosen the block.
    Other,
}

/// A block that is on its way out. It may have left the catalog already.
pub(crate) struct Claim {
    pub bucket: BucketName,
    pub bytes: u64,
    pub motive: Motive,
}

#[derive(Default)]
pub(crate) struct State {
    pub index: EvictionIndex,
    pub order: Order,
    pub claims: FxHashMap<Key, Claim>,
    pub rdds: Rdds,
    pub totals: Totals,
    pub headroom: Headroom,
    /// The last block that was admitted. Headroom is kept for more blocks like this one.
    pub latest: Option<Newcomer>,
    pub latest_is_of_objects: bool,
    /// The least sizes of blocks that have been refused or evicted.
    pub sizes: Largest<Key>,
    /// The most room that proved too little for one partition of an RDD, or with `None` for any.
    pub too_little: Largest<(RddId, Option<u32>)>,
    pub is_closed: bool,
}

impl State {
    /// Claims and returns the `keys` that are in the store and are not claimed yet.
    pub fn claim(&mut self, mut keys: Vec<Key>, motive: Motive) -> Vec<Key> {
        keys.retain(|&key| {
            let found = self.index.find(key).filter(|_| !self.claims.contains_key(&key));
            let claim = found.map(|(bucket, bytes)| Claim { bucket, bytes, motive });
            claim.map(|claim| self.claims.insert(key, claim)).is_some()
        });
        keys
    }

    /// Describes a block that has `bytes` so far. It is taken to be as large as it was before, or
    /// else as the smallest of its RDD.
    pub fn newcomer(&self, key: Key, bucket: &str, bytes: u64) -> Newcomer {
        let known = self.sizes.get(key).or(self.rdds.smallest(key.0));
        Newcomer { rdd: key.0, bucket: bucket.into(), bytes: bytes.max(known.unwrap_or(0)) }
    }

    /// Whether the newcomer's bucket could keep to its share by evicting its own blocks.
    pub fn share_can_take(&self, newcomer: &Newcomer) -> bool {
        self.index.for_share(&self.order, newcomer, |_| true).is_some()
    }

    /// Counts the bytes of a put that has ended, admitted or not.
    pub fn count_written(&mut self, bytes: u64, usage: SpaceUsage) {
        self.totals.bytes_mapped += bytes;
        self.totals.bytes_peak = self.totals.bytes_peak.max(usage.held());
    }
}
