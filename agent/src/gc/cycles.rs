//! Counts the marking cycles that the agent starts. Any thread may read the counts.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

#[derive(Default)]
pub struct Cycles {
    begun: AtomicU64,
    ended: AtomicU64,
}

impl Cycles {
    /// Counts the cycle that `run` carries out.
    pub fn count<T>(&self, run: impl FnOnce() -> T) -> T {
        self.begun.fetch_add(1, SeqCst);
        let outcome = run();
        self.ended.fetch_add(1, SeqCst);
        outcome
    }

    pub fn begun(&self) -> u64 {
        self.begun.load(SeqCst)
    }

    pub fn ended(&self) -> u64 {
        self.ended.load(SeqCst)
    }
}
