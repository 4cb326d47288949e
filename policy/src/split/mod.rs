//! Divides DRAM between H1 and DR2 while a job runs. A [`Rule`] proposes a size for H1, and the
//! [`Controller`] decides when a resize is worth its cost.

mod losses;
mod rules;
mod signals;

pub use rules::Rule;
pub use signals::Signals;

use crate::size::Size;
use losses::{Losses, price};
use rules::LEAST_SAVING;
use std::ops::RangeInclusive;

/// H1 never shrinks below this many regions, nor below this size, unless it began so.
const LEAST_REGIONS: f64 = 16.0;
const LEAST_H1: f64 = Size::mib(128).0 as f64;
/// What growth by choice leaves of DR2.
const DR2_LEFT_BY_GROWTH: f64 = Size::mib(96).0 as f64;
/// The live part of H1 after it has shrunk, which is below where marking starts; and the part at
/// which it is short.
const ROOMY: f64 = 0.4;
const SHORT: f64 = 0.75;
/// The largest live part of an H1 that has shrunk for a cache which plain Spark would hold, or
/// after the collections have stopped.
const CROWDED: f64 = 0.65;
/// How long regret lasts. Collections come one by one, so a wish may pause for a while without
/// having ended.
const REGRET_LASTS_SECONDS: f64 = 10.0;
const MOST_PATIENCE: f64 = 64.0;
/// How long after a cycle `live` is believed: at first, and once cycles have shown it to be true.
const LIVE_HOLDS_SECONDS: f64 = 1.5;
const LIVE_HOLDS_AT_MOST: f64 = 60.0;
/// The largest factor by which one move changes the heap. The losses are known only near its size.
const LARGEST_STEP: f64 = 3.0;
/// H1 gives up room that it does not use only if that leaves it at most this part.
const KEPT_AFTER_SPARING: f64 = 0.8;
/// Before so many seconds, a collector that has cost nothing may only not have run yet.
const WATCHED_BEFORE_SPARING: f64 = 3.0;
/// A phase of allocation has ended when so many collections in a row have not come.
const OVERDUE_AFTER_A_PHASE: f64 = 2.5;

/// Plain Spark would keep a cache of up to this part of the first size in its heap.
const HELD_BY_PLAIN_SPARK: f64 = 0.6;
/// What the JVM's own needs may exceed the room that a job has left for them by.
const OVERDRAWN: f64 = Size::mib(256).0 as f64;
/// How long after it has grown H1 keeps its size against such a cache, at the first time.
const KEPT_AFTER_GROWTH_SECONDS: f64 = 2.0;

/// The sizes that H1 may have, in bytes.
#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    /// The size at which H1 begins.
    pub first: f64,
    /// The most that the JVM lets H1 take.
    pub most: f64,
    /// Each size is a multiple of this.
    pub region: f64,
}

/// Why H1 changes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reason {
    /// H1's live objects leave too little room, or the program has asked for more.
    Short,
    /// Collections and spills cost more than the cache would lose.
    Collections,
    /// Waits for pages cost more than the collector would lose.
    Waits,
}

/// What to do now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum SplitStep {
    /// Give H1 this many bytes.
    Move(f64, Reason),
    /// Run a marking cycle: H1 would shrink if its old objects were dead.
    Mark,
}

/// The last moves in one direction.
struct Trial {
    from: f64,
    /// The seconds that they have saved so far, less their price.
    balance: f64,
}

/// Decides when H1 moves: once staying has lost as much time as the move costs. So it follows a new
/// phase soon, and a small gain only if that lasts. Undoing a move that never paid doubles the wait
/// for its like. Until then, a cache that does not fit gets at once what H1 does not use, as it
/// does whenever the collections stop.
pub struct Controller {
    rule: Rule,
    bounds: Bounds,
    /// The size that was last chosen.
    h1: f64,
    previous: Signals,
    losses: Losses,
    /// The part of a move's price that staying has lost. It is negative for shrinking.
    regret: f64,
    /// How many times its price a move waits for: one down, and one up.
    patience: [f64; 2],
    trial: Option<Trial>,
    /// Whether every move so far has only given up room that H1 did not use.
    is_beginning: bool,
    marked_at: f64,
    live_holds: f64,
    /// The last reading before H1 last grew.
    before_growth: Option<Signals>,
}

impl Controller {
    /// A controller for an H1 of its first size.
    pub fn new(rule: Rule, bounds: Bounds) -> Controller {
        Controller {
            rule,
            bounds,
            h1: bounds.first,
            previous: Signals::default(),
            losses: Losses::new(),
            regret: 0.0,
            patience: [1.0; 2],
            trial: None,
            is_beginning: rule == Rule::LeastLoss,
            marked_at: 0.0,
            live_holds: LIVE_HOLDS_SECONDS,
            before_growth: None,
        }
    }

    /// Grows an H1 that is short. To be asked often. `h1` is the real size, which G1 raises by
    /// itself rather than fail, and `asked` is what the program cannot do without.
    pub fn relieve(&mut self, h1: f64, live: f64, asked: f64) -> Option<SplitStep> {
        let overgrown = h1 > self.h1 + (self.h1 / 8.0).max(2.0 * self.bounds.region);
        let is_short = overgrown || live > SHORT * self.h1;
        let needed = if is_short { 1.25 * h1.max(self.h1) } else { 0.0 }.max(asked);
        let size = self.whole(needed.min(self.bounds.most));
        (size > self.h1).then(|| self.move_to(size, Reason::Short))
    }

    /// Shrinks H1 for a cache that plain Spark would keep in memory and that is about to outgrow
    /// DR2. Plain Spark would have even less heap left, so there is nothing to weigh. Call this
    /// often, but not during a resize. It reads only the time, the sizes and `read`.
    pub fn make_way(&mut self, now: &Signals) -> Option<SplitStep> {
        let lacking = self.owed_to_cache(now)? - now.dr2;
        let is_due = self.before_growth.is_none_or(|then| {
            let is_used = now.held > then.held || now.read > then.read;
            is_used && now.seconds - then.seconds > KEPT_AFTER_GROWTH_SECONDS * self.patience[0]
        });
        // Heap that has not been touched yet frees nothing, so it may take several steps.
        let wanted = self.h1 - (lacking + now.held / 4.0).max(self.h1 / 8.0);
        let floor = self.bounds.first - 1.5 * now.held - OVERDRAWN;
        // Live objects may be as crowded as they would be beside the cache in plain Spark's heap.
        let for_live = (self.bounds.first - 1.125 * now.held).max(now.live / CROWDED);
        let size = wanted.max(floor).max(self.least()).max(for_live.min(now.live / ROOMY));
        let size = self.whole(size);
        (lacking > 0.0 && is_due && size <= self.h1 - self.h1 / 16.0).then(|| {
            let is_beginning = self.is_beginning;
            let step = self.move_to(size, Reason::Waits);
            self.is_beginning = is_beginning;
            step
        })
    }

    /// The DR2 that holds all of the cache, if plain Spark would keep so much in memory.
    fn owed_to_cache(&self, now: &Signals) -> Option<f64> {
        let is_owed =
            self.rule == Rule::LeastLoss && now.held <= HELD_BY_PLAIN_SPARK * self.bounds.first;
        is_owed.then_some(now.room_for_cache())
    }

    /// Decides on the next step, if any. To be asked about twice a second, but not while a move is
    /// under way.
    pub fn consider(&mut self, now: &Signals) -> Option<SplitStep> {
        let before = std::mem::replace(&mut self.previous, *now);
        let seconds = now.seconds - before.seconds;
        if seconds <= 0.0 {
            return None;
        }
        if now.cycles > before.cycles {
            self.marked_at = now.seconds;
        }
        self.losses.observe(&before, now);
        if let Some(trial) = &mut self.trial {
            trial.balance += seconds * self.losses.saving(now, trial.from, now.h1);
        }
        if let Some(size) = self.spared(now) {
            let step = self.move_to(size, Reason::Waits);
            self.is_beginning = true;
            return Some(step);
        }
        if let Some(size) = self.after_a_phase(now) {
            self.losses.forget_collector();
            return Some(self.move_to(size, Reason::Waits));
        }
        let Some((size, pace)) = self.wish(now) else {
            self.regret *= (-seconds / REGRET_LASTS_SECONDS).exp();
            return self.doubts_live(now).then_some(SplitStep::Mark);
        };
        let direction = (size - self.h1).signum();
        self.regret += direction * seconds * pace;
        let reason = if size > self.h1 { Reason::Collections } else { Reason::Waits };
        let patience = self.patience[usize::from(size > self.h1)];
        (direction * self.regret >= patience).then(|| self.move_to(size, reason))
    }

    /// Where the rule wants H1, and the part of that move's price which each second loses.
    fn wish(&self, now: &Signals) -> Option<(f64, f64)> {
        self.rule.wish(&self.losses, now, self.h1, self.sizes(now))
    }

    /// The least H1 at which the collector loses hardly more than at the first size. That size is
    /// only a guess, and the cache gains from each byte in every later scan.
    fn spared(&self, now: &Signals) -> Option<f64> {
        let at_first = self.losses.to_h1_at(now, self.bounds.first);
        let is_safe = |&size: &f64| self.losses.to_h1_at(now, size) - at_first < LEAST_SAVING;
        let size = self.sizes(now).find(is_safe)?;
        let may_spare = self.is_beginning && now.seconds >= WATCHED_BEFORE_SPARING;
        let is_wanted = self.losses.cache_wants_room(now) && size <= KEPT_AFTER_SPARING * self.h1;
        (may_spare && is_wanted).then_some(size)
    }

    /// The H1 that leaves the cache all the room it can use, if the collections have stopped while
    /// the cache lacks room. Most of `live` is then likely to be the garbage of the phase before.
    fn after_a_phase(&self, now: &Signals) -> Option<f64> {
        let has_ended =
            self.losses.collections_overdue() >= OVERDUE_AFTER_A_PHASE * self.patience[0];
        let for_cache = now.h1 + now.dr2 - now.room_for_cache();
        let floor = self.least().max(self.h1 / LARGEST_STEP);
        let size = self.whole(for_cache.max(now.live / CROWDED).max(floor));
        let is_wanted = self.losses.cache_wants_room(now) && size <= KEPT_AFTER_SPARING * self.h1;
        (self.rule == Rule::LeastLoss && has_ended && is_wanted).then_some(size)
    }

    /// The sizes to choose from, in ascending order.
    fn sizes(&self, now: &Signals) -> impl Iterator<Item = f64> {
        let (least, most) = self.choices(now).into_inner();
        let region = self.bounds.region;
        (0..).map(move |count| least + f64::from(count) * region).take_while(move |&it| it <= most)
    }

    fn least(&self) -> f64 {
        let Bounds { first, region, .. } = self.bounds;
        (first / 4.0).max(LEAST_REGIONS * region).max(LEAST_H1).min(first)
    }

    fn choices(&self, now: &Signals) -> RangeInclusive<f64> {
        let Bounds { first, most, .. } = self.bounds;
        let room = now.h1 + now.dr2;
        let (floor, ceiling) = if now.held <= room - first {
            // The cache fits beside the first size, so there is nothing to divide.
            (first, first)
        } else {
            (self.least(), most.min(room - self.owed_to_cache(now).unwrap_or(DR2_LEFT_BY_GROWTH)))
        };
        let floor = floor.max(now.live / ROOMY).max(self.h1 / LARGEST_STEP);
        self.whole(floor).min(self.h1)..=ceiling.min(LARGEST_STEP * self.h1).max(self.h1)
    }

    /// Whether `live` needs a new marking cycle. Without allocation no cycle comes, and the garbage
    /// of an earlier phase would count for ever.
    fn doubts_live(&mut self, now: &Signals) -> bool {
        let is_due = now.seconds - self.marked_at >= self.live_holds;
        let hoped = Signals { live: 0.0, ..*now };
        let doubts = is_due && self.wish(&hoped).is_some_and(|(size, _)| size < self.h1);
        if doubts {
            (self.marked_at, self.live_holds) =
                (now.seconds, LIVE_HOLDS_AT_MOST.min(2.0 * self.live_holds));
        }
        doubts
    }

    fn move_to(&mut self, size: f64, reason: Reason) -> SplitStep {
        let from = std::mem::replace(&mut self.h1, size);
        if size > from {
            self.before_growth = Some(self.previous);
        }
        let mut trial = self.trial.take().unwrap_or(Trial { from, balance: 0.0 });
        if trial.from != from && (trial.from > from) == (size > from) {
            let patience = &mut self.patience[usize::from(size < from)];
            *patience = if trial.balance < 0.0 { MOST_PATIENCE.min(2.0 * *patience) } else { 1.0 };
            trial = Trial { from, balance: 0.0 };
        }
        trial.balance -= price(&self.previous, from, size);
        self.trial = Some(trial);
        (self.regret, self.live_holds, self.is_beginning) = (0.0, LIVE_HOLDS_SECONDS, false);
        self.losses.rescale(&self.previous, size);
        SplitStep::Move(size, reason)
    }

    fn whole(&self, bytes: f64) -> f64 {
        (bytes / self.bounds.region).ceil() * self.bounds.region
    }
}
