//! Keeps the file's chunks within DR2, and brings them in before a reader needs them. The policy's
//! tiers decide, and the pager's threads carry the decisions out. Java threads call the pager
//! without a GC guard. The pager's own threads are not attached to the JVM.

use super::frames::Frames;
use super::jobs::Job;
use super::users::Users;
use crate::errors::Result;
use crate::spaces::{ObjectSpace, Spaces};
use crate::threads;
use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use jvm_bridge::Window;
use policy::paging::{Chunk, Demand, Owner, PARTS, PagingStep, Residency, Source, Tiers, Way};
use region_heap::{BlockId, ByteBlock, ChunkCache, Form, H2Addr, Measurement, RegionId, lock};
use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::time::Duration;

/// How far ahead of a reader the file is read.
pub(super) const AHEAD: usize = 16 << 20;
/// How far back a reader may follow references, for example to shared strings.
const BEHIND: usize = 8 << 20;
/// The pager has a thread for each core, since restoring takes CPU time, but within these bounds.
/// The least is the number of concurrent reads that keeps a device busy.
pub(super) const LEAST_THREADS: usize = 4;
const MOST_THREADS: usize = 16;
pub const THREAD_NAME: &str = "teracache-pager";

pub struct Pager {
    pub(super) spaces: Spaces,
    pub(super) chunks: &'static ChunkCache,
    pub(super) tiers: Mutex<Tiers>,
    pub(super) frames: Frames,
    /// Until a way is chosen, objects are read as in [`Way::Mapped`].
    pub(super) way: OnceLock<Way>,
    /// Present once a chunk of objects has had to leave memory, and `None` if measuring failed.
    pub(super) measurement: OnceLock<Option<Measurement>>,
    pub(super) demand: Mutex<Demand>,
    /// Has a message for each thread that is packing. Each takes two of the spare buffers.
    pub(super) packers: (Sender<()>, Receiver<()>),
    pub(super) jobs: Sender<Job>,
    pub users: Users,
    bytes_read: AtomicUsize,
    pub(super) bytes_fetched: AtomicUsize,
    pub(super) bytes_restored: AtomicUsize,
}

/// What has gone through the pager, in bytes.
#[derive(Default)]
pub struct Traffic {
    /// The cache's size.
    pub held: usize,
    /// How much smaller the cache would be if all its objects were packed, by the copies so far.
    pub saved_by_packing: usize,
    /// The disk's throughput for each second, or 0 before it has been measured.
    pub disk_rate: usize,
    /// The total bytes that readers have read, and that the pager has read from the disk.
    pub read: usize,
    pub fetched: usize,
    /// The total bytes that have been restored from packed copies.
    pub restored: usize,
    /// The total time that readers have waited for frames.
    pub waited: Duration,
}

/// Java puts a region's label, which for Spark is its RDD, into the low half of its number.
pub fn owner_of(region: RegionId) -> Owner {
    region.0 as Owner
}

pub(super) fn owner_of_block(space: &ObjectSpace, block: BlockId) -> Option<Owner> {
    space.heap().region_of(block).map(owner_of)
}

impl Pager {
    /// Starts the pager's threads, with the least size for DR2. Only tests give a `way`.
    pub fn start(spaces: Spaces, way: Option<Way>) -> Result<&'static Pager> {
        let (chunks, (jobs, queue), users) = (spaces.pool.chunks(), unbounded(), Users::default());
        chunks.read_only_on_demand();
        let threads = users.cores.clamp(LEAST_THREADS, MOST_THREADS);
        let mapped = Residency::new(policy::LEAST_DR2.0 as usize / chunks.bytes());
        let tiers = Mutex::new(Tiers::new(mapped.preferring_every(chunks.in_a_carrier()), threads));
        let (frames, measurement, demand) = Default::default();
        let (bytes_read, bytes_fetched, bytes_restored) = Default::default();
        let (way, packers) = (way.map(OnceLock::from).unwrap_or_default(), bounded(threads / 2));
        let pager = Pager {
            spaces,
            chunks,
            tiers,
            frames,
            way,
            measurement,
            demand,
            packers,
            jobs,
            users,
            bytes_read,
            bytes_fetched,
            bytes_restored,
        };
        let pager: &Pager = Box::leak(Box::new(pager));
        if let Some(space) = spaces.objects {
            space.observe_writes(pager);
        }
        for queue in vec![queue; threads] {
            let work = || queue.into_iter().for_each(|job| pager.carry_out(job));
            threads::spawn_native(THREAD_NAME, work)?;
        }
        threads::spawn_native(THREAD_NAME, || pager.survey())?;
        Ok(pager)
    }

    pub(super) fn in_chunks(&self, bytes: usize) -> usize {
        bytes / self.chunks.bytes()
    }

    pub(super) fn in_parts(&self, bytes: usize) -> usize {
        (bytes * PARTS).div_ceil(self.chunks.bytes())
    }

    /// Has the tiers make a decision, and queues the jobs for it. The frames change under the same
    /// lock as the tiers, so that both agree.
    pub(super) fn decide(&self, decision: impl FnOnce(&mut Tiers) -> Vec<PagingStep>) {
        let (mut tiers, mut leaving) = (lock(&self.tiers), vec![]);
        let mut steps = decision(&mut tiers);
        steps.retain(|&step| match step {
            PagingStep::Unframe(chunk) => {
                leaving.extend(self.frames.remove(chunk));
                false
            }
            PagingStep::Frame(chunk, _) => {
                self.frames.expect(chunk);
                true
            }
            _ => true,
        });
        // The frames' buffers come free before the jobs need them.
        drop((tiers, leaving));
        steps.into_iter().for_each(|step| self.queue(Job::Step(step)));
    }

    pub(super) fn queue(&self, job: Job) {
        self.jobs.send(job).expect("the threads never end");
    }

    /// The size of DR2.
    pub fn bytes(&self) -> usize {
        lock(&self.tiers).limit() * self.chunks.bytes()
    }

    pub fn resize(&self, dr2: usize) {
        let buffers = || lock(&self.tiers).buffers();
        let before = buffers();
        self.decide(|tiers| tiers.resize(self.in_chunks(dr2.max(policy::LEAST_DR2.0 as usize))));
        // The kernel cannot take buffers back by itself.
        if buffers() < before {
            self.chunks.shrink_buffers_to(buffers());
        }
    }

    /// Keeps the chunks of the owners with the highest values first.
    pub fn rank(&self, values: BTreeMap<Owner, u32>) {
        lock(&self.tiers).set_values(values);
    }

    pub fn traffic(&self) -> Traffic {
        let [held, objects] = {
            let tiers = lock(&self.tiers);
            [tiers.held(), tiers.held_as_objects()].map(|it| it * self.chunks.bytes())
        };
        let copies = self.chunks.packed_sizes();
        let saved = copies.original.saturating_sub(copies.packed) as f64;
        let saved_by_packing = (objects as f64 * saved / copies.original.max(1) as f64) as usize;
        let counters = [&self.bytes_read, &self.bytes_fetched, &self.bytes_restored];
        let [read, fetched, restored] = counters.map(|it| it.load(Relaxed));
        let measurement = self.measurement.get().copied().flatten();
        let disk_rate = measurement.map_or(0, |it| it.bytes_per_second as usize);
        let waited = self.frames.waited();
        Traffic { held, saved_by_packing, disk_rate, read, fetched, restored, waited }
    }

    /// Whether `room` allows another packed copy.
    pub(super) fn has_room_to_pack(&self, room: usize) -> bool {
        self.chunks.packed_sizes().packed + self.chunks.bytes() <= room
    }

    /// Where each chunk can come from. A chunk that is still to be packed goes through the page
    /// cache, and is packed on its way out.
    fn sources(&self, chunks: &[Chunk]) -> Vec<(Chunk, Source)> {
        let way = self.way.get().copied().unwrap_or_default();
        let packs = LazyCell::new(|| {
            way == Way::Packed && self.has_room_to_pack(self.spaces.pool.room_for_packed())
        });
        let source = |chunk| match (way != Way::Mapped).then(|| self.chunks.form(chunk)) {
            None | Some(Form::Unsettled) => Source::PageCache,
            Some(Form::Plain) if *packs => Source::PageCache,
            Some(Form::Plain | Form::Incompressible) => Source::File,
            Some(Form::Packed(len)) => Source::Packed(self.in_parts(len)),
        };
        chunks.iter().map(|&chunk| (chunk, source(chunk))).collect()
    }

    /// Reads ahead for a reader of `batch`, whose records lie between `previous` and `batch`.
    ///
    /// # Safety
    /// The batches lie in `block`, which is not freed during the call.
    pub unsafe fn reading_objects(
        &self,
        space: &ObjectSpace,
        block: BlockId,
        previous: Option<H2Addr>,
        batch: H2Addr,
    ) {
        // SAFETY: the caller's promise.
        if let Some(window) = unsafe { space.window(block, previous, batch, AHEAD) } {
            self.reading(owner_of_block(space, block), window);
        }
    }

    /// A reader is about to read one of a block's segments.
    pub fn reading_bytes(&self, block: &ByteBlock, owner: Owner, segment: usize) {
        let ahead = block.segments()[segment..].iter().flat_map(|it| block.chunks_of(it));
        let mut chunks: Vec<_> = ahead.take(1 + self.in_chunks(AHEAD)).collect();
        chunks.dedup();
        self.reading(Some(owner), Window { chunks, in_use: 1, entered: block.read(segment).len() });
    }

    /// How many chunks a reader's window has beyond those in use.
    pub fn chunks_ahead(&self) -> usize {
        self.in_chunks(AHEAD)
    }

    /// Makes these chunks the first to be evicted from DR2, until they are next read.
    pub fn set_aside(&self, chunks: impl IntoIterator<Item = Chunk>) {
        let mut tiers = lock(&self.tiers);
        chunks.into_iter().for_each(|chunk| tiers.set_aside(chunk));
    }

    /// A reader is about to read the first chunks of a window, and then the others. The call waits
    /// for the frames of the first chunks.
    pub fn reading(&self, owner: Option<Owner>, Window { chunks, in_use, entered }: Window) {
        let (tasks, sources) = (self.users.enter(), self.sources(&chunks));
        let stream = chunks.len().max(self.in_chunks(AHEAD)) + self.in_chunks(BEHIND);
        self.bytes_read.fetch_add(entered, Relaxed);
        self.decide(|tiers| {
            let lost = Vec::from_iter(chunks.iter().copied().filter(|&it| self.frames.is_lost(it)));
            lost.iter().for_each(|&chunk| tiers.forget_frame(chunk));
            tiers.travel(entered as f64 / self.chunks.bytes() as f64);
            let steps = tiers.read(&sources, [in_use, stream, tasks], owner);
            lost.into_iter().map(PagingStep::Unframe).chain(steps).collect()
        });
        self.frames.wait_for(&chunks[..in_use.min(chunks.len())]);
    }

    /// Blocks in these chunks have been freed, and their pages with them.
    pub fn freed(&self, chunks: &[Range<Chunk>]) {
        let is_used = |chunk| match chunk < self.chunks.of_objects() {
            true => self.spaces.objects.is_some_and(|space| space.heap().uses_chunk(chunk)),
            false => self.spaces.bytes.uses_chunk(chunk),
        };
        for chunk in chunks.iter().cloned().flatten().filter(|&chunk| !is_used(chunk)) {
            lock(&self.tiers).forget(chunk);
        }
    }
}
