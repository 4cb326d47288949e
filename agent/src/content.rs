//! The two spaces as the store sees them. Any thread without a GC guard may use these.

use crate::byte_block::Bytes;
use crate::dataframe::DataFrameBlock;
use crate::gc::collector;
use crate::spaces::{self, ObjectSpace};
use region_heap::{BlockId, Pool};
use std::time::Duration;
use store::{SpaceUsage, Spaces};

/// A block's data.
pub enum Content {
    Objects(Objects),
    Bytes(Bytes),
    DataFrameBlock(DataFrameBlock),
}

/// A block in the object space. Dropping it retires the block, and a trial then frees it.
pub struct Objects {
    pub space: &'static ObjectSpace,
    pub id: BlockId,
    pub bytes: u64,
    /// The addresses of its batches, as Java holds them.
    pub batches: Box<[i64]>,
}

impl Drop for Objects {
    fn drop(&mut self) {
        self.space.heap().retire(self.id);
    }
}

impl store::Content for Content {
    fn bytes(&self) -> u64 {
        match self {
            Content::Objects(objects) => objects.bytes,
            Content::Bytes(bytes) | Content::DataFrameBlock(DataFrameBlock { bytes, .. }) => bytes.bytes() as u64,
        }
    }

    fn resident_bytes(&self) -> u64 {
        match self {
            Content::Objects(it) => it.space.heap().resident_bytes_of(it.id) as u64,
            Content::Bytes(bytes) | Content::DataFrameBlock(DataFrameBlock { bytes, .. }) => {
                bytes.resident_bytes() as u64
            }
        }
    }

    fn is_shared(&self) -> bool {
        matches!(self, Content::Objects(it) if it.space.heap().is_needed(it.id))
    }
}

/// This JVM's spaces.
pub struct ThisJvm(pub &'static Pool);

impl Spaces for ThisJvm {
    fn usage(&self) -> SpaceUsage {
        spaces::usage(self.0)
    }

    fn usage_by_objects(&self) -> Option<SpaceUsage> {
        spaces::usage_by_objects(self.0)
    }

    fn cycle_time(&self) -> Duration {
        collector::cycle_time()
    }
}
