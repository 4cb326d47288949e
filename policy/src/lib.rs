//! Decisions as pure functions. No I/O and no clock, so any thread may call anything.

#![forbid(unsafe_code)]

pub mod addresses;
mod budget;
pub mod container;
mod disk;
pub mod flags;
pub mod headroom;
pub mod jdk;
pub mod jobs;
pub mod marking;
pub mod peers;
pub mod quotas;
pub mod residency;
pub mod settings;
mod size;
pub mod split;

pub use budget::{
    Budget, BudgetError, JobHeap, LEAST_DR2, Split, SplitError, check_capacity, dram_for_jvm,
};
pub use disk::DiskShare;
pub use size::{Size, SizeError};
