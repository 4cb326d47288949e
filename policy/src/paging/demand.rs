//! Decides whether a job uses a moderately slow disk enough for packing to repay its CPU time.

/// If the disk gives each task fewer bytes per second than this, packing begins at once. One scan of
/// unpacked objects is then taken to lose more time than needless packing would.
const VERY_SLOW_DISK: f64 = 400e6;
/// The share of the disk's throughput from which the job's bursts make tasks wait.
const BUSY: f64 = 0.25;
/// Readings fade by a factor of e in so many seconds.
const MEMORY_SECONDS: f64 = 3.0;

/// The recent rate at which a job caches bytes and fetches them from the disk.
#[derive(Clone, Copy, Debug, Default)]
pub struct Demand {
    bytes_per_second: f64,
    total_bytes: f64,
}

impl Demand {
    /// Takes in the total of cached and fetched bytes, `seconds` after the last reading.
    pub fn observe(&mut self, seconds: f64, total_bytes: f64) {
        let gain = (total_bytes - self.total_bytes).max(0.0);
        let weight = 1.0 - (-seconds / MEMORY_SECONDS).exp();
        self.bytes_per_second += weight * (gain / seconds - self.bytes_per_second);
        self.total_bytes += gain;
    }

    /// Whether to begin packing, on a slow disk whose throughput so many tasks share.
    pub fn calls_for_packing(&self, disk_rate: f64, tasks: f64) -> bool {
        disk_rate / tasks < VERY_SLOW_DISK || self.bytes_per_second >= BUSY * disk_rate
    }
}
