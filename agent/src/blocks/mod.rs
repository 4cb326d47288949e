//! The three kinds of block that the store holds. Any thread without a GC guard may use a block.

pub mod bytes;
pub mod dataframe;
pub mod objects;
pub mod put;

use crate::gc::collector::Collector;
use crate::spaces::Spaces;
use bytes::Bytes;
use dataframe::DataFrameBlock;
use objects::Objects;
use std::time::Duration;
use store::SpaceUsage;

/// A block's data.
pub enum Content {
    Objects(Objects),
    Bytes(Bytes),
    Columns(DataFrameBlock),
}

impl Content {
    /// The block in the byte space, or else the one in the object space.
    pub fn by_space(&self) -> Result<&Bytes, &Objects> {
        match self {
            Content::Bytes(bytes) | Content::Columns(DataFrameBlock { bytes, .. }) => Ok(bytes),
            Content::Objects(objects) => Err(objects),
        }
    }
}

impl store::Content for Content {
    fn bytes(&self) -> u64 {
        self.by_space().map_or_else(|objects| objects.bytes, |bytes| bytes.bytes() as u64)
    }

    fn resident_bytes(&self) -> u64 {
        let of_objects = |it: &Objects| it.space.heap().resident_bytes_of(it.id);
        self.by_space().map_or_else(of_objects, |bytes| bytes.resident_bytes()) as u64
    }

    fn is_shared(&self) -> bool {
        matches!(self, Content::Objects(it) if it.space.heap().is_needed(it.id))
    }
}

/// What the store needs to know of this JVM.
pub struct ThisJvm(pub Spaces, pub Option<&'static Collector>);

impl store::Spaces for ThisJvm {
    fn usage(&self) -> SpaceUsage {
        self.0.usage()
    }

    fn usage_by_objects(&self) -> Option<SpaceUsage> {
        self.0.usage_by_objects()
    }

    fn cycle_time(&self) -> Duration {
        self.1.map(Collector::cycle_time).unwrap_or_default()
    }
}
