//! The byte space: blocks that hold no references, in the file's plain mapping.
//!
//! A block is a list of *segments*, so it has any size. It never changes once it is written, and is
//! freed when it is dropped. Its owner shares it by an `Arc`, and each clone of that is a lease.

mod block;
mod lane_writer;
mod lanes;
mod space;
mod writer;

pub use block::{ByteBlock, Segment};
pub use lane_writer::{LaneWriter, Slot};
pub use space::ByteSpace;
pub use writer::ByteWriter;
