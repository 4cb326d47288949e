//! Decides when to start a marking cycle. G1 cannot decide, because it counts the reserve as used.
//! A cycle lets G1 collect H1's old garbage, and proves which retired blocks of H2 are unreachable.

use std::time::Duration;

/// G1's own default for when to start, in percent of H1.
const CROWDED: u64 = 45;

/// What the decision rests on. Sizes are in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Situation {
    /// The size of H1.
    pub h1: u64,
    /// H1's old objects, dead or alive.
    pub old: u64,
    /// The least that `old` has been since the last cycle.
    pub least_old: u64,
    /// The most that the object space holds.
    pub capacity: u64,
    /// Retired blocks that a cycle is likely to free.
    pub waiting: u64,
    /// Retired blocks that earlier cycles found in use.
    pub pinned: u64,
    /// Pauses since the last cycle ended.
    pub pauses: u64,
    /// Time since the last cycle ended.
    pub idle: Duration,
    /// How long the last cycle took.
    pub last_cycle: Duration,
}

/// What the decision to break cross-heap cycles rests on. Only a full collection frees a retired
/// block that is held by objects that were written into it.
#[derive(Clone, Copy, Debug, Default)]
pub struct CrossHeapCycles {
    /// The size of the retired blocks that may be held so.
    pub bytes: u64,
    /// How long the last such collection took, or zero if there was none.
    pub last_try: Duration,
    /// Whether that collection freed anything.
    pub last_try_helped: bool,
    /// Time since that collection.
    pub idle: Duration,
}

impl CrossHeapCycles {
    /// Whether to try for somebody who is waiting for space.
    pub fn worth_a_try(&self) -> bool {
        self.bytes > 0 && (self.last_try_helped || self.idle >= self.last_try * 20)
    }

    /// Whether to try unasked: only if H2 or H1 is short of room.
    pub fn call_for_a_try(&self, now: &Situation) -> bool {
        let needed = self.bytes >= now.capacity / 8 || now.old >= now.h1 / 100 * CROWDED;
        let rest = self.last_try * if self.last_try_helped { 10 } else { 200 };
        self.bytes > 0 && needed && self.idle >= rest
    }
}

impl Situation {
    /// Whether to start a cycle now.
    pub fn calls_for_marking(&self) -> bool {
        self.h1_fills_up() || self.h2_has_garbage()
    }

    fn h1_fills_up(&self) -> bool {
        let share = |percent: u64| self.h1 / 100 * percent;
        let growth = self.old.saturating_sub(self.least_old);
        // A new cycle cancels the mixed collections that the last one prepared, so those get a few
        // pauses first, unless old objects pile up fast.
        let mixed_are_done = self.pauses >= 4 || growth >= share(20);
        self.old >= share(CROWDED) && growth >= share(5) && mixed_are_done
    }

    /// Whether H2's garbage calls for a cycle. The less there is to gain, the smaller the share of
    /// time that cycles may take.
    fn h2_has_garbage(&self) -> bool {
        let rested = |times: u32, least_seconds: u64| {
            self.idle >= (self.last_cycle * times).max(Duration::from_secs(least_seconds))
        };
        (self.waiting > 0 && self.waiting >= self.capacity / 8 && rested(2, 0))
            || (self.waiting > 0 && rested(20, 1))
            || (self.pinned > 0 && rested(100, 30))
    }
}
