//! One executor's blocks. This crate alone owns each block's kind, bucket, size, recency and state,
//! and decides which blocks are admitted and which leave. It knows no JVM, and sees the two spaces
//! only through [`Content`] and [`Spaces`].
//!
//! It never calls back. Only its caller can take a block out of Spark, so where blocks have to
//! leave it *claims* them, and returns them as victims. Each claim is ended by [`Store::resolve`].
//!
//! Any thread may call it. A read locks one shard of the catalog. All else takes one lock on the
//! store's state, under which there is no I/O and no block is freed.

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
