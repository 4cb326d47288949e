//! Carries out the pager's decisions through the chunk cache. The pager's threads call this module,
//! and so does a writer when those threads are behind. The jobs do I/O, and touch nothing in H1.

use super::pager::{Pager, owner_of_block};
use crate::spaces::ObjectSpace;
use policy::paging::{Chunk, PARTS, PagingStep, Way};
use region_heap::{Form, Measurement, lock};
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

/// The disk is measured on up to so many chunks.
const SAMPLE: usize = 64;
/// How long after its last use the cache counts as idle.
const IDLE_AFTER: Duration = Duration::from_secs(1);

pub enum Job {
    Step(PagingStep),
    /// Start to write a chunk to the disk.
    Write(Chunk),
}

impl Pager {
    /// Does a job, unless a later decision has made it needless.
    pub(super) fn carry_out(&self, job: Job) {
        let tiers = || lock(&self.tiers);
        let step = match job {
            Job::Write(chunk) => return self.chunks.start_writing(chunk),
            Job::Step(step) => step,
        };
        match step {
            PagingStep::Load(chunk) if tiers().is_mapped(chunk) => {
                self.chunks.load(chunk);
                self.bytes_fetched.fetch_add(self.chunks.bytes(), Relaxed);
            }
            PagingStep::Evict(chunk) if !tiers().is_mapped(chunk) => self.evict(chunk),
            PagingStep::Frame(chunk, parts) if self.frames.is_expected(chunk) => {
                self.bytes_fetched.fetch_add(parts * self.chunks.bytes() / PARTS, Relaxed);
                self.frame(chunk);
            }
            PagingStep::EvictPacked(chunk) if !tiers().keeps_packed(chunk) => {
                self.chunks.evict_packed(chunk);
            }
            PagingStep::Unpack(chunk) => self.chunks.discard_packed(chunk),
            _ => {}
        }
    }

    fn frame(&self, chunk: Chunk) {
        let keeps_packed = lock(&self.tiers).keeps_packed(chunk);
        if matches!(self.chunks.form(chunk), Form::Packed(_)) {
            self.bytes_restored.fetch_add(self.chunks.bytes(), Relaxed);
        }
        match self.chunks.frame(chunk, keeps_packed) {
            Some(frame) => self.frames.deliver(chunk, frame),
            None => self.decide(|tiers| {
                let mut steps = vec![];
                tiers.map(chunk, None, &mut steps);
                steps
            }),
        }
        // The copy may have been evicted while it was being read.
        if keeps_packed {
            self.carry_out(Job::Step(PagingStep::EvictPacked(chunk)));
        }
    }

    fn evict(&self, chunk: Chunk) {
        let Some(space) = self.spaces.objects.filter(|_| chunk < self.chunks.of_objects()) else {
            return self.chunks.evict(chunk);
        };
        // Scan first, or the next pause would have to read the chunk back to see what was written
        // into it. The scan also makes the chunk read-only again, so that it can be packed.
        space.scan_writes_beyond(0);
        // An idle cache is not packed, because the Java heap that is pushing the cache out may
        // shrink again before the next scan.
        if self.way(space) == Some(Way::Packed) && !self.users.within(IDLE_AFTER).is_empty() {
            self.pack(space, chunk);
        }
        self.chunks.evict(chunk);
    }

    fn pack(&self, space: &ObjectSpace, chunk: Chunk) -> Option<()> {
        let block = space.heap().block_in_chunk(chunk)?;
        let len =
            self.as_packer(|room| self.chunks.pack(chunk, space.layout().encoding(), room))?;
        let (parts, owner) = (self.in_parts(len), owner_of_block(space, block));
        self.decide(|tiers| tiers.packed(chunk, parts, owner));
        Some(())
    }

    /// Waits for a turn at the spare buffers, and calls `pack` with the room that all packed copies
    /// may take, unless that is used up.
    pub(super) fn as_packer<R>(&self, pack: impl FnOnce(usize) -> Option<R>) -> Option<R> {
        let room = self.spaces.pool.room_for_packed();
        self.has_room_to_pack(room).then(|| self.packers.0.send(()))?.ok()?;
        let result = pack(room);
        let _ = self.packers.1.recv();
        result
    }

    /// The way of paging, which is chosen once. Packing is put off until the job calls for it.
    fn way(&self, space: &ObjectSpace) -> Option<Way> {
        self.way.get().copied().or_else(|| {
            let Measurement { bytes_per_second, has_huge_pages } = self.measured(space)?;
            let tasks = self.users.most() as f64;
            let way = Way::choose(bytes_per_second / tasks, has_huge_pages);
            let is_due =
                way != Way::Packed || lock(&self.demand).calls_for_packing(bytes_per_second, tasks);
            is_due.then(|| *self.way.get_or_init(|| way))
        })
    }

    /// The first call that finds objects to read measures the machine.
    fn measured(&self, space: &ObjectSpace) -> Option<Measurement> {
        self.measurement.get().copied().unwrap_or_else(|| {
            let of_objects = self.chunks.in_use().take_while(|&it| it < self.chunks.of_objects());
            let sample =
                Vec::from_iter(of_objects.filter(|&it| space.heap().uses_chunk(it)).take(SAMPLE));
            let measure = || self.chunks.measure(&sample).ok();
            (!sample.is_empty()).then(|| *self.measurement.get_or_init(measure))?
        })
    }
}
