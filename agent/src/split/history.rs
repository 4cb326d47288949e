//! The latest readings of the sensors, and the moves among them. Any thread may call it.

use policy::split::{Reason, Signals};
use region_heap::lock;
use std::collections::VecDeque;
use std::sync::Mutex;

const KEPT: usize = 256;

/// The signals, with the size that H1 was then given and why.
pub type Reading = (Signals, Option<(f64, Reason)>);

static READINGS: Mutex<VecDeque<Reading>> = Mutex::new(VecDeque::new());

pub fn note(signals: Signals, step: Option<(f64, Reason)>) {
    let mut readings = lock(&READINGS);
    if readings.len() == KEPT {
        readings.pop_front();
    }
    readings.push_back((signals, step));
}

/// The readings after a time.
pub fn after(seconds: f64) -> Vec<Reading> {
    let readings = lock(&READINGS);
    readings.range(readings.partition_point(|it| it.0.seconds <= seconds)..).copied().collect()
}
