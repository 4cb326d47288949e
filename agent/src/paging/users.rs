//! Tracks the threads that use the cache, which in Spark run tasks. Any thread may call it.

use region_heap::lock;
use std::collections::BTreeMap;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How long a thread counts as active after its last use of the cache.
const TASK_LASTS: Duration = Duration::from_secs(10);

pub struct Users {
    /// When each thread last used the cache, by the kernel's thread id.
    last_use: Mutex<BTreeMap<i32, Instant>>,
    most: AtomicUsize,
    pub cores: usize,
}

impl Default for Users {
    fn default() -> Users {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Users { last_use: Mutex::default(), most: AtomicUsize::new(1), cores }
    }
}

impl Users {
    /// Marks this thread as active, and returns the number of active threads, at most one per core.
    pub fn enter(&self) -> usize {
        let (mut last_use, now) = (lock(&self.last_use), Instant::now());
        last_use.insert(rustix::thread::gettid().as_raw_nonzero().get(), now);
        last_use.retain(|_, last| now.saturating_duration_since(*last) < TASK_LASTS);
        let count = last_use.len().min(self.cores);
        self.most.fetch_max(count, Relaxed);
        count
    }

    /// The most threads that have been at work at once.
    pub fn most(&self) -> usize {
        self.most.load(Relaxed)
    }

    /// The ids of the threads that have used the cache lately.
    pub fn within(&self, time: Duration) -> Vec<i32> {
        let last_use = lock(&self.last_use);
        last_use.iter().filter(|(_, last)| last.elapsed() < time).map(|(&id, _)| id).collect()
    }
}
