//! Decisions as pure functions. No I/O and no clock, so any thread may call anything.

#![forbid(unsafe_code)]

mod budget;
pub mod container;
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

pub use budget::{Budget, BudgetError, DiskShare, LEAST_DR2, Split, SplitError, check_capacity};
pub use size::{Size, SizeError};
