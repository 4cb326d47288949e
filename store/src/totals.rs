//! Running totals, so that reports need not add up the blocks. The store's lock guards them.

use crate::block::Key;
use crate::index::BucketUsage;
use policy::jobs::RddId;
use rustc_hash::{FxHashMap, FxHashSet};

/// What has happened in a store since it was opened.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Totals {
    /// The blocks that were admitted.
    pub blocks_mapped: u64,
    /// The blocks that were evicted.
    pub blocks_evicted: u64,
    /// The bytes that were written, also for blocks that were not admitted.
    pub bytes_mapped: u64,
    /// The most that the spaces held at the end of a put.
    pub bytes_peak: u64,
    /// The puts that had to wait for room.
    pub puts_stalled: u64,
}

/// What the store holds of one RDD.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct RddTotals {
    /// The number of the RDD's blocks.
    pub blocks: u64,
    /// The total size of the RDD's blocks.
    pub bytes: u64,
    /// The RDD's bytes that are in memory, according to the last survey.
    pub resident: u64,
    /// The time that the RDD's blocks took to compute.
    pub nanos: u64,
    /// Whether a profile planned any of the RDD's blocks.
    pub is_planned: bool,
}

/// The totals, with the RDDs and buckets that have changed.
#[derive(Debug, Default)]
pub struct Changes {
    /// Totals over all buckets and RDDs.
    pub totals: Totals,
    /// The totals of each changed RDD. An RDD with no blocks has left the store.
    pub rdds: Vec<(RddId, RddTotals)>,
    /// The usage of each changed bucket, with the bucket's name.
    pub buckets: Vec<(String, BucketUsage)>,
}

#[derive(Default)]
struct Rdd {
    totals: RddTotals,
    /// The size of the smallest block that it has had.
    smallest: u64,
    /// The fraction of the RDD's bytes that the last survey found only on the disk.
    paged_out: f64,
}

/// The totals of each RDD that has blocks.
#[derive(Default)]
pub(crate) struct Rdds {
    all: FxHashMap<RddId, Rdd>,
    /// The size and the compute time of each block.
    blocks: FxHashMap<Key, (u64, u64)>,
    changed: FxHashSet<RddId>,
}

impl Rdds {
    pub fn add(&mut self, key: Key, bytes: u64, nanos: u64, is_planned: bool) {
        self.remove(key);
        self.blocks.insert(key, (bytes, nanos));
        let rdd = self.all.entry(key.0).or_insert(Rdd { smallest: bytes, ..Rdd::default() });
        rdd.smallest = rdd.smallest.min(bytes);
        rdd.totals.blocks += 1;
        rdd.totals.bytes += bytes;
        rdd.totals.nanos += nanos;
        rdd.totals.is_planned |= is_planned;
        self.changed.insert(key.0);
    }

    pub fn remove(&mut self, key: Key) {
        let Some((bytes, nanos)) = self.blocks.remove(&key) else { return };
        let totals = &mut self.all.get_mut(&key.0).expect("a block's RDD").totals;
        totals.blocks -= 1;
        totals.bytes -= bytes;
        totals.nanos -= nanos;
        if totals.blocks == 0 {
            self.all.remove(&key.0);
        }
        self.changed.insert(key.0);
    }

    pub fn smallest(&self, rdd: RddId) -> Option<u64> {
        self.all.get(&rdd).map(|rdd| rdd.smallest)
    }

    /// Notes that of `bytes` of an RDD, `resident` are in memory.
    pub fn note_residency(&mut self, rdd: RddId, resident: u64, bytes: u64) {
        if let Some(rdd) = self.all.get_mut(&rdd) {
            rdd.paged_out = 1.0 - resident as f64 / bytes.max(1) as f64;
        }
    }

    /// The RDDs that have changed since the last call, or `all` that have blocks.
    pub fn take_changes(&mut self, all: bool) -> Vec<(RddId, RddTotals)> {
        let changed = std::mem::take(&mut self.changed);
        let of = |rdd: &Rdd| {
            let resident = (rdd.totals.bytes as f64 * (1.0 - rdd.paged_out)) as u64;
            RddTotals { resident, ..rdd.totals }
        };
        let ids = if all { self.all.keys().copied().collect() } else { changed };
        ids.into_iter().map(|id| (id, self.all.get(&id).map(of).unwrap_or_default())).collect()
    }
}
