//! The one definition of each row of counters, and of each list of codes, that crosses JNI. Java
//! asks for a layout's names, and finds each position by name. Called by Java threads.

use crate::blocks::Content;
use crate::gc::h1::H1;
use crate::gc::pauses::Counts;
use crate::paging::pager::Traffic;
use crate::split::history::Reading;
use jni::sys::jlong;
use jvm_bridge::{CopyRule, Progress, Refusal};
use policy::split::Reason;
use policy::{Budget, Size};
use region_heap::{AllocError, PackedSizes, Pool};
use store::{Block, BlockKind, BucketUsage, Content as _, PutStep, RddTotals, SpaceUsage, Totals};
use store::{Key, Store};

/// A list of names, each paired with the value or the getter for its position.
pub type Layout<T> = &'static [(&'static str, T)];
/// A layout whose numbers are read from a `T`.
pub type Row<T, Number = u64> = Layout<fn(&T) -> Number>;

/// The names of a layout, in its order.
pub fn names(layout: &str) -> Option<Vec<&'static str>> {
    fn of<T>(layout: Layout<T>) -> Option<Vec<&'static str>> {
        Some(layout.iter().map(|(name, _)| *name).collect())
    }
    match layout {
        "statistics" => of(STATISTICS),
        "heap" => of(HEAP),
        "block" => of(BLOCK),
        "motive" => of(MOTIVES),
        "filter_node" => of(columns::NODES),
        "reading" => of(READING),
        "waiting" => of(WAITING),
        "totals" => of(TOTALS),
        "rdd" => of(RDD),
        "bucket" => of(BUCKET),
        "copy_rule" => of(COPY_RULES),
        "stop" => of(STOPS),
        "kind" => of(KINDS),
        "step" => of(STEPS),
        "hold" => of(WAIT_REASONS),
        "move" => of(MOVES),
        _ => None,
    }
}

/// The rows of several values, one behind the other.
pub fn rows<'a, T: 'a>(layout: Row<T>, all: impl IntoIterator<Item = &'a T>) -> Vec<jlong> {
    all.into_iter().flat_map(|it| layout.iter().map(move |(_, read)| read(it) as jlong)).collect()
}

/// The position of a value in its layout.
pub fn code<T: PartialEq>(layout: Layout<T>, value: &T) -> i32 {
    layout.iter().position(|(_, it)| it == value).expect("a layout has every value") as i32
}

/// What `io.teracache.Statistics` shows.
pub struct Statistics {
    pub h1: usize,
    pub old_in_h1: usize,
    pub usage: SpaceUsage,
    /// The usage of the object space alone, if that space has a limit below the capacity.
    pub objects: Option<SpaceUsage>,
    pub disk: u64,
    pub packed: PackedSizes,
    pub only_packed: usize,
    pub buffers: usize,
    pub traffic: Traffic,
    pub cycles: u64,
    pub pauses: u64,
    pub counts: Counts,
}

pub const STATISTICS: Row<Statistics> = &[
    ("h1_bytes", |it| it.h1 as u64),
    ("old_bytes_in_h1", |it| it.old_in_h1 as u64),
    ("capacity_bytes", |it| it.usage.capacity),
    ("live_bytes", |it| it.usage.live),
    ("waiting_bytes", |it| it.usage.waiting),
    ("pinned_bytes", |it| it.usage.pinned),
    ("reclaimed_bytes", |it| it.usage.freed),
    ("object_limit_bytes", |it| it.objects.unwrap_or(it.usage).capacity),
    ("object_room_bytes", |it| it.objects.unwrap_or(it.usage).room()),
    ("disk_bytes", |it| it.disk),
    ("packed_bytes", |it| it.packed.packed as u64),
    ("packed_original_bytes", |it| it.packed.original as u64),
    ("only_packed_bytes", |it| it.only_packed as u64),
    ("buffer_bytes", |it| it.buffers as u64),
    ("read_bytes", |it| it.traffic.read as u64),
    ("fetched_bytes", |it| it.traffic.fetched as u64),
    ("restored_bytes", |it| it.traffic.restored as u64),
    ("cycles", |it| it.cycles),
    ("pauses", |it| it.pauses),
    ("verified_pauses", |it| it.counts.verified),
    ("roots", |it| it.counts.pause.roots),
    ("written_fields", |it| it.counts.pause.fields_written),
    ("fields_rewritten", |it| it.counts.pause.fields_rewritten),
    ("extents_made_stale", |it| it.counts.pause.extents_made_stale),
    ("most_dirty_bytes", |it| it.counts.pause.most_dirty_bytes),
];

pub const HEAP: Row<H1> = &[
    ("reserve_bytes", |it| it.reserve.bytes() as u64),
    ("first_h1_bytes", |it| it.first as u64),
    ("assured_page_bytes", |it| {
        it.dram.map_or(0, |dram| Budget::dr2_beside_whole(dram, Size(it.most as u64)).0)
    }),
    ("reserve_is_free", |it| it.reserve.arrays().is_free_of_cost().into()),
    ("runtime_tells_h1", |it| it.tells_its_size.into()),
];

/// A block's row. `bytes` is the space that it takes, and `length` is a byte block's data size.
pub const BLOCK: Row<Block<Content>> = &[
    ("kind", |it| code(KINDS, &it.kind) as u64),
    ("id", |it| it.content.by_space().map_or_else(|objects| objects.id.0, |bytes| bytes.serial())),
    ("bytes", |it| it.content.bytes()),
    ("length", |it| it.content.by_space().map_or(0, |bytes| bytes.length() as u64)),
];

type Claim = fn(&Store<Content>, &Pool) -> Vec<Key>;
/// The ways to claim victims when no put waits for their room.
pub const MOTIVES: Layout<Claim> = &[
    ("headroom", |store, _| store.claim_for_headroom()),
    ("shares", |store, _| store.claim_over_shares()),
    ("disk", |store, pool| store.claim_to_free(pool.owed_to_disk() as u64)),
];

/// A reading's row, by the names in the report. `reason` is a position in [`MOVES`], or -1.
pub const READING: Row<Reading, f64> = &[
    ("seconds", |it| it.0.seconds),
    ("dr1_bytes", |it| it.0.h1),
    ("live_bytes", |it| it.0.live),
    ("dr2_bytes", |it| it.0.dr2),
    ("held_bytes", |it| it.0.held),
    ("saved_by_packing_bytes", |it| it.0.saved_by_packing),
    ("disk_bytes_per_second", |it| it.0.disk_rate),
    ("tasks", |it| it.0.tasks),
    ("collections", |it| it.0.collections),
    ("cycles", |it| it.0.cycles),
    ("pause_seconds", |it| it.0.pause),
    ("concurrent_seconds", |it| it.0.concurrent),
    ("spilled_bytes", |it| it.0.spilled),
    ("major_faults", |it| it.0.major_faults),
    ("read_bytes", |it| it.0.read),
    ("prefetched_bytes", |it| it.0.prefetched),
    ("restored_bytes", |it| it.0.restored),
    ("stall_seconds", |it| it.0.stall),
    ("paging_seconds", |it| it.0.paging),
    ("moved_to", |it| it.1.map_or(0.0, |(size, _)| size)),
    ("reason", |it| it.1.map_or(-1, |(_, reason)| code(MOVES, &reason)).into()),
];

const MOVES: Layout<Reason> =
    &[("short", Reason::Short), ("collections", Reason::Collections), ("waits", Reason::Waits)];

/// A retired block, as `io.teracache.Waiting` shows it.
pub struct Waiting {
    pub label: u32,
    pub bytes: usize,
    pub hold: WaitReason,
}

/// Why a retired block has not been freed yet.
#[derive(PartialEq)]
pub enum WaitReason {
    Marking,
    Shared,
    Referenced,
    Written,
}

pub const WAITING: Row<Waiting> = &[
    ("label", |it| it.label.into()),
    ("bytes", |it| it.bytes as u64),
    ("hold", |it| code(WAIT_REASONS, &it.hold) as u64),
];

const WAIT_REASONS: Layout<WaitReason> = &[
    ("marking", WaitReason::Marking),
    ("shared", WaitReason::Shared),
    ("referenced", WaitReason::Referenced),
    ("written", WaitReason::Written),
];

pub const TOTALS: Row<Totals> = &[
    ("blocks_mapped", |it| it.blocks_mapped),
    ("blocks_evicted", |it| it.blocks_evicted),
    ("bytes_mapped", |it| it.bytes_mapped),
    ("bytes_peak", |it| it.bytes_peak),
    ("puts_stalled", |it| it.puts_stalled),
];

pub const RDD: Row<(u32, RddTotals)> = &[
    ("id", |it| it.0.into()),
    ("blocks", |it| it.1.blocks),
    ("bytes", |it| it.1.bytes),
    ("resident", |it| it.1.resident),
    ("nanos", |it| it.1.nanos),
    ("is_planned", |it| it.1.is_planned.into()),
];

/// A bucket's row. A quota or a share that is not set reads as -1.
pub const BUCKET: Row<BucketUsage> = &[
    ("blocks", |it| it.blocks),
    ("bytes", |it| it.bytes),
    ("lent", |it| it.lent),
    ("largest", |it| it.largest),
    ("peak", |it| it.peak),
    ("evicted", |it| it.evicted),
    ("quota", |it| it.quota.unwrap_or(u64::MAX)),
    ("share", |it| it.share.unwrap_or(u64::MAX)),
];

pub const COPY_RULES: Layout<CopyRule> = &[
    ("copy", CopyRule::Copy),
    ("value", CopyRule::Value),
    ("text", CopyRule::Text),
    ("stay", CopyRule::Stay),
    ("closeable", CopyRule::Closeable),
    ("reference", CopyRule::Reference),
];

/// Why a writer has stopped. All but the first three are named after an `io.teracache.Refusal`.
const STOPS: Layout<Progress> = &[
    ("needs_class", Progress::NeedsClass),
    ("records_share", Progress::RecordsShare),
    ("beyond_capacity", Progress::Refused(Refusal::BeyondCapacity)),
    ("capacity", Progress::NeedsRoom),
    ("disk_full", Progress::NeedsDisk),
    ("holds_reference", Progress::Refused(Refusal::HoldsReference)),
    ("closeable_record", Progress::Refused(Refusal::CloseableRecord)),
    ("graph_too_large", Progress::Refused(Refusal::GraphTooLarge)),
    ("too_many_back_references", Progress::Refused(Refusal::TooManyBackReferences)),
    ("locked_meanwhile", Progress::Refused(Refusal::LockedMeanwhile)),
    ("copy_differs", Progress::Refused(Refusal::CopyDiffers)),
];

/// An address, or the complement of a position in [`STOPS`], which is negative.
pub fn progress(progress: Progress) -> jlong {
    match progress {
        Progress::Copied(address) => address.as_ptr() as jlong,
        stop => (!code(STOPS, &stop)).into(),
    }
}

/// The code with which a writer of the byte space stops.
pub fn no_room(cause: &AllocError) -> jlong {
    let is_disk = matches!(cause, AllocError::Disk(_));
    progress(if is_disk { Progress::NeedsDisk } else { Progress::NeedsRoom })
}

pub const KINDS: Layout<BlockKind> = &[
    ("objects", BlockKind::Objects),
    ("primitives", BlockKind::Primitives),
    ("bytes", BlockKind::Bytes),
    ("columns", BlockKind::Columns),
];

/// The store's answers to a writer that asks for room. The last two are named after their reasons
/// in the report.
pub const STEPS: Layout<PutStep> = &[
    ("proceed", PutStep::Proceed),
    ("wait", PutStep::Wait),
    ("evict", PutStep::Evict(vec![])),
    ("capacity", PutStep::Refuse(store::Refusal::Capacity)),
    ("quota", PutStep::Refuse(store::Refusal::Quota)),
];
