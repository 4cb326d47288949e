//! All code that depends on the internals of HotSpot and G1. Offsets are looked up by name, and a
//! JVM that lacks one is refused. The few unlisted offsets are derived from a neighbouring field,
//! and say on which JDKs that was checked. `release.rs` has the names that differ between releases.

mod address;
mod cause;
mod checks;
mod handles;
mod heap_size;
mod imports;
mod jvmti;
mod layout;
mod marking;
mod monitors;
mod quiet_failure;
mod release;
mod reserve;
mod sizer;
mod tables;
mod unsupported;

pub use cause::Cause;
pub use handles::{HandleBlocks, hand_out, hand_out_targets};
pub use heap_size::leave_out_of_heap_size;
pub use jvmti::{Callbacks, Jvmti};
pub use layout::HotSpot;
pub use marking::{CanaryHold, Marking};
pub use monitors::Monitors;
pub use quiet_failure::QuietFailure;
pub use release::{check_build, release};
pub use reserve::{Anchor, Reserve, ReserveArrays};
pub use sizer::Sizer;
pub use tables::Tables;
pub use unsupported::Unsupported;
