//! The store's operations: reading and removing blocks, eviction that no put waits for, and
//! statistics. Any thread may call the store.

use crate::block::{Content, Key, Lease, SpaceUsage, Spaces};
use crate::catalog::Catalog;
use crate::index::EvictionIndex;
use crate::state::{Motive, State};
use crate::totals::Changes;
use policy::headroom::Moment;
use policy::jobs::{Order, RddId};
use policy::quotas::Quotas;
use rustc_hash::FxHashMap;
use std::sync::{Condvar, Mutex, MutexGuard, PoisonError};
use std::time::Instant;

/// The blocks of one application on one executor.
pub struct Store<C> {
    pub(crate) catalog: Catalog<C>,
    pub(crate) spaces: Box<dyn Spaces>,
    state: Mutex<State>,
    /// Notified when a claim ends.
    pub(crate) resolved: Condvar,
    opened: Instant,
}

/// The limit that a new block meets first: the capacity, or the object space's own.
pub(crate) struct Limit {
    pub usage: SpaceUsage,
    pub is_of_objects: bool,
}

impl<C: Content> Store<C> {
    /// An empty store, for the only executor of a cluster until it is told of others.
    pub fn new(spaces: impl Spaces + 'static, quotas: Quotas, capacity: u64) -> Self {
        Store {
            catalog: Catalog::new(),
            spaces: Box::new(spaces),
            state: Mutex::new(State {
                index: EvictionIndex::new(quotas, capacity),
                ..State::default()
            }),
            resolved: Condvar::new(),
            opened: Instant::now(),
        }
    }

    /// The state, with an index that has heard of all reads so far.
    pub(crate) fn lock(&self) -> MutexGuard<'_, State> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        self.catalog.take_reads().into_iter().for_each(|key| state.index.touch(key));
        state
    }

    fn now(&self) -> Moment {
        Moment { time: self.opened.elapsed(), cycle_time: self.spaces.cycle_time() }
    }

    pub(crate) fn limit_for(&self, is_of_objects: bool) -> Limit {
        let (whole, free) =
            (self.spaces.usage(), |it: &SpaceUsage| it.capacity.saturating_sub(it.held()));
        let own = is_of_objects.then(|| self.spaces.usage_by_objects()).flatten();
        let own = own.filter(|own| free(own) <= free(&whole));
        // Count frees in both spaces, because either can give a waiting writer its room.
        let usage = SpaceUsage { freed: whole.freed, ..own.unwrap_or(whole) };
        Limit { usage, is_of_objects: own.is_some() }
    }

    /// Whether evicting a block would free room under `limit`. A reader's lease would keep the room
    /// in use, and so would another block that shares the block's objects.
    pub(crate) fn is_worth_evicting(&self, key: Key, limit: &Limit) -> bool {
        let counts = |block: &Lease<C>| block.kind.is_of_objects() || !limit.is_of_objects;
        let is_kept =
            |block: &Lease<C>| Lease::strong_count(block) > 1 || block.content.is_shared();
        self.catalog.peek(key, |block| counts(block) && !is_kept(block)) == Some(true)
    }

    /// A lease on a block, which counts as read.
    pub fn acquire(&self, key: Key) -> Option<Lease<C>> {
        self.catalog.acquire(key)
    }

    /// A lease on a block, which does not count as read.
    pub fn peek(&self, key: Key) -> Option<Lease<C>> {
        self.catalog.peek(key, Lease::clone)
    }

    /// The room that a block takes, if it is in the store.
    pub fn size_of(&self, key: Key) -> Option<u64> {
        self.catalog.peek(key, |block| block.content.bytes())
    }

    /// The keys of all blocks.
    pub fn keys(&self) -> Vec<Key> {
        self.catalog.keys()
    }

    /// Takes a block out of the store, and returns the store's own lease on it.
    pub fn remove(&self, key: Key) -> Option<Lease<C>> {
        // Spark asks for each of its other blocks too.
        self.size_of(key)?;
        let mut state = self.lock();
        state.index.remove(key);
        state.rdds.remove(key);
        self.catalog.remove(key)
    }

    /// Removes all blocks, and any that is committed later: a task can outlast its application.
    pub fn close(&self) {
        self.lock().is_closed = true;
        self.keys().into_iter().for_each(|key| drop(self.remove(key)));
        self.catalog.shrink();
        let mut state = self.lock();
        state.index.shrink();
        (state.rdds, state.sizes, state.too_little, state.order) = Default::default();
    }

    /// Sets the ranks by which victims are chosen from now on.
    pub fn set_order(&self, order: Order) {
        self.lock().order = order;
    }

    /// Whether any RDD ranks above this one.
    pub fn is_outranked(&self, rdd: RddId) -> bool {
        let order = &self.lock().order;
        order.ranks.values().any(|&rank| rank > order.rank(rdd))
    }

    /// Divides the quotas among `count` executors. Returns whether a bucket now exceeds its share.
    pub fn set_executors(&self, count: u32) -> bool {
        let index = &mut self.lock().index;
        index.set_nodes(count);
        index.exceeds_a_share()
    }

    /// Claims one block, unless it is gone or is claimed already.
    pub fn claim(&self, key: Key) -> bool {
        !self.lock().claim(vec![key], Motive::Other).is_empty()
    }

    /// Claims the blocks that have to go because shares have shrunk.
    pub fn claim_over_shares(&self) -> Vec<Key> {
        let mut state = self.lock();
        let victims = state.index.over_shares(&state.order);
        state.claim(victims, Motive::Other)
    }

    /// Claims the blocks that have to go so that `bytes` come back, whatever their bucket.
    pub fn claim_to_free(&self, bytes: u64) -> Vec<Key> {
        let (mut state, limit) = (self.lock(), self.limit_for(false));
        let coming = limit.usage.waiting + state.claims.values().map(|it| it.bytes).sum::<u64>();
        let can_go = |key| self.is_worth_evicting(key, &limit);
        let victims = state.index.to_free(&state.order, bytes.saturating_sub(coming), can_go);
        state.claim(victims, Motive::Other)
    }

    /// The bytes that should be evicted now, so that later puts find room without waiting.
    fn missing_headroom(&self, state: &State) -> u64 {
        if !state.headroom.is_kept() || state.claims.values().any(|it| it.motive == Motive::Space) {
            return 0;
        }
        let usage = self.limit_for(state.latest_is_of_objects).usage;
        state.headroom.missing(usage.room(), usage.capacity, self.now())
    }

    /// Whether [`Store::claim_for_headroom`] is due.
    pub fn is_short_of_headroom(&self) -> bool {
        self.missing_headroom(&self.lock()) > 0
    }

    /// Claims the blocks to evict to restore the headroom, as if for another block like the latest.
    pub fn claim_for_headroom(&self) -> Vec<Key> {
        let mut state = self.lock();
        let limit = self.limit_for(state.latest_is_of_objects);
        state.index.set_limit(limit.usage.capacity);
        let (missing, Some(latest)) = (self.missing_headroom(&state), &state.latest) else {
            return vec![];
        };
        let can_go = |key| self.is_worth_evicting(key, &limit);
        let victims = state.index.for_space(&state.order, latest, missing, can_go);
        state.claim(victims, Motive::Space)
    }

    /// Ends a claim. If the block `was_evicted`, it has been removed and the caller holds no lease.
    pub fn resolve(&self, key: Key, was_evicted: bool) {
        let mut state = self.lock();
        if let Some(claim) = state.claims.remove(&key).filter(|_| was_evicted) {
            state.totals.blocks_evicted += 1;
            state.index.count_eviction(&claim.bucket);
            state.sizes.note(key, claim.bytes);
            if claim.motive == Motive::Space {
                state.headroom.note_eviction(claim.bytes, self.now());
            }
        }
        self.resolved.notify_all();
    }

    /// Finds out how much of each RDD is in memory. It takes a system call for every 2 MiB.
    pub fn survey(&self) {
        let mut rdds = FxHashMap::<RddId, (u64, u64)>::default();
        for (key, block) in self.keys().into_iter().filter_map(|key| Some((key, self.peek(key)?))) {
            let (resident, bytes) = rdds.entry(key.0).or_default();
            *resident += block.content.resident_bytes();
            *bytes += block.content.bytes();
        }
        let mut state = self.lock();
        rdds.into_iter().for_each(|(rdd, (part, all))| state.rdds.note_residency(rdd, part, all));
    }

    /// The totals, with the RDDs and buckets that have changed since the last call, or with `all`.
    pub fn take_changes(&self, all: bool) -> Changes {
        let mut state = self.lock();
        let (rdds, buckets) = (state.rdds.take_changes(all), state.index.take_changes(all));
        Changes { totals: state.totals, rdds, buckets }
    }
}
