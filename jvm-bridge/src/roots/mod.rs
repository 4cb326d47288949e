//! The records of what H2 and the copiers point at in H1. A pause makes those objects roots, and
//! follows their moves. Each is used with a GC guard, or inside a pause.

pub(crate) mod exact;
mod foreign;
mod references;
mod shared;
pub(crate) mod singletons;
pub(crate) mod visited;

pub use references::References;
pub(crate) use shared::{Moved, Root, SharedRoots};
