//! Estimates the time that a job loses to GC and to disk waits, for each possible size of H1.

use super::signals::Signals;
use crate::size::Size;

/// The price of a move: it takes a marking cycle, and the kernel has to clear or to read the pages
/// that change sides.
const CYCLE_SECONDS: f64 = 0.15;
const SECONDS_PER_BYTE: f64 = 0.5 / Size::gib(1).0 as f64;
/// Readings fade by a factor of e in so many seconds.
const MEMORY_SECONDS: f64 = 1.0;
/// The collector's readings fade only after so many collections, or such a loss, or at last so much
/// time. Otherwise it would seem to cost nothing between two rare collections.
const MEMORY_COLLECTIONS: f64 = 4.0;
const MEMORY_LOST_SECONDS: f64 = 0.4;
const LONGEST_MEMORY_SECONDS: f64 = 15.0;
/// The speed of a spill, in bytes. A spill serializes its objects, and reads them back.
const SPILLED_PER_SECOND: f64 = Size::mib(400).0 as f64;
/// The speed at which a core restores packed copies, in bytes of objects.
const RESTORED_PER_SECOND: f64 = Size::gib(3).0 as f64;
/// A packed cache is unpacked once it fits beside the frames, which take this much for each task.
const FRAMES_OF_A_TASK: f64 = Size::mib(32).0 as f64;
/// A busy disk goes on reading ahead for so long during a GC pause, so that part of the pause does
/// not delay the job.
const READING_AHEAD_SECONDS: f64 = 0.02;
/// The largest share of the collector's time that reading ahead is taken to hide.
const MOST_HIDDEN: f64 = 0.75;
/// What a fetched byte is taken to cost a task, until enough have been fetched to tell.
const FIRST_SECONDS_PER_BYTE: f64 = 0.5 / Size::gib(1).0 as f64;
const ENOUGH_BYTES: f64 = Size::mib(64).0 as f64;
/// Up to this share of misses, what is scanned is taken to fit.
const STRAY_MISSES: f64 = 0.01;
/// What a program caches, it is taken to read this often. So DR2 grows during the fill, and keeps
/// pages that it would otherwise have to fetch.
const EXPECTED_SCANS: f64 = 2.0;
const PAGE: f64 = 4096.0;

/// Recent rates, for each second. A loss is the share of that second that the job loses. Cached
/// bytes count at their packed size.
#[derive(Debug, Default)]
pub(super) struct Losses {
    pub collections: f64,
    /// Page faults, with the pages that were fetched before they could fault.
    pub faults: f64,
    to_h1: f64,
    /// The seconds that `to_h1` and `collections` stand for.
    span: f64,
    /// What `collections` was just after the last collection, and the time since that collection.
    last_collection_rate: f64,
    seconds_without_collection: f64,
    read: f64,
    fetched: f64,
    /// The bytes of objects that are restored from packed copies.
    restored: f64,
    /// How fast the cache grows beyond the most that it has held.
    growth: f64,
    most_held: f64,
    seconds_per_byte: f64,
}

impl Losses {
    pub fn new() -> Losses {
        Losses { seconds_per_byte: FIRST_SECONDS_PER_BYTE, ..Losses::default() }
    }

    pub fn observe(&mut self, before: &Signals, now: &Signals) {
        let gain = |total: fn(&Signals) -> f64| (total(now) - total(before)).max(0.0);
        let seconds = gain(|it| it.seconds);
        let weight = 1.0 - (-seconds / MEMORY_SECONDS).exp();
        let blend = |rate: &mut f64, gain: f64| *rate += weight * (gain / seconds - *rate);
        // A pause stops all tasks, a wait stops one, and other threads' work takes a core.
        let (tasks, cores) = (now.tasks.max(1.0), now.cores.max(1.0));
        let spilling = gain(|it| it.spilled) / SPILLED_PER_SECOND / tasks;
        let (fetched, read) = (gain(|it| it.prefetched), gain(|it| it.read) * now.packed_share());
        let to_h1 = gain(|it| it.pause) + gain(|it| it.concurrent) / cores + spilling;
        self.observe_collector(seconds, gain(|it| it.collections), to_h1);
        blend(&mut self.faults, gain(|it| it.major_faults) + fetched / PAGE);
        blend(&mut self.read, read);
        blend(&mut self.fetched, fetched);
        blend(&mut self.restored, gain(|it| it.restored));
        // What the first reading finds may have been cached at any time.
        self.most_held = self.most_held.max(if before.seconds > 0.0 { before } else { now }.held);
        blend(&mut self.growth, (now.held - self.most_held).max(0.0) * now.packed_share());
        let lost = gain(|it| it.stall) / tasks + gain(|it| it.paging) / cores;
        // Prefetching hides a few misses, so they say little of what many would cost.
        let misses = (fetched / read.max(1.0)).min(1.0);
        let evidence = weight * misses * fetched / (fetched + ENOUGH_BYTES);
        self.seconds_per_byte += evidence * (lost / fetched.max(1.0) - self.seconds_per_byte);
    }

    fn observe_collector(&mut self, seconds: f64, collections: f64, lost: f64) {
        // Collections that were due and did not come are news too.
        let news = collections.max(self.collections * seconds) / MEMORY_COLLECTIONS;
        let news = news.max(lost / MEMORY_LOST_SECONDS);
        let fading = news.clamp(seconds / LONGEST_MEMORY_SECONDS, seconds / MEMORY_SECONDS);
        self.span = self.span * (-fading).exp() + seconds;
        self.to_h1 += (lost - self.to_h1 * seconds) / self.span;
        self.collections += (collections - self.collections * seconds) / self.span;
        if collections > 0.0 {
            (self.last_collection_rate, self.seconds_without_collection) = (self.collections, 0.0);
        } else {
            self.seconds_without_collection += seconds;
        }
    }

    /// How many collections in a row were due and have not come.
    pub fn collections_overdue(&self) -> f64 {
        self.last_collection_rate * self.seconds_without_collection
    }

    /// Forgets what the collector cost in a phase that has ended.
    pub fn forget_collector(&mut self) {
        (self.to_h1, self.collections, self.last_collection_rate) = Default::default();
    }

    /// The factor by which H1's losses change at size `h1`. Collections and spills come as often as
    /// the room beside the live objects fills.
    fn scale(now: &Signals, h1: f64) -> f64 {
        let live = now.live.min(0.9 * now.h1);
        (now.h1 - live) / (h1 - live).max(0.01 * now.h1)
    }

    /// What collections and spills lose with an H1 of size `h1`.
    pub fn to_h1_at(&self, now: &Signals, h1: f64) -> f64 {
        self.to_h1 * Losses::scale(now, h1)
    }

    /// Whether the cache is growing beyond DR2, or its scans have to fetch or to restore.
    pub fn cache_wants_room(&self, now: &Signals) -> bool {
        let fetched = self.fetched_at(now, now.h1) + self.deferred_at(now, now.h1);
        fetched + self.restored_at(now, now.h1) > ENOUGH_BYTES
    }

    /// The rate at which scans restore packed copies with an H1 of size `h1`. A cache is packed
    /// until it fits, and its copies stay until it fits without them.
    fn restored_at(&self, now: &Signals, h1: f64) -> f64 {
        let lacking = now.held - now.dr2 + h1 - now.h1;
        if lacking + FRAMES_OF_A_TASK * now.tasks <= 0.0 || now.saved_by_packing == 0.0 {
            return 0.0;
        }
        let packed = (lacking / now.saved_by_packing).min(1.0);
        self.restored.max(packed * self.read / now.packed_share())
    }

    /// The share of the time that the disk needs for fetching at this rate, or 0 if it is unknown.
    fn busy(now: &Signals, fetched: f64) -> f64 {
        if now.disk_rate > 0.0 { fetched / now.disk_rate } else { 0.0 }
    }

    /// The rate of fetching with an H1 of size `h1`. A cyclic scan fetches what does not fit. How
    /// much it scans shows in the share that it fetches.
    fn fetched_at(&self, now: &Signals, h1: f64) -> f64 {
        let misses = (self.fetched / self.read.max(1.0)).min(0.999);
        let scanned = (now.dr2 / (1.0 - misses)).min(now.packed_held()).max(1.0);
        let missing = if misses > STRAY_MISSES { misses * scanned } else { scanned - now.dr2 };
        // A cache that fits is fetched only once, when it returns to memory.
        let missing = missing.min(now.room_for_cache() - now.dr2);
        self.read * ((missing + h1 - now.h1) / scanned).clamp(0.0, 1.0)
    }

    /// The rate at which the cache's growth adds to what scans will have to fetch.
    fn deferred_at(&self, now: &Signals, h1: f64) -> f64 {
        let missing = now.packed_held() - now.dr2 + h1 - now.h1;
        self.growth * EXPECTED_SCANS * (missing / now.packed_held().max(1.0)).clamp(0.0, 1.0)
    }

    /// What fetching loses with an H1 of size `h1`: as much as the tasks were seen to lose for each
    /// byte, but at least what the disk's rate implies. Reading ahead hides a disk that is mostly
    /// idle, so a byte costs its time on the disk multiplied by the share of time that the disk is
    /// busy. The loss is the sum of that cost over all the bytes.
    fn to_disk_at(&self, now: &Signals, h1: f64) -> f64 {
        let fetched = self.fetched_at(now, h1) + self.deferred_at(now, h1);
        let busy = Losses::busy(now, fetched);
        let by_rate = if busy < 1.0 { busy * busy / 2.0 } else { busy - 0.5 };
        by_rate.max(self.seconds_per_byte * fetched)
    }

    /// How much less is lost with an H1 of size `to` than with one of size `from`.
    pub fn saving(&self, now: &Signals, from: f64, to: f64) -> f64 {
        let hidden = MOST_HIDDEN.min(READING_AHEAD_SECONDS * self.collections / self.to_h1);
        let exposed = 1.0 - hidden * Losses::busy(now, self.fetched).min(1.0);
        let loss = |h1| {
            let restoring = self.restored_at(now, h1) / RESTORED_PER_SECOND / now.cores.max(1.0);
            exposed * self.to_h1_at(now, h1) + restoring + self.to_disk_at(now, h1)
        };
        loss(from) - loss(to)
    }

    /// Scales the rates to an H1 of size `h1`. What was seen at the old size must not count against
    /// the new one.
    pub fn rescale(&mut self, now: &Signals, h1: f64) {
        if now.h1 > 0.0 {
            self.fetched = self.fetched_at(now, h1);
            self.restored = self.restored_at(now, h1);
            self.faults = self.fetched / PAGE;
            self.to_h1 *= Losses::scale(now, h1);
            self.collections *= Losses::scale(now, h1);
            self.last_collection_rate = 0.0;
        }
    }
}

/// What a move costs, in seconds. A move and its reverse share the reading of the pages.
pub(super) fn price(now: &Signals, from: f64, to: f64) -> f64 {
    let reading = if now.disk_rate > 0.0 { 0.5 / now.disk_rate } else { 0.0 };
    CYCLE_SECONDS + (from - to).abs() * SECONDS_PER_BYTE.max(reading)
}
