//! Tracks the H1 objects that H2 and the copiers point at. A pause makes these objects roots, and
//! follows their moves. Each structure here is used with a GC guard, or inside a pause.

pub(crate) mod exact;
mod foreign;
mod references;
mod shared;
pub(crate) mod singletons;
pub(crate) mod visited;

pub use references::References;
pub(crate) use shared::{Moved, Root, SharedRoots};
