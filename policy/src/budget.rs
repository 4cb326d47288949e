//! How one JVM's DRAM and cache capacity are divided.

use crate::size::{Size, SizeError};
use crate::split::Rule;
use std::fmt;
use std::str::FromStr;

const SMALLEST_H1: Size = Size::mib(32);
const SMALLEST_CAPACITY: Size = Size::mib(4);
/// G1's bounds on the size of a region, in JDK 17.
const SMALLEST_REGION: Size = Size::mib(1);
const LARGEST_REGION: Size = Size::mib(32);
/// The most carriers. Each takes two of the 65,530 mappings that Linux allows a process by default.
const MOST_CARRIERS: u64 = 16_384;
/// The memory for the classes, compiled code, thread stacks and buffers of a Spark executor.
const JVM_OWN: Size = Size::mib(320);
/// G1's side tables, in MiB for each GiB of Java heap.
const SIDE_TABLES: u64 = 38;
/// With less page cache than this, even streaming through a block stalls.
const STARVED_BELOW: Size = Size::mib(128);
/// The DR2 that the pager needs, whatever the budget leaves.
pub const LEAST_DR2: Size = Size::mib(48);
/// The allowance for the page cache under the JVM's code, its jars and Spark's files, and for what
/// the JVM takes between two looks.
const OTHER_PAGES: Size = Size::mib(48);
/// The largest Java heap that is sure to have compressed oops.
const LARGEST_COMPRESSED_HEAP: Size = Size::mib(32_256);

/// How much of the DRAM lies under H1.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Split {
    /// H1 has half at first, and then what the rule says.
    Moving(Rule),
    /// H1 has this fixed size.
    Fixed(Size),
}

const NAMED_SPLITS: [(&str, Split); 2] =
    [("auto", Split::Moving(Rule::LeastLoss)), ("paper", Split::Moving(Rule::Paper))];

impl Default for Split {
    fn default() -> Split {
        Split::Moving(Rule::default())
    }
}

/// Why a text is no split.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}, or else auto or paper")]
pub struct SplitError(SizeError);

impl FromStr for Split {
    type Err = SplitError;

    fn from_str(text: &str) -> Result<Split, SplitError> {
        match NAMED_SPLITS.iter().find(|(name, _)| text.trim().eq_ignore_ascii_case(name)) {
            Some(&(_, split)) => Ok(split),
            None => text.parse().map(Split::Fixed).map_err(SplitError),
        }
    }
}

impl fmt::Display for Split {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        if let Split::Fixed(size) = self {
            return size.fmt(out);
        }
        NAMED_SPLITS.iter().filter(|it| it.1 == *self).try_for_each(|it| out.write_str(it.0))
    }
}

/// Why no budget fits what was asked for.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum BudgetError {
    /// The DRAM is too little for any JVM.
    #[error("--dram {0} is too small; give at least {least}", least = Size(2 * SMALLEST_H1.0))]
    DramTooSmall(Size),
    /// The split is too little for any JVM.
    #[error("spark.teracache.split={0} is too small for a Java heap; give at least {SMALLEST_H1}")]
    SplitTooSmall(Size),
    /// The split would leave nothing for the cache and the JVM.
    #[error("spark.teracache.split={0} is not below --dram {1}; lower the split or raise --dram")]
    SplitTooLarge(Size, Size),
    /// The capacity would not make a few carriers.
    #[error("--capacity {0} is too small; give at least {SMALLEST_CAPACITY}")]
    CapacityTooSmall(Size),
    /// The capacity would make too many carriers.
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
    /// The ordinary Java heap, and so DR1, at the start.
    pub h1: Size,
    /// The most that H1 may become.
    pub largest_h1: Size,
    /// The rule that moves H1, if any does.
    pub rule: Option<Rule>,
    /// The size of H2.
    pub capacity: Size,
    /// The size of a G1 region, and so of a carrier.
    pub region: Size,
}

impl Budget {
    /// The DRAM to use on a machine that has `ram`, unless the user says otherwise.
    pub fn default_dram(ram: Size, container: Option<Size>) -> Size {
        match container.filter(|&limit| limit < ram) {
            Some(limit) => Size::mib(limit.0 >> 20),
            None => Size::gib(4).min(Size::mib(ram.0 >> 21)),
        }
    }

    /// Divides `dram`. The capacity defaults to twice that. Sizes are rounded down to regions.
    pub fn new(dram: Size, capacity: Option<Size>, split: Split) -> Result<Budget, BudgetError> {
        let h1 = match split {
            _ if dram.0 < 2 * SMALLEST_H1.0 => return Err(BudgetError::DramTooSmall(dram)),
            Split::Moving(_) => Size(dram.0 / 2),
            Split::Fixed(h1) if h1 < SMALLEST_H1 => return Err(BudgetError::SplitTooSmall(h1)),
            Split::Fixed(h1) if h1 >= dram => return Err(BudgetError::SplitTooLarge(h1, dram)),
            Split::Fixed(h1) => h1,
        };
        let capacity = capacity_for(dram, capacity)?;
        // Large regions let large arrays into H2, but G1 needs some dozens of them to work well.
        let wanted = (h1.0 / 48).min(capacity.0 / 8).clamp(SMALLEST_REGION.0, LARGEST_REGION.0);
        let needed = capacity.0.div_ceil(MOST_CARRIERS).next_power_of_two();
        let region = needed.max(1 << wanted.ilog2());
        let whole = |size: Size| Size(size.0 / region * region);
        let (h1, capacity) = (whole(h1), whole(capacity));
        let (largest_h1, rule) = match split {
            Split::Moving(rule) => (whole(largest_h1(dram, h1, capacity)), Some(rule)),
            Split::Fixed(_) => (h1, None),
        };
        Ok(Budget { dram, h1, largest_h1, rule, capacity, region: Size(region) })
    }

    /// The budget and the capacity of a JVM that has only the byte space, and a Java heap of the
    /// user's own. `available` is what the JVM may use if the user names no budget.
    pub fn for_bytes(
        available: Size,
        dram: Option<Size>,
        capacity: Option<Size>,
    ) -> Result<(Size, Size), BudgetError> {
        let dram = dram.unwrap_or(available);
        Ok((dram, capacity_for(dram, capacity)?))
    }

    /// The DRAM to use in local mode beside a Java heap that the user has sized.
    pub fn default_dram_beside(heap: Size, ram: Size, container: Option<Size>) -> Size {
        let beside = Size(heap.0 + Budget::default_dram(ram, None).0).min(ram);
        container.filter(|&limit| limit < ram).unwrap_or(beside)
    }

    /// The Java heap that `dram` allows where nothing is cached in H2, and at least half of it. The
    /// JVM has `reserved` so much for its heap, which G1's side tables grow with.
    pub fn plain_heap(dram: Size, reserved: Size) -> Size {
        let room = dram.0.saturating_sub(own_needs(reserved) + OTHER_PAGES.0);
        Size::mib(room.max(dram.0 / 2) >> 20)
    }

    /// The split that gives this budget.
    pub fn split(&self) -> Split {
        self.rule.map_or(Split::Fixed(self.h1), Split::Moving)
    }

    /// The Java heap as the JVM sees it: the largest H1, and the carriers.
    pub fn java_heap(&self) -> Size {
        Size(self.largest_h1.0 + self.capacity.0)
    }

    /// What is left for the page cache at the start, by an estimate of the JVM's own needs.
    pub fn dr2(&self) -> Size {
        let own = own_needs(Size(self.h1.0 + self.capacity.0));
        Size::mib(self.dram.0.saturating_sub(self.h1.0 + own) >> 20)
    }

    /// What `dram` leaves for cached pages, beside so much anonymous memory as measured.
    pub fn dr2_beside(dram: Size, anonymous: Size) -> Size {
        Size(dram.0.saturating_sub(anonymous.0 + OTHER_PAGES.0)).max(LEAST_DR2)
    }

    /// Whether so little is left for the page cache that the user should be told.
    pub fn starves_dr2(&self) -> bool {
        self.dr2() < STARVED_BELOW.min(self.capacity)
    }
}

fn capacity_for(dram: Size, given: Option<Size>) -> Result<Size, BudgetError> {
    let largest = Size(MOST_CARRIERS * LARGEST_REGION.0);
    match given.unwrap_or(Size(2 * dram.0).min(largest)) {
        capacity if capacity < SMALLEST_CAPACITY => Err(BudgetError::CapacityTooSmall(capacity)),
        capacity if capacity > largest => Err(BudgetError::CapacityTooLarge(capacity)),
        capacity => Ok(capacity),
    }
}

/// An estimate of the DRAM that a JVM needs beside its Java heap.
fn own_needs(java_heap: Size) -> u64 {
    JVM_OWN.0 + java_heap.0 / 1024 * SIDE_TABLES
}

fn largest_h1(dram: Size, first: Size, capacity: Size) -> Size {
    let room = dram.0.saturating_sub(own_needs(Size(dram.0 + capacity.0)) + LEAST_DR2.0);
    let compressed = LARGEST_COMPRESSED_HEAP.0.saturating_sub(capacity.0);
    let has_compressed_oops = first.0 + capacity.0 < Size::gib(32).0;
    Size(if has_compressed_oops { room.min(compressed) } else { room }).max(first)
}
