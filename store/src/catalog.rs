//! Finds blocks by their keys, and notes their reads. Any thread may call it.
//!
//! A read only stamps its block. The eviction index learns of reads later, from whoever next takes
//! the store's lock.

use crate::block::{Key, Lease};
use crossbeam_channel::{Receiver, Sender, unbounded};
use dashmap::DashMap;
use rustc_hash::FxBuildHasher;
use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

pub(crate) struct Catalog<C> {
    blocks: DashMap<Key, Lease<C>, FxBuildHasher>,
    clock: AtomicU64,
    /// The blocks that have been read since [`Catalog::take_reads`], each once.
    reads: (Sender<Key>, Receiver<Key>),
}

impl<C> Catalog<C> {
    pub fn new() -> Self {
        Catalog { blocks: DashMap::default(), clock: AtomicU64::new(0), reads: unbounded() }
    }

    /// A lease on a block, which counts as read.
    pub fn acquire(&self, key: Key) -> Option<Lease<C>> {
        let block = self.blocks.get(&key)?.clone();
        block.last_read.store(self.clock.fetch_add(1, SeqCst), SeqCst);
        if !block.has_news.swap(true, SeqCst) {
            self.reads.0.send(key).expect("the catalog has the receiver");
        }
        Some(block)
    }

    /// Looks at a block, which does not count as read.
    pub fn peek<R>(&self, key: Key, look: impl FnOnce(&Lease<C>) -> R) -> Option<R> {
        self.blocks.get(&key).map(|block| look(&block))
    }

    /// The blocks that have been read since the last call, in the order of their last reads.
    pub fn take_reads(&self) -> Vec<Key> {
        let stamp = |block: &Lease<C>| {
            block.has_news.store(false, SeqCst);
            block.last_read.load(SeqCst)
        };
        // Readers would keep an unbounded loop going.
        let keys = self.reads.1.try_iter().take(self.reads.1.len());
        let mut reads: Vec<_> =
            keys.filter_map(|key| Some((self.peek(key, stamp)?, key))).collect();
        reads.sort_unstable();
        reads.into_iter().map(|(_, key)| key).collect()
    }

    pub fn insert(&self, key: Key, block: Lease<C>) -> Option<Lease<C>> {
        self.blocks.insert(key, block)
    }

    pub fn remove(&self, key: Key) -> Option<Lease<C>> {
        self.blocks.remove(&key).map(|(_, block)| block)
    }

    pub fn keys(&self) -> Vec<Key> {
        self.blocks.iter().map(|entry| *entry.key()).collect()
    }

    pub fn shrink(&self) {
        self.blocks.shrink_to_fit();
    }
}
