//! A heap in a memory-mapped file. It knows bytes, not objects, and no JVM.
//!
//! The file is mapped over *carriers*, address ranges that the caller owns. A *region* takes spans
//! of the file and bumps *extents* out of them for its *blocks*. An extent is written once with
//! `pwrite`, then mapped read-only, so that later writes are noticed. A retired block is freed
//! whole, once a *trial* has shown that nothing reads it any more.
//!
//! Locks are taken in this order: the heap's tables, then one extent. Nobody touches a carrier
//! while holding either, because the fault handler takes an extent's lock.

mod address;
mod chunks;
mod extent;
mod fault;
mod file;
mod heap;
mod ids;
mod mapping;
mod pages;
mod space;
mod tables;
#[cfg(feature = "testing")]
pub mod testing;

pub use address::{H2Addr, page_size};
pub use chunks::Chunks;
pub use extent::{Contents, Extent, View};
pub use fault::fatal;
pub use file::{CacheFile, OpenError};
pub use heap::{AllocError, Heap, Reservation};
pub use ids::{BlockId, RegionId};
pub use mapping::kernel_version;
pub use tables::{Hold, Need, Retired, Usage};

/// Locks a mutex whether or not it is poisoned. A panic is reported where it happens, and the
/// collector's pause and the fault handler cannot fail in turn.
pub fn lock<T: ?Sized>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
