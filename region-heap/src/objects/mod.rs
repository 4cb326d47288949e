//! The object space. Its part of the file is mapped over *carriers*, which are address ranges that
//! the caller supplies. A *region* takes spans of the file, and bump-allocates *extents* from them
//! for its *blocks*. An extent is written once with `pwrite`, and then mapped read-only, so that
//! later writes are noticed. A retired block is freed whole, once a *trial* has shown that nothing
//! reads the block any more.
//!
//! Nobody touches a carrier while holding the tables or an extent, because the fault handler takes
//! an extent's lock.

mod carriers;
mod extent;
mod heap;
mod index;
mod loans;
mod pages;
mod protection;
mod tables;
mod vacancies;

pub use extent::{Contents, Extent, Extents};
pub use heap::{Heap, Reservation};
pub use tables::{KeptBy, Need, Retired, Usage};
