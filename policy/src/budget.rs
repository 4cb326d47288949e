//! How one JVM's DRAM and cache capacity are divided.

use crate::size::{Size, SizeError};
use std::str::FromStr;

const SMALLEST_H1: Size = Size::mib(32);
const SMALLEST_CAPACITY: Size = Size::mib(4);
/// G1's bounds on the size of a region, in JDK 17.
const SMALLEST_REGION: Size = Size::mib(1);
const LARGEST_REGION: Size = Size::mib(32);
/// A carrier takes two of the 65,530 mappings that Linux allows a process by default.
const MOST_CARRIERS: u64 = 16_384;
/// Classes, compiled code, thread stacks and buffers of a Spark executor.
const JVM_OWN: Size = Size::mib(320);
/// G1's side tables, in MiB for each GiB of Java heap.
const SIDE_TABLES: u64 = 38;
/// With less page cache than this, even streaming through a block stalls.
const SMALLEST_DR2: Size = Size::mib(128);

/// How much of the DRAM lies under H1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Split {
    /// Half.
    #[default]
    Auto,
    /// This much.
    Fixed(Size),
}

impl FromStr for Split {
    type Err = SizeError;

    fn from_str(text: &str) -> Result<Split, SizeError> {
        if text.trim().eq_ignore_ascii_case("auto") {
            return Ok(Split::Auto);
        }
        text.parse().map(Split::Fixed)
    }
}

/// Why no budget fits what was asked for.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BudgetError {
    /// No JVM runs in so little.
    #[error("--dram {0} is too small; give at least {least}", least = Size(2 * SMALLEST_H1.0))]
    DramTooSmall(Size),
    /// No JVM runs in so little.
    #[error("spark.teracache.split={0} is too small for a Java heap; give at least {SMALLEST_H1}")]
    SplitTooSmall(Size),
    /// Nothing would be left for the cache and the JVM.
    #[error("spark.teracache.split={0} is not below --dram {1}; lower the split or raise --dram")]
    SplitTooLarge(Size, Size),
    /// It would not make a few carriers.
    #[error("--capacity {0} is too small; give at least {SMALLEST_CAPACITY}")]
    CapacityTooSmall(Size),
    /// It would make too many carriers.
    #[error(
        "--capacity {0} is more than one JVM can map; give at most {most}, and run more executors",
        most = Size(MOST_CARRIERS * LARGEST_REGION.0)
    )]
    CapacityTooLarge(Size),
}

/// One JVM's memory. H1 and the capacity are whole numbers of G1 regions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Budget {
    /// All DRAM: DR1, DR2 and the JVM's own needs.
    pub dram: Size,
    /// The ordinary Java heap, and so DR1.
    pub h1: Size,
    /// The size of H2.
    pub capacity: Size,
    /// The size of a G1 region, and so of a carrier.
    pub region: Size,
}

impl Budget {
    /// The DRAM to use on a machine that has `ram`, unless the user says otherwise.
    pub fn default_dram(ram: Size) -> Size {
        Size::gib(4).min(Size::mib(ram.0 >> 21))
    }

    /// Divides `dram`. The capacity defaults to twice that. Sizes are rounded down to regions.
    pub fn new(dram: Size, capacity: Option<Size>, split: Split) -> Result<Budget, BudgetError> {
        let h1 = match split {
            _ if dram.0 < 2 * SMALLEST_H1.0 => return Err(BudgetError::DramTooSmall(dram)),
            Split::Auto => Size(dram.0 / 2),
            Split::Fixed(h1) if h1 < SMALLEST_H1 => return Err(BudgetError::SplitTooSmall(h1)),
            Split::Fixed(h1) if h1 >= dram => return Err(BudgetError::SplitTooLarge(h1, dram)),
            Split::Fixed(h1) => h1,
        };
        let largest = Size(MOST_CARRIERS * LARGEST_REGION.0);
        let capacity = capacity.unwrap_or(Size(2 * dram.0).min(largest));
        if capacity < SMALLEST_CAPACITY {
            return Err(BudgetError::CapacityTooSmall(capacity));
        }
        if capacity > largest {
            return Err(BudgetError::CapacityTooLarge(capacity));
        }
        // Large regions let large arrays into H2, but G1 needs some dozens of them to work well.
        let wanted = (h1.0 / 48).min(capacity.0 / 8).clamp(SMALLEST_REGION.0, LARGEST_REGION.0);
        let needed = capacity.0.div_ceil(MOST_CARRIERS).next_power_of_two();
        let region = needed.max(1 << wanted.ilog2());
        let whole = |size: Size| Size(size.0 / region * region);
        Ok(Budget { dram, h1: whole(h1), capacity: whole(capacity), region: Size(region) })
    }

    /// The Java heap as the JVM sees it: H1 and the carriers.
    pub fn java_heap(&self) -> Size {
        Size(self.h1.0 + self.capacity.0)
    }

    /// What is left for the page cache, by an estimate of the JVM's own needs.
    pub fn dr2(&self) -> Size {
        let own = JVM_OWN.0 + self.java_heap().0 / 1024 * SIDE_TABLES;
        Size::mib(self.dram.0.saturating_sub(self.h1.0 + own) >> 20)
    }

    /// Whether so little is left for the page cache that the user should be told.
    pub fn starves_dr2(&self) -> bool {
        self.dr2() < SMALLEST_DR2.min(self.capacity)
    }
}
