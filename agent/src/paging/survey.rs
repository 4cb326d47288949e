//! Catches up with what has happened without the pager: chunks that an escaped record, marking or a
//! repair has paged in, packed copies that have become obsolete, and changes in the disk's free
//! space. Also samples the job's demand on the disk. One of the pager's threads does nothing else.

use super::pager::Pager;
use policy::paging::Chunk;
use region_heap::lock;
use rustix::time::{ClockId, clock_gettime};
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

const SURVEY_EVERY: Duration = Duration::from_millis(250);
/// How long the lanes of a DataFrame stay open for its next block.
const LANES_WAIT: Duration = Duration::from_secs(5);
/// How long the frames are kept after the last use of the cache.
const FRAMES_WAIT: Duration = Duration::from_secs(5);

/// The CPU time that this thread has taken.
fn cpu_time() -> Duration {
    clock_gettime(ClockId::ThreadCPUTime).try_into().unwrap_or_default()
}

impl Pager {
    pub(super) fn survey(&self) {
        let mut suspects = vec![];
        loop {
            let (began, started) = (cpu_time(), Instant::now());
            self.chunks.file().check_writeback_if_cheap();
            self.spaces.bytes.close_idle_lanes(LANES_WAIT);
            self.count_again();
            suspects = self.adopt_strays(suspects);
            // Surveys take a hundredth of a core. A wait for the disk or for a core does not count,
            // because strays come in fastest while the machine is busy.
            let pause = (cpu_time() - began) * 100;
            std::thread::sleep(pause.clamp(SURVEY_EVERY, 40 * SURVEY_EVERY));
            self.note_demand(started.elapsed());
        }
    }

    fn note_demand(&self, elapsed: Duration) {
        let pool = self.spaces.pool;
        let total = pool.held() + pool.freed() + self.bytes_fetched.load(Relaxed);
        lock(&self.demand).observe(elapsed.as_secs_f64(), total as f64);
    }

    fn count_again(&self) {
        let (chunks, pool) = (self.chunks, self.spaces.pool);
        pool.make_way_for_blocks();
        let released = chunks.release_obsolete();
        let objects = self.spaces.objects.map(|it| it.heap().usage()).unwrap_or_default();
        let as_bytes = pool.held().saturating_sub(objects.live + objects.waiting + objects.pinned);
        let [held, as_bytes] = [pool.held(), as_bytes].map(|it| it.div_ceil(chunks.bytes()));
        self.decide(|tiers| {
            released.into_iter().for_each(|chunk| tiers.forget_packed(chunk));
            tiers.count(held, as_bytes, self.in_parts(chunks.packed_sizes().packed))
        });
        if self.users.within(FRAMES_WAIT).is_empty() {
            self.decide(|tiers| tiers.rest());
        }
        let buffers = lock(&self.tiers).buffers();
        chunks.shrink_buffers_to(buffers);
    }

    /// Tracks the `suspects` that are still in the page cache, and returns the next suspects. A
    /// chunk that was seen only once may have been on its way out.
    fn adopt_strays(&self, suspects: Vec<Chunk>) -> Vec<Chunk> {
        let is_stray = |&chunk: &Chunk| {
            !lock(&self.tiers).is_mapped(chunk) && self.chunks.seems_resident(chunk)
        };
        for chunk in suspects.into_iter().filter(is_stray) {
            self.decide(|tiers| tiers.adopt(chunk, None));
        }
        let is_tight = {
            let tiers = lock(&self.tiers);
            tiers.held() > tiers.limit() / 2
        };
        if is_tight { self.chunks.in_use().filter(is_stray).collect() } else { vec![] }
    }
}
