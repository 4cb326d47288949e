//! Decides which chunks of the file are in memory, so that they stay within DR2 and are loaded
//! before a reader needs them. The chunk cache carries the decisions out. Java threads call the
//! pager without a GC guard. The pager's own threads are not attached to the JVM, and touch nothing
//! in H1.

use super::users::Users;
use crate::errors::Result;
use crate::spaces::{ObjectSpace, Spaces};
use crate::threads;
use crossbeam_channel::{Receiver, Sender, unbounded};
use jvm_bridge::Window;
use policy::residency::{Chunk, Owner, Residency};
use region_heap::{BlockId, ByteBlock, ChunkCache, H2Addr, RegionId, lock};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::{Duration, Instant};

/// How far ahead of a reader the file is read.
const AHEAD: usize = 16 << 20;
/// How far back a reader may follow references, for example to shared strings.
const BEHIND: usize = 8 << 20;
/// The number of pager threads, and so of concurrent reads from the device.
const THREADS: usize = 4;
pub const THREAD_NAME: &str = "teracache-pager";
const SURVEY_EVERY: Duration = Duration::from_millis(250);
/// How long the lanes of a DataFrame stay open for its next block.
const LANES_WAIT: Duration = Duration::from_secs(5);

enum Job {
    Load(Chunk),
    Write(Chunk),
    Evict(Chunk),
}

pub struct Pager {
    spaces: Spaces,
    chunks: &'static ChunkCache,
    residency: Mutex<Residency>,
    jobs: Sender<Job>,
    /// The cache's size, in chunks.
    held: AtomicUsize,
    pub users: Users,
    bytes_read: AtomicUsize,
    bytes_fetched: AtomicUsize,
}

/// What has gone through the pager, in bytes.
#[derive(Default)]
pub struct Traffic {
    /// The cache's size.
    pub held: usize,
    /// The total bytes that readers have read, and the total bytes that the pager has loaded.
    pub read: usize,
    pub fetched: usize,
}

/// Java puts a region's label, which for Spark is its RDD, into the low half of its number.
pub fn owner_of(region: RegionId) -> Owner {
    region.0 as Owner
}

fn owner_of_block(space: &ObjectSpace, block: BlockId) -> Option<Owner> {
    space.heap().region_of(block).map(owner_of)
}

impl Pager {
    /// Starts the pager's threads, with the least size for DR2.
    pub fn start(spaces: Spaces) -> Result<&'static Pager> {
        let (chunks, (jobs, queue)) = (spaces.pool.chunks(), unbounded());
        chunks.read_only_on_demand();
        let residency = Residency::new(policy::LEAST_DR2.0 as usize / chunks.bytes());
        let residency = Mutex::new(residency.preferring_every(chunks.in_a_carrier()));
        let (held, users, bytes_read, bytes_fetched) = Default::default();
        let pager =
            Pager { spaces, chunks, residency, jobs, held, users, bytes_read, bytes_fetched };
        let pager: &Pager = Box::leak(Box::new(pager));
        if let Some(space) = spaces.objects {
            space.on_written(|block, chunks, bytes| {
                pager.written(owner_of_block(space, block), chunks, bytes)
            });
        }
        for queue in vec![queue; THREADS] {
            threads::spawn_native(THREAD_NAME, || pager.work(queue))?;
        }
        threads::spawn_native(THREAD_NAME, || pager.survey())?;
        Ok(pager)
    }

    fn in_chunks(&self, bytes: usize) -> usize {
        bytes / self.chunks.bytes()
    }

    /// The size of DR2.
    pub fn bytes(&self) -> usize {
        lock(&self.residency).limit() * self.chunks.bytes()
    }

    pub fn resize(&self, dr2: usize) {
        let dr2 = dr2.max(policy::LEAST_DR2.0 as usize);
        let leaving = lock(&self.residency).resize(self.in_chunks(dr2), self.held.load(Relaxed));
        self.queue(leaving.into_iter().map(Job::Evict));
    }

    /// Keeps the chunks of the owners with the highest values first.
    pub fn rank(&self, values: BTreeMap<Owner, u32>) {
        lock(&self.residency).set_values(values);
    }

    pub fn traffic(&self) -> Traffic {
        Traffic {
            held: self.held.load(Relaxed) * self.chunks.bytes(),
            read: self.bytes_read.load(Relaxed),
            fetched: self.bytes_fetched.load(Relaxed),
        }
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
        self.reading(Some(owner), Window { chunks, entered: block.read(segment).len() });
    }

    /// How many chunks a reader's window has beyond those in use.
    pub fn chunks_ahead(&self) -> usize {
        self.in_chunks(AHEAD)
    }

    /// Makes these chunks the first to be evicted from DR2, until they are next read.
    pub fn set_aside(&self, chunks: impl IntoIterator<Item = Chunk>) {
        let mut residency = lock(&self.residency);
        chunks.into_iter().for_each(|chunk| residency.set_aside(chunk));
    }

    /// A reader is about to read the first chunks of a window, and then the others.
    pub fn reading(&self, owner: Option<Owner>, window: Window) {
        let (tasks, mut residency) = (self.users.enter(), lock(&self.residency));
        let each = window.chunks.len().max(self.in_chunks(AHEAD)) + self.in_chunks(BEHIND);
        residency.need_stream(each * tasks);
        residency.travel(window.entered as f64 / self.chunks.bytes() as f64);
        self.bytes_read.fetch_add(window.entered, Relaxed);
        // If more chunks were read ahead than fit, the last would push out the first before they
        // are read.
        for &chunk in window.chunks.iter().take(residency.limit().div_ceil(tasks)) {
            let missing = !residency.contains(chunk);
            let leaving = residency.admit(chunk, owner, self.held.load(Relaxed));
            self.queue(
                leaving.into_iter().map(Job::Evict).chain(missing.then_some(Job::Load(chunk))),
            );
        }
    }

    /// A block that has `block_bytes` so far has been written to `chunks`. If the pager's threads
    /// are behind, the writer itself evicts, so that it goes no faster than the disk.
    pub fn written(&self, owner: Option<Owner>, chunks: Range<Chunk>, block_bytes: usize) {
        // Spark reads a block as soon as it has stored it.
        let stream = self.in_chunks(block_bytes + AHEAD) * self.users.enter();
        for chunk in chunks {
            let mut residency = lock(&self.residency);
            let half = residency.limit() / 2;
            residency.need_stream(stream.min(half));
            let is_new = usize::from(!residency.contains(chunk));
            residency.travel(is_new as f64);
            let held = self.held.fetch_add(is_new, Relaxed);
            let leaving = residency.admit(chunk, owner, held);
            drop(residency);
            // A small cache may be gone before the kernel would have written it.
            self.queue((held > half).then_some(Job::Write(chunk)));
            if self.jobs.len() < THREADS {
                self.queue(leaving.into_iter().map(Job::Evict));
            } else {
                leaving.into_iter().for_each(|chunk| self.evict(chunk));
            }
        }
    }

    fn evict(&self, chunk: Chunk) {
        if let Some(space) = self.spaces.objects
            && chunk < self.chunks.of_objects()
        {
            // Scan first, or the next pause would have to read the chunk back to see what was
            // written into it.
            space.scan_writes_beyond(0);
        }
        self.chunks.evict(chunk);
    }

    /// Blocks in these chunks have been freed, and their pages with them.
    pub fn freed(&self, chunks: &[Range<Chunk>]) {
        let is_used = |chunk| match chunk < self.chunks.of_objects() {
            true => self.spaces.objects.is_some_and(|space| space.heap().uses_chunk(chunk)),
            false => self.spaces.bytes.uses_chunk(chunk),
        };
        for chunk in chunks.iter().cloned().flatten().filter(|&chunk| !is_used(chunk)) {
            lock(&self.residency).forget(chunk);
        }
    }

    fn queue(&self, jobs: impl IntoIterator<Item = Job>) {
        jobs.into_iter().for_each(|job| self.jobs.send(job).expect("the threads never end"));
    }

    fn work(&self, queue: Receiver<Job>) {
        let chunks = self.chunks;
        let is_wanted = |chunk| lock(&self.residency).contains(chunk);
        for job in queue {
            match job {
                Job::Load(chunk) if is_wanted(chunk) => {
                    chunks.load(chunk);
                    self.bytes_fetched.fetch_add(chunks.bytes(), Relaxed);
                }
                Job::Evict(chunk) if !is_wanted(chunk) => self.evict(chunk),
                Job::Write(chunk) => chunks.start_writing(chunk),
                Job::Load(_) | Job::Evict(_) => {}
            }
        }
    }

    /// Polls for chunks that an escaped record, marking or a repair has paged in, and tracks them.
    fn survey(&self) {
        let chunks = self.chunks;
        let mut suspects = vec![];
        loop {
            let began = Instant::now();
            chunks.file().check_writeback();
            self.spaces.pool.follow_disk();
            self.spaces.bytes.close_idle_lanes(LANES_WAIT);
            let held = self.spaces.pool.held().div_ceil(chunks.bytes());
            self.held.store(held, Relaxed);
            let is_stray = |&chunk: &Chunk| {
                !lock(&self.residency).contains(chunk) && chunks.seems_resident(chunk)
            };
            // A chunk that was seen only once may have been on its way out.
            for chunk in std::mem::take(&mut suspects).into_iter().filter(is_stray) {
                let leaving = lock(&self.residency).admit(chunk, None, held);
                self.queue(leaving.into_iter().map(Job::Evict));
            }
            if held > lock(&self.residency).limit() / 2 {
                suspects.extend(chunks.in_use().filter(is_stray));
            }
            std::thread::sleep(SURVEY_EVERY.max(began.elapsed() * 100));
        }
    }
}
