//! One executor's blocks by bucket, and which of them make room for another.
//!
//! A block that is larger than its bucket's share is *lent* its space: it does not count against
//! the share, pushes out nothing, and is the first to go.

use super::eviction::Order;
use super::profile::RddId;
use super::queues::{Block, Queues, Turn};
use crate::quotas::Quotas;
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::ops::Bound::{Excluded, Included};

/// A block that wants room.
#[derive(Clone, Debug, Deserialize)]
pub struct Newcomer {
    /// No block of this goes for it.
    pub rdd: RddId,
    /// Whom it counts for.
    pub bucket: String,
    /// Its size, or the least that it will have.
    pub bytes: u64,
}

/// What a bucket holds on this node.
#[derive(Debug, Default, PartialEq, Serialize)]
pub struct Usage {
    /// How many.
    pub blocks: u64,
    /// Their size.
    pub bytes: u64,
    /// The part of that which is lent.
    pub lent: u64,
    /// The most that `bytes` has been.
    pub peak: u64,
    /// The size of one block.
    pub largest: u64,
    /// In the whole cluster.
    pub quota: Option<u64>,
    /// On this node.
    pub share: Option<u64>,
}

#[derive(Clone, Copy)]
struct Entry {
    bucket: usize,
    turn: Turn,
    bytes: u64,
}

#[derive(Default)]
struct Bucket {
    share: u64,
    sizes: BTreeSet<(u64, Block)>,
    /// The blocks that are not lent, and their size.
    queues: Queues,
    counted: u64,
    lent: u64,
    peak: u64,
}

/// Adding, using, removing and finding a block each take logarithmic time.
#[derive(Default)]
pub struct Shelf {
    quotas: Quotas,
    nodes: u32,
    capacity: u64,
    turns: Turn,
    entries: HashMap<Block, Entry>,
    buckets: Vec<Bucket>,
    names: BTreeMap<String, usize>,
    /// The blocks of all buckets. An empty one is in no queue, since it would free nothing.
    counted: Queues,
    lent: Queues,
    /// The sum of the shares of the buckets that have blocks.
    promised: u128,
}

impl Shelf {
    /// For the only node of a cluster, until it is told of others.
    pub fn new(quotas: Quotas, capacity: u64) -> Shelf {
        Shelf { quotas, capacity, ..Shelf::default() }
    }

    fn share(&self, bucket: &str) -> u64 {
        self.quotas.share(bucket, self.nodes).unwrap_or(u64::MAX)
    }

    fn bucket(&self, name: &str) -> Option<&Bucket> {
        self.names.get(name).map(|&number| &self.buckets[number])
    }

    /// Adds a block as the last that was used, even if its bucket then exceeds its share.
    pub fn add(&mut self, block: Block, bucket: &str, bytes: u64) {
        self.remove(block);
        let number = self.names.get(bucket).copied().unwrap_or_else(|| {
            self.buckets.push(Bucket { share: self.share(bucket), ..Bucket::default() });
            self.names.insert(bucket.into(), self.buckets.len() - 1);
            self.buckets.len() - 1
        });
        let bucket = &mut self.buckets[number];
        self.promised += u128::from(if bucket.sizes.is_empty() { bucket.share } else { 0 });
        bucket.sizes.insert((bytes, block));
        bucket.peak = bucket.peak.max(bucket.counted + bucket.lent + bytes);
        self.append(block, number, bytes);
    }

    /// A block has been read.
    pub fn touch(&mut self, block: Block) {
        if let Some(&entry) = self.entries.get(&block) {
            self.dequeue(block, entry);
            self.append(block, entry.bucket, entry.bytes);
        }
    }

    /// Does nothing if it is not there.
    pub fn remove(&mut self, block: Block) {
        if let Some(entry) = self.entries.remove(&block) {
            self.dequeue(block, entry);
            let bucket = &mut self.buckets[entry.bucket];
            bucket.sizes.remove(&(entry.bytes, block));
            self.promised -= u128::from(if bucket.sizes.is_empty() { bucket.share } else { 0 });
        }
    }

    fn append(&mut self, block: Block, bucket: usize, bytes: u64) {
        self.turns += 1;
        let entry = Entry { bucket, turn: self.turns, bytes };
        self.entries.insert(block, entry);
        self.enqueue(block, entry);
    }

    fn enqueue(&mut self, block: Block, Entry { bucket, turn, bytes }: Entry) {
        let bucket = &mut self.buckets[bucket];
        if bytes > bucket.share {
            bucket.lent += bytes;
            self.lent.insert(turn, block, bytes);
        } else if bytes > 0 {
            bucket.counted += bytes;
            bucket.queues.insert(turn, block, bytes);
            self.counted.insert(turn, block, bytes);
        }
    }

    fn dequeue(&mut self, block: Block, Entry { bucket, turn, bytes }: Entry) {
        let bucket = &mut self.buckets[bucket];
        if bytes > bucket.share {
            bucket.lent -= bytes;
            self.lent.remove(turn, block);
        } else if bytes > 0 {
            bucket.counted -= bytes;
            bucket.queues.remove(turn, block);
            self.counted.remove(turn, block);
        }
    }

    /// Executors have come or gone. Only the blocks between an old share and a new one move.
    pub fn set_nodes(&mut self, nodes: u32) {
        if std::mem::replace(&mut self.nodes, nodes) == nodes {
            return;
        }
        for (name, number) in self.names.clone() {
            let (old, new) = (self.buckets[number].share, self.share(&name));
            let after = |bytes| (bytes, (RddId::MAX, u32::MAX));
            let between = (Excluded(after(old.min(new))), Included(after(old.max(new))));
            let sizes = self.buckets[number].sizes.range(between);
            let moving: Vec<_> = sizes.map(|&(_, block)| (block, self.entries[&block])).collect();
            moving.iter().for_each(|&(block, entry)| self.dequeue(block, entry));
            self.buckets[number].share = new;
            moving.iter().for_each(|&(block, entry)| self.enqueue(block, entry));
        }
        let in_use = self.buckets.iter().filter(|bucket| !bucket.sizes.is_empty());
        self.promised = in_use.map(|bucket| u128::from(bucket.share)).sum();
    }

    /// Whether a block of this size would be lent its space.
    pub fn is_lent(&self, bucket: &str, bytes: u64) -> bool {
        bytes > self.share(bucket)
    }

    /// How much a bucket has to give up for a block of this size.
    pub fn excess(&self, bucket: &str, bytes: u64) -> u64 {
        let (share, counted) = (self.share(bucket), self.bucket(bucket).map_or(0, |it| it.counted));
        if bytes > share { 0 } else { counted.saturating_add(bytes).saturating_sub(share) }
    }

    /// The blocks that the newcomer's bucket gives up to keep to its share, if enough may go.
    pub fn for_share(
        &self,
        order: &Order,
        newcomer: &Newcomer,
        can_go: impl Fn(Block) -> bool,
    ) -> Option<Vec<Block>> {
        let excess = self.excess(&newcomer.bucket, newcomer.bytes);
        let own = self.bucket(&newcomer.bucket).into_iter();
        let leaving = own.flat_map(|it| it.queues.leaving(order, Some(newcomer.rdd)));
        let (blocks, freed) = first(leaving, excess, can_go);
        (freed >= excess).then_some(blocks)
    }

    /// The blocks that go because shares have shrunk.
    pub fn over_shares(&self, order: &Order) -> Vec<Block> {
        let of =
            |it: &Bucket| first(it.queues.leaving(order, None), it.counted - it.share, |_| true).0;
        self.buckets.iter().filter(|it| it.counted > it.share).flat_map(of).collect()
    }

    /// The next blocks to leave a full node for a newcomer, until they make `bytes` or none is left.
    /// While a lent block may go, no other does.
    pub fn for_space(
        &self,
        order: &Order,
        newcomer: &Newcomer,
        bytes: u64,
        can_go: impl Fn(Block) -> bool,
    ) -> Vec<Block> {
        let (lent, others) = self.making_way(order, newcomer);
        let (blocks, _) = first(lent, bytes, &can_go);
        if blocks.is_empty() { first(others, bytes, can_go).0 } else { blocks }
    }

    /// Whether [`Shelf::for_space`] would free so many bytes in the end.
    pub fn can_free(
        &self,
        order: &Order,
        newcomer: &Newcomer,
        bytes: u64,
        can_go: impl Fn(Block) -> bool,
    ) -> bool {
        let (lent, others) = self.making_way(order, newcomer);
        first(lent.chain(others), bytes, can_go).1 >= bytes
    }

    /// Other buckets give way only to one within its share, and only if the shares do not all fit.
    /// If they do, a bucket well within its share loses nothing, not even to itself. Near it, it has
    /// to: a node holds a little less than its capacity.
    fn making_way<'a>(
        &'a self,
        order: &'a Order,
        Newcomer { rdd, bucket, bytes }: &'a Newcomer,
    ) -> (impl Iterator<Item = (Block, u64)>, impl Iterator<Item = (Block, u64)>) {
        let (share, own) = (self.share(bucket), self.bucket(bucket));
        let joining = if own.is_none_or(|it| it.sizes.is_empty()) { share } else { 0 };
        let is_overcommitted = self.promised + u128::from(joining) > u128::from(self.capacity);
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

    /// Of each bucket that has had a block.
    pub fn usage(&self) -> BTreeMap<&str, Usage> {
        let of = |name: &str, bucket: &Bucket| Usage {
            blocks: bucket.sizes.len() as u64,
            bytes: bucket.counted + bucket.lent,
            lent: bucket.lent,
            peak: bucket.peak,
            largest: bucket.sizes.last().map_or(0, |it| it.0),
            quota: self.quotas.of(name),
            share: self.quotas.share(name, self.nodes),
        };
        self.names.iter().map(|(name, &it)| (name.as_str(), of(name, &self.buckets[it]))).collect()
    }
}

/// The first that can go, until they make `bytes` or none is left, and their size together.
fn first(
    leaving: impl Iterator<Item = (Block, u64)>,
    bytes: u64,
    can_go: impl Fn(Block) -> bool,
) -> (Vec<Block>, u64) {
    let (mut leaving, mut blocks, mut freed) = (leaving.filter(|it| can_go(it.0)), vec![], 0);
    while freed < bytes
        && let Some((block, size)) = leaving.next()
    {
        blocks.push(block);
        freed += size;
    }
    (blocks, freed)
}
