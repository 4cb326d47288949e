//! One executor's blocks in the order of their use, and which of them make room for another.

use super::eviction::Order;
use super::profile::RddId;
use itertools::{Either, Itertools};
use std::collections::{BTreeMap, HashMap};

/// An RDD, and the number of one of its partitions.
pub type Block = (RddId, u32);

/// Orders all uses.
type Turn = i64;

/// Each change takes logarithmic time.
#[derive(Default)]
pub struct Shelf {
    turns: Turn,
    last_uses: HashMap<Block, Turn>,
    /// Each block with its size.
    rdds: BTreeMap<RddId, BTreeMap<Turn, (Block, u64)>>,
}

impl Shelf {
    /// Adds a block, as the last that was used.
    pub fn add(&mut self, block: Block, bytes: u64) {
        self.remove(block);
        self.turns += 1;
        self.last_uses.insert(block, self.turns);
        self.rdds.entry(block.0).or_default().insert(self.turns, (block, bytes));
    }

    /// A block has been read.
    pub fn touch(&mut self, block: Block) {
        if let Some(bytes) = self.remove(block) {
            self.add(block, bytes);
        }
    }

    /// Returns its size, if it was there.
    pub fn remove(&mut self, block: Block) -> Option<u64> {
        let (turn, blocks) = (self.last_uses.remove(&block)?, self.rdds.get_mut(&block.0)?);
        let (_, bytes) = blocks.remove(&turn)?;
        if blocks.is_empty() {
            self.rdds.remove(&block.0);
        }
        Some(bytes)
    }

    /// The blocks that may go for one of `rdd`, from the first, with their sizes. None is its own.
    fn candidates(&self, order: &Order, rdd: RddId) -> impl Iterator<Item = (Block, u64)> {
        let may_go = move |&(&other, _): &(&RddId, _)| {
            other != rdd && !(order.is_strict && order.rank(other) > order.rank(rdd))
        };
        let queues = self.rdds.iter().filter(may_go).map(|(&other, blocks)| {
            let rank = order.rank(other);
            if order.is_strict && rank > 0 {
                Either::Left(blocks.iter().rev().map(move |(&turn, &it)| (rank, -turn, it)))
            } else {
                Either::Right(blocks.iter().map(move |(&turn, &it)| (rank, turn, it)))
            }
        });
        queues.kmerge().map(|(_, _, block)| block)
    }

    /// The first blocks that may go for one of `rdd`, until they make `bytes` or none is left, and
    /// their size together.
    pub fn victims(
        &self,
        order: &Order,
        rdd: RddId,
        bytes: u64,
        can_go: impl Fn(Block) -> bool,
    ) -> (Vec<Block>, u64) {
        let (mut blocks, mut freed) = (vec![], 0);
        for (block, size) in self.candidates(order, rdd).filter(|it| it.1 > 0 && can_go(it.0)) {
            if freed >= bytes {
                break;
            }
            blocks.push(block);
            freed += size;
        }
        (blocks, freed)
    }
}
