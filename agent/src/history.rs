//! The latest readings of the sensors, and the moves among them. Any thread may call it.

use policy::split::{Reason, Signals};
use region_heap::lock;
use std::collections::VecDeque;
use std::sync::Mutex;

const KEPT: usize = 256;

/// With the size that H1 was then given, and why.
type Reading = (Signals, Option<(f64, Reason)>);

static READINGS: Mutex<VecDeque<Reading>> = Mutex::new(VecDeque::new());

pub fn note(signals: Signals, step: Option<(f64, Reason)>) {
    let mut readings = lock(&READINGS);
    if readings.len() == KEPT {
        readings.pop_front();
    }
    readings.push_back((signals, step));
}

/// Those after a time, one behind the other, as `io.teracache.Reading` reads them.
pub fn after(seconds: f64) -> Vec<f64> {
    lock(&READINGS).iter().filter(|it| it.0.seconds > seconds).flat_map(encode).collect()
}

fn encode(&(it, step): &Reading) -> [f64; 18] {
    let (size, reason) = match step {
        None => (0.0, 0.0),
        Some((size, Reason::Short)) => (size, 1.0),
        Some((size, Reason::Collections)) => (size, 2.0),
        Some((size, Reason::Waits)) => (size, 3.0),
    };
    [
        it.seconds,
        it.h1,
        it.live,
        it.dr2,
        it.held,
        it.tasks,
        it.collections,
        it.cycles,
        it.pause,
        it.concurrent,
        it.spilled,
        it.major_faults,
        it.read,
        it.prefetched,
        it.stall,
        it.paging,
        size,
        reason,
    ]
}
