//! Keeps the latest sensor readings and the resizes of H1. Any thread may call this module.

use policy::split::{Reason, Signals};
use region_heap::lock;
use std::collections::VecDeque;
use std::sync::Mutex;

const KEPT: usize = 256;

/// The signals, with the size that H1 was then given and why.
pub type Reading = (Signals, Option<(f64, Reason)>);

#[derive(Default)]
pub struct History(Mutex<VecDeque<Reading>>);

impl History {
    pub fn note(&self, signals: Signals, step: Option<(f64, Reason)>) {
        let mut readings = lock(&self.0);
        if readings.len() == KEPT {
            readings.pop_front();
        }
        readings.push_back((signals, step));
    }

    /// The readings that were taken later than `seconds` after the start.
    pub fn after(&self, seconds: f64) -> Vec<Reading> {
        let readings = lock(&self.0);
        readings.range(readings.partition_point(|it| it.0.seconds <= seconds)..).copied().collect()
    }
}
