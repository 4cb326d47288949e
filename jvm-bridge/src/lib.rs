//! Keeps Java objects in a [`region_heap::Heap`] (H2) that lies inside the Java heap's addresses,
//! beside the ordinary objects (H1).
//!
//! [`hotspot`] holds what knows the JVM. The rest sees objects only through [`Layout`], and knows
//! no more than the shape of a JNI handle and of an oop map, so it also runs over the fake machine in `testing`.
//!
//! Locks are taken in this order: the gate, the cache's writes, a copier's visited objects, the
//! singletons, the shared roots, the readers of retired blocks, then those of `region-heap`.

mod cache;
mod copier;
mod exact;
mod foreign;
mod gate;
pub mod hotspot;
mod layout;
mod pause;
mod references;
mod retained;
mod roots;
mod safeguard;
mod singletons;
mod tangles;
#[cfg(feature = "testing")]
pub mod testing;
mod verify;
mod visited;
mod window;
mod writes;

pub use cache::Cache;
pub use copier::{Copier, Mode, Progress, Refusal, Treatment};
pub use gate::Pass;
pub use layout::{Class, FieldRun, Handle, Layout, Object, Outline, Slot};
pub use pause::{Pause, PauseCounts, RootSlots};
pub use references::References;
pub use safeguard::Safeguard;
pub use window::Window;
pub use writes::Written;
