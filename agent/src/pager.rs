//! Keeps the file's part of the page cache within DR2, and reads ahead of readers. Java threads call
//! it without a pass. Its own threads are unknown to the JVM, and touch nothing in H1.

use crate::errors::Result;
use crate::h2::H2;
use crate::threads;
use crate::users::Users;
use crossbeam_channel::{Receiver, Sender, unbounded};
use policy::residency::{Chunk, Owner, Residency};
use region_heap::{BlockId, H2Addr, lock};
use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Mutex, OnceLock};
use std::time::{Duration, Instant};

/// How far ahead of a reader the file is read.
const AHEAD: usize = 16 << 20;
/// What a reader may still refer to behind it, as it does to shared strings.
const BEHIND: usize = 8 << 20;
/// Reads that the device has at once.
const THREADS: usize = 4;
pub const THREAD_NAME: &str = "teracache-pager";
const SURVEY_EVERY: Duration = Duration::from_millis(250);

enum Job {
    Load(Chunk),
    Write(Chunk),
    Evict(Chunk),
}

pub struct Pager {
    cache: &'static H2,
    residency: Mutex<Residency>,
    jobs: Sender<Job>,
    /// The cache's size, in chunks.
    held: AtomicUsize,
    pub users: Users,
    bytes_read: AtomicUsize,
    bytes_fetched: AtomicUsize,
}

/// In bytes.
pub struct Traffic {
    pub held: usize,
    /// Totals: what readers have entered, and what was not in DR2 for them.
    pub read: usize,
    pub fetched: usize,
}

static PAGER: OnceLock<Pager> = OnceLock::new();

/// `None` where DR2 has no size.
pub fn get() -> Option<&'static Pager> {
    PAGER.get()
}

pub fn start(cache: &'static H2, dr2: usize) -> Result<&'static Pager> {
    let chunks = cache.heap().chunks();
    chunks.read_only_on_demand();
    let limit = dr2.max(policy::LEAST_DR2.0 as usize) / chunks.bytes();
    let (jobs, queue) = unbounded();
    let pager = PAGER.get_or_init(|| Pager {
        cache,
        residency: Mutex::new(Residency::new(limit).preferring_every(chunks.in_a_carrier())),
        jobs,
        held: AtomicUsize::new(0),
        users: Users::default(),
        bytes_read: AtomicUsize::new(0),
        bytes_fetched: AtomicUsize::new(0),
    });
    cache
        .on_written(|block, chunks, bytes| get().expect("set above").written(block, chunks, bytes));
    for queue in vec![queue; THREADS] {
        threads::spawn_native(THREAD_NAME, || pager.work(queue))?;
    }
    threads::spawn_native(THREAD_NAME, || pager.survey())?;
    Ok(pager)
}

impl Pager {
    fn in_chunks(&self, bytes: usize) -> usize {
        bytes / self.cache.heap().chunks().bytes()
    }

    /// The size of DR2.
    pub fn bytes(&self) -> usize {
        lock(&self.residency).limit() * self.cache.heap().chunks().bytes()
    }

    pub fn resize(&self, dr2: usize) {
        let leaving = lock(&self.residency).resize(self.in_chunks(dr2), self.held.load(Relaxed));
        self.queue(leaving.into_iter().map(Job::Evict));
    }

    /// By the labels of regions.
    pub fn rank(&self, values: BTreeMap<Owner, u32>) {
        lock(&self.residency).set_values(values);
    }

    /// `io.teracache.H2` puts a region's label into the low half of its number.
    fn owner(&self, block: BlockId) -> Option<Owner> {
        self.cache.heap().region_of(block).map(|region| region.0 as Owner)
    }

    pub fn traffic(&self) -> Traffic {
        Traffic {
            held: self.held.load(Relaxed) * self.cache.heap().chunks().bytes(),
            read: self.bytes_read.load(Relaxed),
            fetched: self.bytes_fetched.load(Relaxed),
        }
    }

    /// A reader is about to read a batch, whose records lie between it and the one before.
    pub fn reading(&self, block: BlockId, previous: Option<H2Addr>, batch: H2Addr) {
        let Some(window) = self.cache.window(block, previous, batch, AHEAD) else { return };
        let owner = self.owner(block);
        let (tasks, mut residency) = (self.users.enter(), lock(&self.residency));
        let each = window.chunks.len().max(self.in_chunks(AHEAD)) + self.in_chunks(BEHIND);
        residency.need_stream(each * tasks);
        residency.travel(window.entered as f64 / self.cache.heap().chunks().bytes() as f64);
        self.bytes_read.fetch_add(window.entered, Relaxed);
        // Of more than fits, the last would push out the first before they are read.
        for &chunk in window.chunks.iter().take(residency.limit().div_ceil(tasks)) {
            let missing = !residency.contains(chunk);
            let leaving = residency.admit(chunk, owner, self.held.load(Relaxed));
            self.queue(
                leaving.into_iter().map(Job::Evict).chain(missing.then_some(Job::Load(chunk))),
            );
        }
    }

    /// The writer itself evicts, so that it goes no faster than the disk.
    fn written(&self, block: BlockId, chunks: Range<Chunk>, block_bytes: usize) {
        // Spark reads a block as soon as it has stored it.
        let stream = self.in_chunks(block_bytes + AHEAD) * self.users.enter();
        let owner = self.owner(block);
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
            leaving.into_iter().for_each(|chunk| self.evict(chunk));
        }
    }

    fn evict(&self, chunk: Chunk) {
        // Or the next pause would have to read it back, to see what was written into it.
        self.cache.scan_writes_beyond(0);
        self.cache.heap().chunks().evict(chunk);
    }

    /// Blocks have been freed, and their pages with them.
    pub fn freed(&self) {
        lock(&self.residency).forget(|chunk| !self.cache.heap().uses_chunk(chunk));
    }

    fn queue(&self, jobs: impl IntoIterator<Item = Job>) {
        jobs.into_iter().for_each(|job| self.jobs.send(job).expect("the threads never end"));
    }

    fn work(&self, queue: Receiver<Job>) {
        let chunks = self.cache.heap().chunks();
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

    /// Counts in what came into memory unannounced: through an escaped record, marking or a repair.
    fn survey(&self) {
        let (heap, chunks) = (self.cache.heap(), self.cache.heap().chunks());
        let mut suspects = vec![];
        loop {
            let began = Instant::now();
            let usage = heap.usage();
            let held = (usage.live + usage.waiting + usage.pinned).div_ceil(chunks.bytes());
            self.held.store(held, Relaxed);
            let is_stray = |&chunk: &Chunk| {
                !lock(&self.residency).contains(chunk) && chunks.seems_resident(chunk)
            };
            // One that was seen only once may have been on its way out.
            for chunk in std::mem::take(&mut suspects).into_iter().filter(is_stray) {
                let leaving = lock(&self.residency).admit(chunk, None, held);
                self.queue(leaving.into_iter().map(Job::Evict));
            }
            if held > lock(&self.residency).limit() / 2 {
                suspects.extend((0..chunks.count()).filter(is_stray));
            }
            std::thread::sleep(SURVEY_EVERY.max(began.elapsed() * 100));
        }
    }
}
