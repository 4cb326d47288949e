//! How much of a disk the cache may take where the user has given no capacity.

use crate::budget::{LARGEST_CAPACITY, SMALLEST_CAPACITY};
use crate::size::Size;

/// This part of a disk is never the cache's. By default YARN marks a node unhealthy once less than
/// 10% of a disk is free, and the kubelet evicts pods below 10%, or 15% on the disk of its images.
const KEPT_FREE_DIVISOR: u64 = 6;

/// The cache's share of one disk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct DiskShare {
    /// Half of what was free at the start, beyond `yields_below`.
    pub most: Size,
    /// The cache stops growing once no more than this is free, whoever has taken the rest.
    pub leaves_free: Size,
    /// The cache gives space back while less than this is free.
    pub yields_below: Size,
}

impl DiskShare {
    /// The share of a disk of the size `total`, which has so much `free` space.
    pub fn of(free: Size, total: Size) -> DiskShare {
        let yields_below = Size::mib((total.0 / KEPT_FREE_DIVISOR) >> 20);
        let spare = free.0.saturating_sub(yields_below.0);
        DiskShare {
            most: Size::mib(spare >> 21).clamp(SMALLEST_CAPACITY, LARGEST_CAPACITY),
            leaves_free: Size(yields_below.0 + Size::mib(spare >> 22).max(Size::gib(1)).0),
            yields_below,
        }
    }
}
