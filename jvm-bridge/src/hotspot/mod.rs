//! All that knows HotSpot and G1. Offsets are looked up by name, and a JVM that lacks one is
//! refused. The few that its tables do not have follow from a neighbour's, and say where that was
//! checked. `release.rs` holds the names that differ between releases.

mod address;
mod carriers;
mod cause;
mod checks;
mod handles;
mod jvmti;
mod layout;
mod marking;
mod monitors;
mod release;
mod sizer;
mod tables;
mod unsupported;

pub use carriers::Carriers;
pub use cause::Cause;
pub use handles::{HandleBlocks, hand_out, hand_out_targets};
pub use jvmti::{Callbacks, Jvmti};
pub use layout::HotSpot;
pub use marking::{CanaryHold, Marking};
pub use monitors::Monitors;
pub use release::{check_build, release};
pub use sizer::Sizer;
pub use tables::Tables;
pub use unsupported::Unsupported;
