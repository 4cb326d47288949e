//! The eviction index, which groups one executor's blocks by bucket and chooses the blocks to evict
//! for a new block. The index has no lock of its own, and the store's lock guards it. A block that
//! is larger than its bucket's share is *lent* its space: the block does not count against the
//! share, evicts no other block, and is the first to be evicted.

use crate::block::Key;
use policy::jobs::{Order, Queues, RddId, Turn};
use policy::quotas::Quotas;
use rustc_hash::{FxHashMap, FxHashSet};
use std::collections::{BTreeMap, BTreeSet};
use std::ops::Bound::{Excluded, Included};
use std::sync::Arc;

/// How many buckets that no longer have blocks are remembered for the report.
const MOST_EMPTY_BUCKETS: usize = 100;

pub(crate) type BucketName = Arc<str>;

/// A block that wants room.
#[derive(Clone, Debug)]
pub struct Newcomer {
    /// The block's RDD. No block of the same RDD is evicted to make room for it.
    pub rdd: RddId,
    /// The bucket that the block is charged to.
    pub bucket: String,
    /// The block's size, or a lower bound on its final size.
    pub bytes: u64,
}

/// What a bucket holds on this node.
#[derive(Debug, Default, PartialEq)]
pub struct BucketUsage {
    /// The number of the bucket's blocks.
    pub blocks: u64,
    /// The total size of the bucket's blocks.
    pub bytes: u64,
    /// The bytes in lent blocks, which are included in `bytes`.
    pub lent: u64,
    /// The most that `bytes` has been.
    pub peak: u64,
    /// The size of its largest block.
    pub largest: u64,
    /// The number of its blocks that were evicted.
    pub evicted: u64,
    /// The bucket's limit in the whole cluster.
    pub quota: Option<u64>,
    /// The bucket's limit on this node.
    pub share: Option<u64>,
}

#[derive(Clone)]
struct Entry {
    bucket: BucketName,
    turn: Turn,
    bytes: u64,
}

#[derive(Default)]
struct Bucket {
    share: u64,
    sizes: BTreeSet<(u64, Key)>,
    /// The blocks that are not lent, and their size.
    queues: Queues,
    counted: u64,
    lent: u64,
    peak: u64,
    evicted: u64,
    /// The turn at which its last block left.
    emptied: Turn,
}

/// Adding, using, removing and finding a block each take logarithmic time.
#[derive(Default)]
pub struct EvictionIndex {
    quotas: Quotas,
    nodes: u32,
    capacity: u64,
    /// The limit that replaces the capacity for the next newcomer, if the limit is clearly lower.
    limit: Option<u64>,
    turns: Turn,
    entries: FxHashMap<Key, Entry>,
    buckets: BTreeMap<BucketName, Bucket>,
    /// The buckets without blocks, in the order in which they became empty.
    empty: BTreeMap<Turn, BucketName>,
    /// The buckets whose usage has changed since it was last taken.
    changed: FxHashSet<BucketName>,
    /// The blocks of all buckets. An empty one is in no queue, since it would free nothing.
    counted: Queues,
    lent: Queues,
    /// The sum of the shares of the buckets that have blocks.
    promised: u128,
}

impl EvictionIndex {
    /// An empty index for the only node of a cluster, until it is told of others.
    pub fn new(quotas: Quotas, capacity: u64) -> EvictionIndex {
        EvictionIndex { quotas, capacity, ..EvictionIndex::default() }
    }

    fn share(&self, bucket: &str) -> u64 {
        self.quotas.share(bucket, self.nodes).unwrap_or(u64::MAX)
    }

    /// A block's bucket and size.
    pub(crate) fn find(&self, block: Key) -> Option<(BucketName, u64)> {
        self.entries.get(&block).map(|entry| (entry.bucket.clone(), entry.bytes))
    }

    /// Adds a block as the last that was used, even if its bucket then exceeds its share.
    pub fn add(&mut self, block: Key, bucket: &str, bytes: u64) {
        self.remove(block);
        let known = self.buckets.get_key_value(bucket);
        let (name, share) =
            (known.map_or_else(|| bucket.into(), |it| it.0.clone()), self.share(bucket));
        let bucket = self
            .buckets
            .entry(name.clone())
            .or_insert_with(|| Bucket { share, ..Bucket::default() });
        if bucket.sizes.is_empty() {
            self.promised += u128::from(bucket.share);
            self.empty.remove(&bucket.emptied);
        }
        bucket.sizes.insert((bytes, block));
        bucket.peak = bucket.peak.max(bucket.counted + bucket.lent + bytes);
        self.changed.insert(name.clone());
        self.append(block, name, bytes);
    }

    /// Makes a block the last that was used.
    pub fn touch(&mut self, block: Key) {
        if let Some(entry) = self.entries.get(&block).cloned() {
            self.dequeue(block, &entry);
            self.append(block, entry.bucket, entry.bytes);
        }
    }

    /// Removes a block, if it is there.
    pub fn remove(&mut self, block: Key) {
        let Some(entry) = self.entries.remove(&block) else { return };
        self.dequeue(block, &entry);
        self.changed.insert(entry.bucket.clone());
        let bucket = self.buckets.get_mut(&entry.bucket).expect("a block's bucket");
        bucket.sizes.remove(&(entry.bytes, block));
        if bucket.sizes.is_empty() {
            self.promised -= u128::from(bucket.share);
            self.turns += 1;
            bucket.emptied = self.turns;
            self.empty.insert(self.turns, entry.bucket);
        }
        if self.empty.len() > MOST_EMPTY_BUCKETS
            && let Some((_, name)) = self.empty.pop_first()
        {
            self.buckets.remove(&name);
            self.changed.remove(&name);
        }
    }

    pub(crate) fn count_eviction(&mut self, name: &BucketName) {
        if let Some(bucket) = self.buckets.get_mut(name) {
            bucket.evicted += 1;
            self.changed.insert(name.clone());
        }
    }

    /// Releases the memory that the index still holds for removed blocks.
    pub(crate) fn shrink(&mut self) {
        self.entries.shrink_to_fit();
    }

    fn append(&mut self, block: Key, bucket: BucketName, bytes: u64) {
        self.turns += 1;
        let entry = Entry { bucket, turn: self.turns, bytes };
        self.enqueue(block, &entry);
        self.entries.insert(block, entry);
    }

    fn enqueue(&mut self, block: Key, &Entry { ref bucket, turn, bytes }: &Entry) {
        let bucket = self.buckets.get_mut(bucket).expect("a block's bucket");
        if bytes > bucket.share {
            bucket.lent += bytes;
            self.lent.insert(turn, block, bytes);
        } else if bytes > 0 {
            bucket.counted += bytes;
            bucket.queues.insert(turn, block, bytes);
            self.counted.insert(turn, block, bytes);
        }
    }

    fn dequeue(&mut self, block: Key, &Entry { ref bucket, turn, bytes }: &Entry) {
        let bucket = self.buckets.get_mut(bucket).expect("a block's bucket");
        if bytes > bucket.share {
            bucket.lent -= bytes;
            self.lent.remove(turn, block);
        } else if bytes > 0 {
            bucket.counted -= bytes;
            bucket.queues.remove(turn, block);
            self.counted.remove(turn, block);
        }
    }

    /// Sets the number of executors. Only blocks sized between an old and a new share are requeued.
    pub fn set_nodes(&mut self, nodes: u32) {
        if std::mem::replace(&mut self.nodes, nodes) == nodes {
            return;
        }
        for name in self.buckets.keys().cloned().collect::<Vec<_>>() {
            let (old, new) = (self.buckets[&name].share, self.share(&name));
            let after = |bytes| (bytes, (RddId::MAX, u32::MAX));
            let between = (Excluded(after(old.min(new))), Included(after(old.max(new))));
            let sizes = self.buckets[&name].sizes.range(between);
            let moving: Vec<_> =
                sizes.map(|&(_, block)| (block, self.entries[&block].clone())).collect();
            moving.iter().for_each(|(block, entry)| self.dequeue(*block, entry));
            self.buckets.get_mut(&name).expect("just listed").share = new;
            moving.iter().for_each(|(block, entry)| self.enqueue(*block, entry));
            self.changed.insert(name);
        }
        let in_use = self.buckets.values().filter(|bucket| !bucket.sizes.is_empty());
        self.promised = in_use.map(|bucket| u128::from(bucket.share)).sum();
    }

    /// Records the next newcomer's limit: the limit for objects, or a capacity that has shrunk with
    /// the disk's free space. A limit within an eighth of the capacity is ignored.
    pub(crate) fn set_limit(&mut self, bytes: u64) {
        self.limit = Some(bytes).filter(|&it| it < self.capacity - self.capacity / 8);
    }

    pub(crate) fn exceeds_a_share(&self) -> bool {
        self.buckets.values().any(|bucket| bucket.counted > bucket.share)
    }

    /// Whether a block of this size would be lent its space.
    pub fn is_lent(&self, bucket: &str, bytes: u64) -> bool {
        bytes > self.share(bucket)
    }

    /// How much a bucket has to give up for a block of this size.
    pub fn excess(&self, bucket: &str, bytes: u64) -> u64 {
        let (share, counted) =
            (self.share(bucket), self.buckets.get(bucket).map_or(0, |it| it.counted));
        if bytes > share { 0 } else { counted.saturating_add(bytes).saturating_sub(share) }
    }

    /// The blocks that the newcomer's bucket must evict to keep to its share, or `None` if too few.
    pub fn for_share(
        &self,
        order: &Order,
        newcomer: &Newcomer,
        can_go: impl Fn(Key) -> bool,
    ) -> Option<Vec<Key>> {
        let excess = self.excess(&newcomer.bucket, newcomer.bytes);
        let own = self.buckets.get(&*newcomer.bucket).into_iter();
        let leaving = own.flat_map(|it| it.queues.leaving(order, Some(newcomer.rdd)));
        let (blocks, freed) = first(leaving, excess, can_go);
        (freed >= excess).then_some(blocks)
    }

    /// The blocks that go because shares have shrunk.
    pub fn over_shares(&self, order: &Order) -> Vec<Key> {
        let of =
            |it: &Bucket| first(it.queues.leaving(order, None), it.counted - it.share, |_| true).0;
        self.buckets.values().filter(|it| it.counted > it.share).flat_map(of).collect()
    }

    /// The next blocks to evict from a full node for a newcomer, until they total `bytes` or none
    /// is left. While a lent block can be evicted, no other block is chosen.
    pub fn for_space(
        &self,
        order: &Order,
        newcomer: &Newcomer,
        bytes: u64,
        can_go: impl Fn(Key) -> bool,
    ) -> Vec<Key> {
        let (lent, others) = self.making_way(order, newcomer);
        let (blocks, _) = first(lent, bytes, &can_go);
        if blocks.is_empty() { first(others, bytes, can_go).0 } else { blocks }
    }

    /// The blocks that leave so that `bytes` come back, with no newcomer to take their place.
    pub fn to_free(&self, order: &Order, bytes: u64, can_go: impl Fn(Key) -> bool) -> Vec<Key> {
        first(
            self.lent.oldest_first(|_| true).chain(self.counted.leaving(order, None)),
            bytes,
            can_go,
        )
        .0
    }

    /// Whether repeated calls of [`EvictionIndex::for_space`] could free `bytes`.
    pub fn can_free(
        &self,
        order: &Order,
        newcomer: &Newcomer,
        bytes: u64,
        can_go: impl Fn(Key) -> bool,
    ) -> bool {
        let (lent, others) = self.making_way(order, newcomer);
        first(lent.chain(others), bytes, can_go).1 >= bytes
    }

    /// The lent and the other blocks that may be evicted for a newcomer. Other buckets lose blocks
    /// only if the newcomer is within its share and the shares do not all fit. Otherwise its own
    /// bucket does, but only near its share, since a node holds a little less than its capacity.
    fn making_way<'a>(
        &'a self,
        order: &'a Order,
        Newcomer { rdd, bucket, bytes }: &'a Newcomer,
    ) -> (impl Iterator<Item = (Key, u64)>, impl Iterator<Item = (Key, u64)>) {
        let (share, own) = (self.share(bucket), self.buckets.get(&**bucket));
        let joining = if own.is_none_or(|it| it.sizes.is_empty()) { share } else { 0 };
        let is_overcommitted =
            self.promised + u128::from(joining) > u128::from(self.limit.unwrap_or(self.capacity));
        let is_near = |it: &&Bucket| it.counted.saturating_add(*bytes) > share - share / 8;
        let others = match is_overcommitted && self.excess(bucket, *bytes) == 0 {
            true => Some(&self.counted),
            false => own.filter(is_near).map(|it| &it.queues),
        };
        let fits = *bytes <= share;
        let lent = fits.then(|| self.lent.oldest_first(move |other| other != *rdd));
        let others = others.filter(|_| fits).map(|it| it.leaving(order, Some(*rdd)));
        (lent.into_iter().flatten(), others.into_iter().flatten())
    }

    /// The usage of the buckets that have changed since the last call, or of `all`.
    pub fn take_changes(&mut self, all: bool) -> Vec<(String, BucketUsage)> {
        let changed = std::mem::take(&mut self.changed);
        let of = |name: BucketName| {
            let bucket = &self.buckets[&name];
            let usage = BucketUsage {
                blocks: bucket.sizes.len() as u64,
                bytes: bucket.counted + bucket.lent,
                lent: bucket.lent,
                peak: bucket.peak,
                largest: bucket.sizes.last().map_or(0, |it| it.0),
                evicted: bucket.evicted,
                quota: self.quotas.of(&name),
                share: self.quotas.share(&name, self.nodes),
            };
            (name.to_string(), usage)
        };
        if all {
            self.buckets.keys().cloned().map(of).collect()
        } else {
            changed.into_iter().map(of).collect()
        }
    }
}

/// The first blocks that can go, until they make `bytes` or none is left, and their size together.
fn first(
    leaving: impl Iterator<Item = (Key, u64)>,
    bytes: u64,
    can_go: impl Fn(Key) -> bool,
) -> (Vec<Key>, u64) {
    let (mut leaving, mut blocks, mut freed) = (leaving.filter(|it| can_go(it.0)), vec![], 0);
    while freed < bytes
        && let Some((block, size)) = leaving.next()
    {
        blocks.push(block);
        freed += size;
    }
    (blocks, freed)
}
