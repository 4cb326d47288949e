//! Decides which chunks of the cache file are in memory, and in which form.
//!
//! | Module | Its job |
//! |---|---|
//! | `way` | chooses how a machine reads the objects that do not fit in memory |
//! | `demand` | decides whether a job uses the disk enough for packing |
//! | `residency` | chooses what stays in a given amount of memory |
//! | `tiers` | divides DR2 between mapped chunks, frames and packed copies |

mod demand;
mod residency;
mod tiers;
mod way;

pub use demand::Demand;
pub use residency::{Chunk, Owner, Residency};
pub use tiers::{PARTS, PagingStep, Source, Tiers};
pub use way::Way;
