//! Counts the marking cycles that the agent starts. Any thread may call it.

use std::sync::atomic::{AtomicU64, Ordering::SeqCst};

static BEGUN: AtomicU64 = AtomicU64::new(0);
static ENDED: AtomicU64 = AtomicU64::new(0);

pub fn begin() {
    BEGUN.fetch_add(1, SeqCst);
}

pub fn end() {
    ENDED.fetch_add(1, SeqCst);
}

pub fn begun() -> u64 {
    BEGUN.load(SeqCst)
}

pub fn ended() -> u64 {
    ENDED.load(SeqCst)
}
