//! Divides DR2 between three tiers, and decides how each chunk that a reader needs gets into memory.
//!
//! | Tier | It holds | Its size |
//! |---|---|---|
//! | frames | the chunks around each reader that no other tier shows | what the readers need |
//! | packed | packed copies, in the page cache | what all copies take, as far as that fits |
//! | mapped | chunks in the page cache, as they are in the file | the rest |
//!
//! A chunk is packed when it leaves the mapped tier. Each new copy takes room from that tier, which
//! pushes out further chunks. So a cache that fits is never packed, and a larger one is packed only
//! until it fits, or until no chunk is left to pack. Writers of a cache that does not fit may put
//! their chunks straight into the packed tier.

use super::residency::{Chunk, Owner, Residency};
use std::collections::BTreeMap;

/// The size of a packed copy is given in parts, of which a chunk has so many.
pub const PARTS: usize = 512;
/// A reader has frames for so many chunks beyond those in use, and for so many behind those. Packed
/// copies are for a slow disk, which fewer reads keep busy, and where memory is worth more.
const FRAMES_AHEAD: usize = 8;
const FRAMES_AHEAD_IF_PACKED: usize = 4;
const FRAMES_BEHIND: usize = 3;
/// Each frame takes up to two of the process's mappings, and its buffer three.
const MOST_FRAMES: usize = 512;
/// A frame is mapped twice, so YARN counts it twice. The frames therefore keep within the tenth of
/// a container that stays free on YARN, which for the smallest container has room for this many.
const FRAMES_IN_ANY_MARGIN: usize = 28;
/// The packed copies leave the mapped tier at least this, for chunks that come in by page faults.
const LEAST_MAPPED: usize = 4;
/// Beside packed copies, a reader that streams at most so many chunks through the page cache gets
/// room for only those chunks. The usual room would push out packed copies in every scan.
const FEW_STREAMING: usize = 2;

/// Where a chunk that is not in memory can come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Source {
    /// The chunk has to go through the page cache.
    PageCache,
    /// A frame can be filled from the file.
    File,
    /// A frame can be filled from a packed copy of so many [`PARTS`].
    Packed(usize),
}

/// What the pager has to do with a chunk.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum PagingStep {
    /// Read the chunk into the page cache.
    Load(Chunk),
    /// Take the chunk out of the page cache. The chunk may be packed first.
    Evict(Chunk),
    /// Give the chunk a frame, for which so many [`PARTS`] have to come from the disk.
    Frame(Chunk, usize),
    /// Take the chunk's frame away.
    Unframe(Chunk),
    /// Take the chunk's packed copy out of the page cache.
    EvictPacked(Chunk),
    /// Give up the chunk's packed copy, because the whole cache fits in memory.
    Unpack(Chunk),
}

/// What is in DR2, or is about to be. Sizes are in chunks.
pub struct Tiers {
    limit: usize,
    /// The buffers that are needed beside the frames, for packing and restoring.
    spare_buffers: usize,
    /// The size of the cache, and of its byte space.
    held: usize,
    held_as_bytes: usize,
    /// The size of all packed copies, in parts.
    all_packed: usize,
    mapped: Residency,
    framed: Residency,
    packed: Residency,
}

impl Tiers {
    /// Starts with everything in the `mapped` tier, whose limit is that of DR2.
    pub fn new(mapped: Residency, spare_buffers: usize) -> Tiers {
        let (held, held_as_bytes, all_packed, framed, packed) = Default::default();
        let limit = mapped.limit();
        Tiers { limit, spare_buffers, held, held_as_bytes, all_packed, mapped, framed, packed }
    }

    /// The size of DR2.
    pub fn limit(&self) -> usize {
        self.limit
    }

    /// The size of the cache.
    pub fn held(&self) -> usize {
        self.held
    }

    /// The size of the cache's objects.
    pub fn held_as_objects(&self) -> usize {
        self.held.saturating_sub(self.held_as_bytes)
    }

    /// The memory that is set aside for frames and spare buffers.
    pub fn buffers(&self) -> usize {
        let are_needed = self.framed.limit() + self.all_packed > 0;
        self.framed.limit() + if are_needed { self.spare_buffers.min(self.limit / 4) } else { 0 }
    }

    /// Whether the page cache should have the chunk itself.
    pub fn is_mapped(&self, chunk: Chunk) -> bool {
        self.mapped.contains(chunk)
    }

    /// Whether the page cache should have the chunk's packed copy.
    pub fn keeps_packed(&self, chunk: Chunk) -> bool {
        self.packed.contains(chunk)
    }

    /// Keeps the chunks of the owners with the highest values first, from now on.
    pub fn set_values(&mut self, values: BTreeMap<Owner, u32>) {
        self.packed.set_values(values.clone());
        self.mapped.set_values(values);
    }

    /// As [`Residency::set_aside`].
    pub fn set_aside(&mut self, chunk: Chunk) {
        self.mapped.set_aside(chunk);
    }

    /// Gives DR2 another size.
    pub fn resize(&mut self, limit: usize) -> Vec<PagingStep> {
        self.limit = limit;
        self.divide(self.framed.limit())
    }

    /// Notes the size of the cache, of its byte space, and in parts of all packed copies.
    pub fn count(&mut self, held: usize, as_bytes: usize, all_packed: usize) -> Vec<PagingStep> {
        (self.held, self.held_as_bytes, self.all_packed) = (held, as_bytes, all_packed);
        self.divide(self.framed.limit())
    }

    /// Gives up all frames, since nothing has been read for a while.
    pub fn rest(&mut self) -> Vec<PagingStep> {
        self.divide(0)
    }

    fn most_frames(&self) -> usize {
        MOST_FRAMES.min(self.limit / 2).min(FRAMES_IN_ANY_MARGIN.max(self.limit / 10))
    }

    /// Whether the mapped tier could hold the whole cache.
    pub fn fits(&self) -> bool {
        self.held + self.buffers() <= self.limit
    }

    fn divide(&mut self, frames: usize) -> Vec<PagingStep> {
        let (held, frames) = (self.held, frames.min(self.most_frames()));
        self.framed.need_stream(frames);
        let unframed = self.framed.resize(frames, held).into_iter().map(PagingStep::Unframe);
        let rest = self.limit - self.buffers();
        // Columns and serialized blocks are never packed, and keep their share.
        let of_bytes = rest * self.held_as_bytes / held.max(1);
        // Once the cache fits, readers discard its packed copies. If the remaining copies pushed
        // out mapped chunks, each eviction would make a new copy, and the cycle would never end.
        // The cache lies in more chunks than it would fill, so the mapped tier gets some to spare.
        let wanted = if self.fits() { held + held / 8 } else { of_bytes + self.mapped.stream() };
        let least_mapped = wanted.max(LEAST_MAPPED);
        let packed = self.all_packed.div_ceil(PARTS).min(rest.saturating_sub(least_mapped));
        let dropped = self.packed.resize(packed * PARTS, held * PARTS);
        let evicted = self.mapped.resize(rest - packed, held).into_iter().map(PagingStep::Evict);
        unframed.chain(dropped.into_iter().map(PagingStep::EvictPacked)).chain(evicted).collect()
    }

    /// Admits a chunk that is in the page cache already.
    pub fn adopt(&mut self, chunk: Chunk, owner: Option<Owner>) -> Vec<PagingStep> {
        self.mapped.admit(chunk, owner, self.held).into_iter().map(PagingStep::Evict).collect()
    }

    /// Admits a chunk that has just been written. Writers want room for `stream` such chunks.
    pub fn written(
        &mut self,
        chunk: Chunk,
        owner: Option<Owner>,
        stream: usize,
    ) -> Vec<PagingStep> {
        self.mapped.need_stream(stream.min(self.limit / 2));
        let is_new = usize::from(!self.mapped.contains(chunk));
        self.travel(is_new as f64);
        self.held += is_new;
        [self.divide(self.framed.limit()), self.adopt(chunk, owner)].concat()
    }

    /// Admits a chunk that has just been written as a packed copy of `parts`. Writers want room
    /// for `stream` such copies.
    pub fn written_packed(
        &mut self,
        chunk: Chunk,
        parts: usize,
        owner: Option<Owner>,
        stream: usize,
    ) -> Vec<PagingStep> {
        self.packed.need_stream((stream * parts).min(self.limit / 2 * PARTS));
        self.travel(1.0);
        self.held += 1;
        self.packed(chunk, parts, owner)
    }

    /// Admits a new packed copy of `parts`, which is in the page cache.
    pub fn packed(&mut self, chunk: Chunk, parts: usize, owner: Option<Owner>) -> Vec<PagingStep> {
        self.all_packed += parts;
        [self.divide(self.framed.limit()), self.admit_packed(chunk, parts, owner)].concat()
    }

    fn admit_packed(&mut self, chunk: Chunk, parts: usize, by: Option<Owner>) -> Vec<PagingStep> {
        let leaving = self.packed.admit_sized(chunk, parts, by, self.held * PARTS);
        leaving.into_iter().map(PagingStep::EvictPacked).collect()
    }

    /// Notes that readers and writers have got so many chunks further.
    pub fn travel(&mut self, chunks: f64) {
        self.mapped.travel(chunks);
        self.packed.travel(chunks * PARTS as f64);
    }

    /// One of `tasks` readers needs the first `in_use` chunks of `window` now, and the others next.
    /// If any has to stream through the page cache, each reader needs room for `stream` there.
    pub fn read(
        &mut self,
        window: &[(Chunk, Source)],
        [in_use, stream, tasks]: [usize; 3],
        owner: Option<Owner>,
    ) -> Vec<PagingStep> {
        let (fits, share) = (self.fits(), self.most_frames() / tasks);
        let may_frame = |source| source != Source::PageCache && !fits && in_use < share;
        let is_streaming = |it: &&(Chunk, Source)| !may_frame(it.1) && !self.mapped.is_kept(it.0);
        let streaming = window.iter().filter(is_streaming).count();
        let uses_frames = window.iter().any(|it| may_frame(it.1));
        // A chunk that joins the stable part may displace one that the reader is about to read.
        let may_displace = window.iter().any(|it| it.1 == Source::File);
        let are_few = self.all_packed > 0 && streaming <= FEW_STREAMING;
        self.mapped.need_stream(match are_few || streaming == 0 && uses_frames {
            true => (streaming * tasks).max(window.len() * usize::from(may_displace)),
            false => stream * tasks,
        });
        // Once no writer needs room for its packed copies, that room returns to the stable part.
        self.packed.need_stream(0);
        let ahead = if self.all_packed > 0 { FRAMES_AHEAD_IF_PACKED } else { FRAMES_AHEAD };
        let each = if uses_frames { share.min(in_use + ahead + FRAMES_BEHIND) } else { 0 };
        let mut steps = self.divide(if fits { 0 } else { self.framed.limit().max(each * tasks) });
        // If more chunks were read ahead than fit, the last would push out the first before they
        // are read.
        let most_framed = each.saturating_sub(FRAMES_BEHIND).max(in_use + 1);
        let most_mapped = self.mapped.limit().div_ceil(tasks);
        for (index, &(chunk, source)) in window.iter().enumerate() {
            let is_mapped = self.mapped.contains(chunk) && !self.framed.contains(chunk);
            if may_frame(source) && !is_mapped {
                if index < most_framed {
                    self.frame(chunk, source, owner, &mut steps);
                }
            } else if index < most_mapped {
                self.map(chunk, owner, &mut steps);
                let is_needless = fits && matches!(source, Source::Packed(_));
                steps.extend(is_needless.then_some(PagingStep::Unpack(chunk)));
            }
        }
        steps
    }

    /// Brings a chunk in through the page cache, also after its frame could not be filled.
    pub fn map(&mut self, chunk: Chunk, owner: Option<Owner>, steps: &mut Vec<PagingStep>) {
        steps.extend(self.framed.contains(chunk).then_some(PagingStep::Unframe(chunk)));
        self.framed.forget(chunk);
        let is_missing = !self.mapped.contains(chunk);
        steps.extend(self.adopt(chunk, owner));
        steps.extend(is_missing.then_some(PagingStep::Load(chunk)));
    }

    fn frame(
        &mut self,
        chunk: Chunk,
        source: Source,
        owner: Option<Owner>,
        steps: &mut Vec<PagingStep>,
    ) {
        let is_missing = !self.framed.contains(chunk);
        let mut from_disk = PARTS;
        match source {
            Source::Packed(parts) if is_missing => {
                let is_in_memory = self.packed.contains(chunk);
                from_disk = if is_in_memory { 0 } else { parts };
                let leaving = self.admit_packed(chunk, parts, owner).into_iter();
                steps.extend(
                    leaving.filter(|&it| is_in_memory || it != PagingStep::EvictPacked(chunk)),
                );
            }
            // A chunk without a packed copy may belong to the mapped tier's stable part.
            Source::File if is_missing => {
                let leaving = self.adopt(chunk, owner).into_iter();
                steps.extend(leaving.filter(|&it| it != PagingStep::Evict(chunk)));
                if self.mapped.is_kept(chunk) {
                    return steps.push(PagingStep::Load(chunk));
                }
                self.mapped.forget(chunk);
            }
            _ => {}
        }
        let leaving = self.framed.admit(chunk, None, self.held);
        steps.extend(leaving.into_iter().map(PagingStep::Unframe));
        steps.extend(is_missing.then_some(PagingStep::Frame(chunk, from_disk)));
    }

    /// Forgets that a chunk has a frame, as when a change to the chunk has taken the frame away.
    pub fn forget_frame(&mut self, chunk: Chunk) {
        self.framed.forget(chunk);
    }

    /// Forgets that a chunk has a packed copy.
    pub fn forget_packed(&mut self, chunk: Chunk) {
        self.packed.forget(chunk);
    }

    /// Forgets a chunk that holds nothing any more.
    pub fn forget(&mut self, chunk: Chunk) {
        self.mapped.forget(chunk);
    }
}
