//! Admission: decides whether a new block may enter the store. A put belongs to its writer thread.

use crate::block::{BlockKind, Content, Key, Lease};
use crate::index::Newcomer;
use crate::state::{Motive, State};
use crate::store::Store;
use rustc_hash::FxHashSet;
use std::sync::MutexGuard;
use std::time::Duration;

/// Each eviction frees the capacity divided by this, since freeing objects takes a marking cycle.
const EVICTION_DIVISOR: u64 = 16;
/// Two trials decide whether a block is pinned. The third allows for one that proved nothing.
const MOST_RECLAIMS: u32 = 3;
/// A put that waits returns to its caller this often, so that it does not hold up the JVM's exit.
const LONGEST_WAIT: Duration = Duration::from_millis(100);

/// Why the store does not take a block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// The spaces are full of blocks that may not be evicted for this block.
    Capacity,
    /// The block's bucket has used its share, and has no block that may be evicted.
    Quota,
}

/// What the caller of a put does next. After `Wait`, `Reclaim` or `Evict`, it calls again.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum PutStep {
    /// Room has come back, or the block is admitted.
    Proceed,
    /// Nothing yet: another thread's victims are on their way out.
    Wait,
    /// Run a marking cycle.
    Reclaim,
    /// Evict these claimed blocks.
    Evict(Vec<Key>),
    /// Give up.
    Refuse(Refusal),
}

/// A block that is being written.
pub struct Put<'a, C> {
    store: &'a Store<C>,
    key: Key,
    is_of_objects: bool,
    bucket: String,
    /// What the spaces had freed when the writer last tried to reserve room.
    freed: u64,
    /// The marking cycles since `freed` last changed, or since this put's last eviction.
    reclaims: u32,
    /// The victims tried since `freed` last changed. Any that are still in the store were in use.
    tried: FxHashSet<Key>,
    has_stalled: bool,
}

impl<C: Content> Store<C> {
    /// Begins a put, unless earlier tries or the RDD's other blocks show that it would be in vain.
    pub fn begin(&self, key: Key, kind: BlockKind, bucket: &str) -> Result<Put<'_, C>, Refusal> {
        let is_of_objects = kind.is_of_objects();
        let (mut state, limit) = (self.lock(), self.limit_for(is_of_objects));
        let usage = limit.usage;
        state.index.set_limit(usage.capacity);
        let newcomer = state.newcomer(key, bucket, 1);
        if state.sizes.get(key).is_some() && !state.share_can_take(&newcomer) {
            return Err(Refusal::Quota);
        }
        let can_free = |bytes, can_go: &dyn Fn(Key) -> bool| {
            bytes == 0 || state.index.can_free(&state.order, &newcomer, bytes, can_go)
        };
        let smallest = state.rdds.smallest(key.0).unwrap_or(0);
        let may_fit = can_free((smallest + usage.live).saturating_sub(usage.capacity), &|_| true);
        // Each try costs a copy and a marking cycle, so the next needs clearly more room.
        let failures =
            [Some(key.1), None].map(|partition| state.too_little.get((key.0, partition)));
        let has_more_room = failures.into_iter().flatten().all(|too_little| {
            let missing = (too_little + usage.capacity / 32).saturating_sub(usage.room());
            can_free(missing, &|key| self.is_worth_evicting(key, &limit))
        });
        if !(may_fit && has_more_room) {
            return Err(refusal_for_no_room(&state, &newcomer));
        }
        let (reclaims, tried, has_stalled) = Default::default();
        let (bucket, freed) = (bucket.into(), usage.freed);
        Ok(Put { store: self, key, is_of_objects, bucket, freed, reclaims, tried, has_stalled })
    }
}

/// Chooses the reason to report. Spark caches what `Capacity` refuses, which must not evade quotas.
fn refusal_for_no_room(state: &State, newcomer: &Newcomer) -> Refusal {
    let is_lent = state.index.is_lent(&newcomer.bucket, newcomer.bytes);
    if !is_lent && state.share_can_take(newcomer) { Refusal::Capacity } else { Refusal::Quota }
}

impl<C: Content> Put<'_, C> {
    /// The writer, whose block has `written` bytes, could not reserve more. Unless it
    /// `may_evict`, it only waits for room that is on its way back.
    ///
    /// A put evicts only while no room is on its way back, so two never evict for the same room.
    pub fn make_room(&mut self, written: u64, may_evict: bool) -> PutStep {
        let (mut state, limit) = (self.store.lock(), self.store.limit_for(self.is_of_objects));
        let usage = limit.usage;
        state.index.set_limit(usage.capacity);
        if std::mem::replace(&mut self.freed, usage.freed) != usage.freed {
            self.reclaims = 0;
            self.tried.clear();
            return PutStep::Proceed;
        }
        let is_coming = usage.waiting > 0 && self.reclaims < MOST_RECLAIMS;
        let step = if !state.claims.is_empty() {
            PutStep::Wait
        } else if is_coming || usage.pinned > 0 && self.reclaims == 0 {
            self.reclaims += 1;
            PutStep::Reclaim
        } else if !may_evict {
            return PutStep::Refuse(Refusal::Capacity);
        } else {
            let newcomer = state.newcomer(self.key, &self.bucket, written + 1);
            let can_go =
                |key| !self.tried.contains(&key) && self.store.is_worth_evicting(key, &limit);
            let bytes = usage.capacity / EVICTION_DIVISOR;
            let victims = state.index.for_space(&state.order, &newcomer, bytes, can_go);
            if victims.is_empty() {
                return PutStep::Refuse(Refusal::Capacity);
            }
            self.reclaims = 0;
            self.evict(&mut state, victims, Motive::Space)
        };
        state.totals.puts_stalled += u64::from(!std::mem::replace(&mut self.has_stalled, true));
        if step == PutStep::Wait { self.wait(state) } else { step }
    }

    fn evict(&mut self, state: &mut State, victims: Vec<Key>, motive: Motive) -> PutStep {
        self.tried.extend(&victims);
        PutStep::Evict(state.claim(victims, motive))
    }

    fn wait(&self, state: MutexGuard<State>) -> PutStep {
        drop(self.store.resolved.wait_timeout(state, LONGEST_WAIT));
        PutStep::Wait
    }

    /// Admits the written block, which took `nanos` to compute, if its bucket has or can make room.
    pub fn commit(&mut self, block: &Lease<C>, nanos: u64, is_planned: bool) -> PutStep {
        let (mut state, bytes) = (self.store.lock(), block.content.bytes());
        let newcomer = Newcomer { rdd: self.key.0, bucket: self.bucket.clone(), bytes };
        let fits = state.index.excess(&self.bucket, bytes) == 0;
        if !fits {
            if state.claims.values().any(|claim| *claim.bucket == *self.bucket) {
                return self.wait(state);
            }
            let can_go = |key| !self.tried.contains(&key);
            if let Some(victims) = state.index.for_share(&state.order, &newcomer, can_go) {
                return self.evict(&mut state, victims, Motive::Other);
            }
        }
        let usage = self.store.spaces.usage();
        state.count_written(bytes, usage);
        if !fits {
            state.sizes.note(self.key, bytes);
            return PutStep::Refuse(Refusal::Quota);
        }
        state.totals.blocks_mapped += 1;
        if !state.is_closed {
            state.index.add(self.key, &self.bucket, bytes);
            state.rdds.add(self.key, bytes, nanos, is_planned);
            state
                .headroom
                .note_admission(bytes, self.store.limit_for(self.is_of_objects).usage.capacity);
            (state.latest, state.latest_is_of_objects) = (Some(newcomer), self.is_of_objects);
            let _replaced = self.store.catalog.insert(self.key, block.clone());
            drop(state);
        }
        PutStep::Proceed
    }

    /// Ends a put whose block is not wanted after all. Its `written` bytes are still held.
    pub fn abandon(&self, written: u64) {
        self.store.lock().count_written(written, self.store.spaces.usage());
    }

    /// As [`Put::abandon`], after [`Put::make_room`] has refused. Returns the reason to report.
    pub fn abandon_for_no_room(&self, written: u64) -> Refusal {
        let (mut state, usage) =
            (self.store.lock(), self.store.limit_for(self.is_of_objects).usage);
        state.count_written(written, self.store.spaces.usage());
        if written > 0 {
            state.sizes.note(self.key, written + 1);
        }
        // With much room, the block may only be larger than the others of its RDD.
        let room = usage.room() + written;
        let partition = Some(self.key.1).filter(|_| room > usage.capacity / 8);
        state.too_little.note((self.key.0, partition), room);
        refusal_for_no_room(&state, &state.newcomer(self.key, &self.bucket, written + 1))
    }
}
