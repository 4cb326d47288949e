//! Decides how much of a full cache to keep free, so that puts seldom wait for a spill or marking.
//!
//! Headroom is capacity that holds nothing, so none is kept until blocks have had to leave. It is
//! then a sixteenth of the capacity. Where blocks come and go so fast that marking would take much
//! of the time, it grows with what has been evicted lately.

use std::time::Duration;

const LEAST_DIVISOR: u64 = 16;
const MOST_DIVISOR: u64 = 2;
/// The headroom is this part of what has been evicted lately.
const LATELY_DIVISOR: f64 = 4.0;
/// An eviction fades over so many times the length of a marking cycle. With the divisor above, a
/// steady load has a cycle about every fifteen of those lengths.
const CYCLES_REMEMBERED: f64 = 80.0;

/// When a decision is made.
#[derive(Clone, Copy, Debug)]
pub struct Moment {
    /// The time since any fixed start.
    pub time: Duration,
    /// How long a marking cycle takes.
    pub cycle_time: Duration,
}

/// The history of one cache's evictions. Sizes are in bytes.
#[derive(Debug, Default)]
pub struct Headroom {
    /// What has been admitted since the last eviction, while headroom is kept.
    admitted: Option<u64>,
    /// What had been evicted lately at `last_eviction`.
    lately: f64,
    last_eviction: Duration,
}

impl Headroom {
    fn evicted_lately(&self, now: Moment) -> f64 {
        let memory = (now.cycle_time.as_secs_f64() * CYCLES_REMEMBERED).max(f64::MIN_POSITIVE);
        self.lately * (-now.time.saturating_sub(self.last_eviction).as_secs_f64() / memory).exp()
    }

    /// A block has left for want of room.
    pub fn note_eviction(&mut self, bytes: u64, now: Moment) {
        let lately = self.evicted_lately(now) + bytes as f64;
        *self = Headroom { admitted: Some(0), lately, last_eviction: now.time };
    }

    /// A block has come. Once half the capacity has come without an eviction, the shortage is over.
    pub fn note_admission(&mut self, bytes: u64, capacity: u64) {
        self.admitted =
            self.admitted.map(|it| it + bytes).filter(|&it| it <= capacity / MOST_DIVISOR);
    }

    /// Whether any headroom is kept.
    pub fn is_kept(&self) -> bool {
        self.admitted.is_some()
    }

    /// How much to evict now, where `room` is free or on its way back. Nothing goes until most of
    /// the headroom is used, so that one marking cycle frees much.
    pub fn missing(&self, room: u64, capacity: u64, now: Moment) -> u64 {
        let least = capacity / LEAST_DIVISOR;
        let wanted = (self.evicted_lately(now) / LATELY_DIVISOR) as u64;
        let wanted = wanted.clamp(least, capacity / MOST_DIVISOR);
        let is_due = self.is_kept() && room < (wanted / 4).max(least / 2);
        if is_due { wanted - room } else { 0 }
    }
}
