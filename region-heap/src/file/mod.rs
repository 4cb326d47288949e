//! The cache file, its mappings, and the capacity that the two spaces share.
//!
//! The file is sparse. The object space has its first part, and the byte space the rest. A count in
//! [`Pool`] keeps their sum within the capacity.

mod cache_file;
mod chunks;
mod free_list;
mod mapping;
mod pool;

pub use cache_file::{CacheFile, Disk, OpenError};
pub use chunks::Chunks;
pub(crate) use free_list::FreeList;
pub(crate) use mapping::resident_pages;
pub use mapping::{Area, kernel_version};
pub use pool::{AllocError, Capacity, Pool};
