//! One executor's blocks. This crate alone owns each block's kind, bucket, size, recency and state,
//! and decides which blocks are admitted and which leave. It knows no JVM, and sees the two spaces
//! only through [`Content`] and [`Spaces`].
//!
//! The store never calls back. Only its caller can take a block out of Spark, so the store *claims*
//! the blocks to evict, and returns them as victims. [`Store::resolve`] ends each claim.
//!
//! Any thread may call the store. A read locks one shard of the catalog. Every other call takes the
//! one lock on the store's state, under which there is no I/O and no block is freed.

#![forbid(unsafe_code)]

mod block;
mod catalog;
mod index;
mod put;
mod sizes;
mod state;
mod store;
mod totals;

pub use block::{Block, BlockKind, Content, Key, Lease, SpaceUsage, Spaces};
pub use index::{BucketUsage, EvictionIndex, Newcomer};
pub use put::{Put, PutStep, Refusal};
pub use store::Store;
pub use totals::{Changes, RddTotals, Totals};
