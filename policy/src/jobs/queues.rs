//! Keeps each RDD's blocks in LRU order, and lists blocks in the order in which to evict them.

use super::eviction::Order;
use super::profile::RddId;
use itertools::{Either, Itertools};
use std::cmp::Reverse;
use std::collections::{BTreeMap, BinaryHeap, HashMap};

/// An RDD, and the number of one of its partitions.
pub type Block = (RddId, u32);

/// A number that orders all uses of blocks.
pub type Turn = i64;

/// Each block with its size.
type Queue = BTreeMap<Turn, (Block, u64)>;

/// A queue of blocks for each RDD, from the one that was used longest ago.
#[derive(Default)]
pub struct Queues {
    /// Each RDD's queue. None is empty.
    rdds: HashMap<RddId, Queue>,
    /// The first turn of each queue, so that the oldest block is found without a look at all RDDs.
    heads: BTreeMap<Turn, RddId>,
}

impl Queues {
    /// Adds a block that was last used at `turn`, which no other block has.
    pub fn insert(&mut self, turn: Turn, block: Block, bytes: u64) {
        self.edit(block.0, |queue| queue.insert(turn, (block, bytes)));
    }

    /// Removes the block that was added with `turn`.
    pub fn remove(&mut self, turn: Turn, block: Block) {
        self.edit(block.0, |queue| queue.remove(&turn));
    }

    fn edit<R>(&mut self, rdd: RddId, change: impl FnOnce(&mut Queue) -> R) {
        let queue = self.rdds.entry(rdd).or_default();
        let before = queue.keys().next().copied();
        change(queue);
        let after = queue.keys().next().copied();
        if before != after {
            before.map(|turn| self.heads.remove(&turn));
            self.heads.extend(after.map(|turn| (turn, rdd)));
        }
        if after.is_none() {
            self.rdds.remove(&rdd);
        }
    }

    /// The blocks that may go for one of `rdd`, from the first, with their sizes. None is its own.
    pub fn leaving<'a>(
        &'a self,
        order: &'a Order,
        rdd: Option<RddId>,
    ) -> impl Iterator<Item = (Block, u64)> + use<'a> {
        let may_go = move |other| {
            let outranks = |rdd| order.is_strict && order.rank(other) > order.rank(rdd);
            rdd.is_none_or(|rdd| other != rdd && !outranks(rdd))
        };
        let ranked = order.ranks.iter().filter(|&(&other, &rank)| rank > 0 && may_go(other));
        let queues = ranked.filter_map(|(other, &rank)| {
            let blocks = self.rdds.get(other)?.iter();
            Some(match order.is_strict {
                true => Either::Left(blocks.rev().map(move |(&turn, &it)| (rank, -turn, it))),
                false => Either::Right(blocks.map(move |(&turn, &it)| (rank, turn, it))),
            })
        });
        let unranked = self.oldest_first(move |other| order.rank(other) == 0 && may_go(other));
        unranked.chain(queues.kmerge().map(|(_, _, block)| block))
    }

    /// Merges the queues of some RDDs, and opens each only when its first block is due.
    pub fn oldest_first(
        &self,
        is_wanted: impl Fn(RddId) -> bool,
    ) -> impl Iterator<Item = (Block, u64)> {
        let heads = self.heads.iter().map(|(&turn, &rdd)| (turn, rdd));
        let mut heads = heads.filter(move |head| is_wanted(head.1)).peekable();
        let mut open = BinaryHeap::new();
        std::iter::from_fn(move || {
            let due = heads.next_if(|head| open.peek().is_none_or(|Reverse(first)| head < first));
            let (turn, rdd) = due.or_else(|| open.pop().map(|Reverse(first)| first))?;
            let mut rest = self.rdds[&rdd].range(turn..);
            let (_, &block) = rest.next()?;
            open.extend(rest.next().map(|(&next, _)| Reverse((next, rdd))));
            Some(block)
        })
    }
}
