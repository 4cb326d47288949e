//! The tables of the object space: regions, their blocks, and the dependencies between blocks.
//!
//! A plain structure behind the heap's table lock, which a pause also takes. It does no I/O.
//! Nothing here walks over all blocks: a trial costs time only for those that are retired.

use super::extent::{Contents, Extent, Extents};
use super::vacancies::Vacancies;
use crate::address::{HUGE_PAGE, Span, next_reservation, page_size};
use crate::ids::{BlockId, RegionId};
use crate::pool::{AllocError, Pool};
use rustc_hash::{FxHashMap, FxHashSet};
use std::cmp::Reverse;
use std::sync::Arc;

/// A block that has failed this many trials counts as pinned. The first can fail for no good
/// reason: a collector treats what dead old objects point at as live until it has marked once.
const TRIALS_UNTIL_PINNED: u32 = 2;

/// How much of a block another one needs.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// Some of the block's contents. The dependent records its own need for each block that those
    /// contents reach, so partial needs are not transitive. That ends a chain of generations.
    Part,
    /// Any of the block's contents, and so every block that this block needs in turn.
    Whole,
}

/// How the heap's bytes are used.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Usage {
    /// The bytes in blocks that are being written or may be read.
    pub live: usize,
    /// The bytes in retired blocks that the next trial is likely to free.
    pub waiting: usize,
    /// The bytes in retired blocks that trials found to be still in use.
    pub pinned: usize,
    /// The bytes that trials have ever freed.
    pub freed: usize,
}

/// Why a retired block has not been freed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum KeptBy {
    /// Nothing is known to keep the block, but the next trial has to prove that.
    Trial,
    /// A block that is not retired.
    Needed,
    /// Trials have found it, or a retired block that needs it, in use.
    Touched,
}

/// A block that is retired, and not free yet.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Retired {
    /// The block's number.
    pub block: BlockId,
    /// The block's region.
    pub region: RegionId,
    /// The block's size.
    pub bytes: usize,
    /// What keeps the block.
    pub hold: KeptBy,
}

#[derive(Default)]
struct Region {
    /// What closed blocks have left of their spans, for the next ones.
    leftovers: Vec<Span>,
    bytes: usize,
    blocks: usize,
    writers: usize,
}

pub(crate) struct Block<C> {
    pub region: RegionId,
    /// The span that the block's extents are bumped out of. Writers that shared one would leave
    /// holes between them.
    span: Span,
    pub extents: Extents<C>,
    /// The size of the block's extents and reservations.
    pub bytes: usize,
    pub depends_on: FxHashMap<BlockId, Need>,
    /// How many other blocks that are not retired depend on this one, by their [`Need`].
    dependents: [usize; 2],
    pub open: bool,
    pub retired: bool,
    on_trial: bool,
    failed_trials: u32,
    /// The number of the last trial that it was put on, or 0.
    last_trial: u64,
}

impl<C> Block<C> {
    pub fn is_needed(&self) -> bool {
        self.needed_for().is_some()
    }

    /// The most that any other block, which is not retired, needs of this one.
    fn needed_for(&self) -> Option<Need> {
        [Need::Whole, Need::Part].into_iter().find(|&need| self.dependents[need as usize] > 0)
    }

    /// The counter in `usage` that includes this block's bytes.
    fn tally<'a>(&self, usage: &'a mut Usage) -> &'a mut usize {
        match (self.retired, self.failed_trials) {
            (false, _) => &mut usage.live,
            (true, TRIALS_UNTIL_PINNED..) => &mut usage.pinned,
            (true, _) => &mut usage.waiting,
        }
    }

    /// Edits the block. Each change of its size or its state goes through this, so that `usage`
    /// follows.
    fn change(&mut self, usage: &mut Usage, edit: impl FnOnce(&mut Self)) {
        *self.tally(usage) -= self.bytes;
        edit(self);
        *self.tally(usage) += self.bytes;
    }
}

pub(crate) struct Tables<C> {
    pool: &'static Pool,
    pub(super) free: Vacancies,
    pub blocks: FxHashMap<BlockId, Block<C>>,
    /// The blocks that are being written, and those that are retired.
    open: FxHashSet<BlockId>,
    retired: FxHashSet<BlockId>,
    regions: FxHashMap<RegionId, Region>,
    blocks_made: u64,
    trials: u64,
    /// How the bytes are used. Blocks that have passed their trial count as waiting until their
    /// space is free.
    pub usage: Usage,
}

impl<C: Contents> Tables<C> {
    pub fn new(pool: &'static Pool) -> Self {
        let free = Vacancies::new(pool);
        let (blocks, open, retired, regions) = Default::default();
        Tables {
            pool,
            free,
            blocks,
            open,
            retired,
            regions,
            blocks_made: 0,
            trials: 0,
            usage: Usage::default(),
        }
    }

    pub fn open_block(&mut self, region: RegionId) -> BlockId {
        let owner = self.regions.entry(region).or_default();
        owner.blocks += 1;
        owner.writers += 1;
        self.blocks_made += 1;
        let id = BlockId(self.blocks_made);
        let block = Block {
            region,
            span: Span::default(),
            extents: Extents::default(),
            bytes: 0,
            depends_on: FxHashMap::default(),
            dependents: [0; 2],
            open: true,
            retired: false,
            on_trial: false,
            failed_trials: 0,
            last_trial: 0,
        };
        self.blocks.insert(id, block);
        self.open.insert(id);
        id
    }

    /// An open block with its region.
    fn writer(&mut self, id: BlockId) -> (&mut Block<C>, &mut Region, &mut Vacancies, &mut Usage) {
        let block = self.blocks.get_mut(&id).filter(|block| block.open).expect("an open block");
        let region = self.regions.get_mut(&block.region).expect("a block's region");
        (block, region, &mut self.free, &mut self.usage)
    }

    /// Bumps at least `least` bytes, a whole number of pages, for an open block.
    pub fn bump(&mut self, id: BlockId, least: usize) -> Result<Span, AllocError> {
        let slots = self.free.slots_for(least);
        // One slot stays with the first carrier.
        if slots > 1
            && (least > self.pool.capacity() || slots >= self.pool.chunks.area().most_carried)
        {
            return Err(AllocError::TooLarge);
        }
        let span = if slots > 1 { self.bump_long(least) } else { self.bump_short(id, least) };
        let has_room = self.pool.room() >= least;
        let span =
            span.ok_or(if has_room { AllocError::NoCarrier(slots) } else { AllocError::Full })?;
        Ok(self.charge(id, span))
    }

    /// Bumps the pages that make the block's `rest` at least `least` bytes long, if they are next.
    pub fn bump_behind(&mut self, id: BlockId, rest: Span, least: usize) -> Option<Span> {
        let next = self.writer(id).0.span;
        if next.start != rest.end() || rest.len + next.len < least {
            return None;
        }
        let span = self.try_bump(id, least - rest.len)?;
        Some(self.charge(id, span))
    }

    fn charge(&mut self, id: BlockId, span: Span) -> Span {
        let (block, region, _, usage) = self.writer(id);
        region.bytes += span.len;
        block.change(usage, |block| block.bytes += span.len);
        span
    }

    fn bump_long(&mut self, len: usize) -> Option<Span> {
        let span = self.free.take_long(len).or_else(|| {
            // Carriers that hold only such room can then make way for a long one.
            self.take_back_spare_room();
            None
        })?;
        let granted = self.pool.take(len, len).map(|_| span);
        if granted.is_none() {
            self.free.give(span);
        }
        granted
    }

    fn bump_short(&mut self, id: BlockId, least: usize) -> Option<Span> {
        self.try_bump(id, least).or_else(|| {
            self.take_back_spare_room();
            self.try_bump(id, least)
        })
    }

    /// Returns the spare room of the open blocks and their regions to the free list.
    fn take_back_spare_room(&mut self) {
        for open in self.open.clone() {
            let (block, region, free, _) = self.writer(open);
            free.give(std::mem::take(&mut block.span));
            region.leftovers.drain(..).for_each(|span| free.give(span));
        }
    }

    fn try_bump(&mut self, id: BlockId, least: usize) -> Option<Span> {
        let pool = self.pool;
        let (block, region, free, _) = self.writer(id);
        let wanted = match next_reservation(block.bytes + least) {
            // Enough to end with a chunk, which then gets its disk space in one piece.
            HUGE_PAGE => least + HUGE_PAGE - page_size(),
            less => less,
        };
        while block.span.len < least {
            free.give(std::mem::take(&mut block.span));
            // Spans grow with the region, so that a tiny region takes little and a large one
            // lies in long runs.
            let fresh = || free.take(least, region.bytes.max(wanted));
            block.span = region.leftovers.pop().or_else(fresh)?;
        }
        let start = block.span.start.0;
        let to_boundary = (start + least).next_multiple_of(HUGE_PAGE) - start;
        Some(block.span.bump(pool.take(least, wanted.min(to_boundary).min(block.span.len))?))
    }

    /// Takes back bytes that an open block does not need after all.
    pub fn unbump(&mut self, id: BlockId, span: Span) {
        let (block, region, free, usage) = self.writer(id);
        block.change(usage, |block| block.bytes -= span.len);
        region.bytes -= span.len;
        if span.end() == block.span.start && free.long_around(span).is_none() {
            block.span = Span { start: span.start, len: span.len + block.span.len };
        } else {
            free.give(span);
        }
        self.pool.give_back(span.len);
    }

    /// Ends the writing of a block. A region keeps no spare room while nobody writes to it.
    pub fn close_block(&mut self, id: BlockId) -> usize {
        self.open.remove(&id);
        let (block, region, free, _) = self.writer(id);
        block.open = false;
        region.writers -= 1;
        region.leftovers.push(std::mem::take(&mut block.span));
        if region.writers == 0 {
            region.leftovers.drain(..).for_each(|span| free.give(span));
        }
        block.bytes
    }

    pub fn add_dependency(&mut self, id: BlockId, on: BlockId, need: Need) {
        let Some(block) = self.blocks.get_mut(&id) else { return };
        let before = block.depends_on.get(&on).copied();
        if before >= Some(need) {
            return;
        }
        block.depends_on.insert(on, need);
        let counts = !block.retired && on != id;
        if let Some(other) = self.blocks.get_mut(&on).filter(|_| counts) {
            before.inspect(|&before| other.dependents[before as usize] -= 1);
            other.dependents[need as usize] += 1;
        }
    }

    pub fn retire(&mut self, id: BlockId) {
        let Some(block) = self.blocks.get_mut(&id).filter(|block| !block.retired) else { return };
        block.change(&mut self.usage, |block| block.retired = true);
        self.retired.insert(id);
        for (on, need) in block.depends_on.clone() {
            if let Some(other) = self.blocks.get_mut(&on).filter(|_| on != id) {
                other.dependents[need as usize] -= 1;
            }
        }
    }

    pub fn is_remnant(&self, id: BlockId) -> bool {
        self.blocks.get(&id).is_some_and(|block| {
            block.retired && !block.depends_on.keys().all(|on| self.blocks.contains_key(on))
        })
    }

    pub fn has_remnants(&self) -> bool {
        self.retired.iter().any(|&id| self.is_remnant(id))
    }

    /// Puts retired blocks on trial, up to `most_runs` runs of pages, and returns their extents.
    /// The longest-waiting blocks go first, and among equals the newest, which others need least.
    pub fn begin_trial(&mut self, most_runs: usize) -> Vec<Arc<Extent<C>>> {
        self.trials += 1;
        let mut waiting: Vec<_> = self.retired.difference(&self.open).copied().collect();
        waiting.sort_by_cached_key(|id| (self.blocks[id].last_trial, Reverse(id.0)));
        let (mut extents, mut runs) = (vec![], 0);
        for id in waiting {
            if runs >= most_runs {
                break;
            }
            let block = self.blocks.get_mut(&id).expect("a retired block");
            (block.on_trial, block.last_trial) = (true, self.trials);
            runs += Span::runs(block.extents.iter().map(|extent| extent.span).collect()).len();
            extents.extend(block.extents.iter().cloned());
        }
        extents
    }

    /// The retired blocks that are `in_use`, or that are needed by one which is in use or not
    /// retired.
    fn kept(&self, in_use: impl Fn(BlockId, &Block<C>) -> bool) -> FxHashMap<BlockId, Need> {
        let first_need = |&id| {
            let block = &self.blocks[&id];
            Some((id, if in_use(id, block) { Need::Whole } else { block.needed_for()? }))
        };
        let mut pending: Vec<_> = self.retired.iter().filter_map(first_need).collect();
        let mut kept = FxHashMap::default();
        while let Some((id, need)) = pending.pop() {
            if self.retired.contains(&id) && kept.get(&id) < Some(&need) {
                kept.insert(id, need);
                let needs = self.blocks[&id].depends_on.iter().map(|(&on, &its)| (on, its));
                pending.extend(needs.filter(|&(_, its)| need.max(its) == Need::Whole));
            }
        }
        kept
    }

    pub fn pinned_apart(&self, may_go: impl Fn(BlockId) -> bool) -> FxHashSet<BlockId> {
        let kept = self.kept(|id, block| block.failed_trials < TRIALS_UNTIL_PINNED || !may_go(id));
        self.retired.iter().copied().filter(|id| !kept.contains_key(id)).collect()
    }

    /// Removes the blocks on trial that were not touched, and that no other block still needs.
    /// Returns those, and the extents of the others on trial.
    pub fn end_trial(&mut self) -> (Vec<Block<C>>, Vec<Extents<C>>) {
        let kept = self.kept(|_, block| {
            !block.on_trial || block.extents.iter().any(|extent| !extent.pages.untouched())
        });
        let mut spared = vec![];
        for id in kept.keys() {
            let block = self.blocks.get_mut(id).expect("a retired block");
            spared.extend(block.on_trial.then(|| block.extents.clone()));
            let failed = u32::from(std::mem::take(&mut block.on_trial));
            block.change(&mut self.usage, |block| block.failed_trials += failed);
        }
        let dead = self.retired.extract_if(|id| !kept.contains_key(id));
        let dead: Vec<_> = dead.filter_map(|id| self.blocks.remove(&id)).collect();
        for block in &dead {
            *block.tally(&mut self.usage) -= block.bytes;
            self.usage.waiting += block.bytes;
            let region = self.regions.get_mut(&block.region).expect("a block's region");
            region.bytes -= block.bytes;
            region.blocks -= 1;
            if region.blocks == 0 {
                self.regions.remove(&block.region);
            }
        }
        (dead, spared)
    }

    /// Makes a part of the blocks that [`Tables::end_trial`] removed free.
    pub fn release(&mut self, span: Span) {
        self.free.give(span);
        self.usage.waiting -= span.len;
        self.usage.freed += span.len;
        self.pool.free(span.len);
    }

    pub fn retired(&self) -> Vec<Retired> {
        let needed = self.kept(|_, _| false);
        let describe = |&block| {
            let Block { region, bytes, failed_trials, .. } = self.blocks[&block];
            let hold = match failed_trials {
                _ if needed.contains_key(&block) => KeptBy::Needed,
                TRIALS_UNTIL_PINNED.. => KeptBy::Touched,
                _ => KeptBy::Trial,
            };
            Retired { block, region, bytes, hold }
        };
        self.retired.iter().map(describe).collect()
    }
}
