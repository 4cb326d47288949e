//! The numbers whose meaning and order Java has to agree with. Called by Java threads.

use crate::errors::Error;
use crate::h1::H1;
use crate::{cycles, h2, pauses};
use jni::sys::jlong;
use jvm_bridge::{Progress, Refusal, Treatment};
use region_heap::{Hold, Retired};

/// In the order of the enum `io.teracache.Treatment`.
pub const TREATMENTS: [Treatment; 6] = [
    Treatment::Copy,
    Treatment::Value,
    Treatment::Text,
    Treatment::Stay,
    Treatment::Closeable,
    Treatment::Reference,
];

/// An address, or one of the codes in `io.teracache.Native`.
pub fn encode(progress: Progress) -> jlong {
    match progress {
        Progress::Copied(address) => address.as_ptr() as jlong,
        Progress::NeedsClass => -1,
        Progress::NeedsRoom => -2,
        Progress::NeedsDisk => -3,
        Progress::RecordsShare => -4,
        Progress::Refused(Refusal::HoldsReference) => -5,
        Progress::Refused(Refusal::CloseableRecord) => -6,
        Progress::Refused(Refusal::ObjectTooLarge) => -7,
        Progress::Refused(Refusal::TooManyBackReferences) => -8,
        Progress::Refused(Refusal::LockedMeanwhile) => -9,
        Progress::Refused(Refusal::CopyDiffers) => -10,
    }
}

/// For each retired block, its region, its size, and the ordinal of an `io.teracache.Waiting.Reason`.
pub fn read_waiting() -> Result<Vec<u64>, Error> {
    let cache = h2::get()?;
    let describe = |Retired { block, region, bytes, hold }| {
        let reason = match hold {
            Hold::Trial => 0,
            Hold::Needed => 1,
            Hold::Touched => 2 + u64::from(cache.fields_written_in(block) > 0),
        };
        [region.0, bytes as u64, reason]
    };
    Ok(cache.heap().retired().into_iter().flat_map(describe).collect())
}

/// In the order of the methods of `io.teracache.Statistics`.
pub fn read_counters() -> Result<[u64; 18], Error> {
    let (h1, heap) = (H1::require()?, h2::get()?.heap());
    let (usage, counts) = (heap.usage(), pauses::counts().unwrap_or_default());
    Ok([
        h1.bytes() as u64,
        heap.capacity() as u64,
        usage.live as u64,
        usage.waiting as u64,
        usage.pinned as u64,
        usage.freed as u64,
        heap.file().disk_bytes().unwrap_or(0),
        cycles::begun(),
        pauses::ended().0,
        counts.verified,
        counts.pause.most_roots,
        counts.pause.fields_rewritten,
        counts.pause.extents_made_stale,
        counts.monitors_restored,
        h1.sizer.old_bytes() as u64,
        counts.pause.fields_written,
        counts.pause.roots,
        counts.pause.most_dirty_bytes,
    ])
}
