//! Keeps Java objects in a [`region_heap::Heap`] (H2) that lies inside the Java heap's addresses,
//! beside the ordinary objects (H1).
//!
//! | Module | Its job |
//! |---|---|
//! | `roots` | the records of what H2 and the copiers point at in H1 |
//! | `cache` | the object space as threads share it, and its work in and between pauses |
//! | `copier` | copies a graph of objects into a block |
//! | [`hotspot`] | all that knows the JVM |
//!
//! The first three see objects only through [`Layout`], and know no more than the shape of a JNI
//! handle and of an oop map, so they also run over the fake machine in `testing`.
//! `docs/architecture.md` gives the order in which locks are taken.

mod cache;
mod copier;
mod gc_lock;
pub mod hotspot;
mod layout;
mod roots;
mod safeguard;
#[cfg(feature = "testing")]
pub mod testing;

pub use cache::{Cache, Pause, PauseCounts, RootSlots, Window, WriteObserver, Written};
pub use copier::{Copier, CopyRule, Mode, Progress, Refusal};
pub use gc_lock::GcGuard;
pub use layout::{Class, FieldRun, Handle, Layout, Object, Outline, Slot};
pub use roots::References;
pub use safeguard::Safeguard;
