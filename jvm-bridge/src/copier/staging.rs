//! The thread that writes full staging buffers to the file, while their copiers fill the next. The
//! kernel lets one buffered write into a file at a time, so more threads would only queue there.
//!
//! The thread is unknown to the JVM, and touches nothing in H1. Any thread may call the rest.

use crossbeam_channel::{Receiver, Sender, bounded, unbounded};
use region_heap::{Contents, Heap, Reservation, lock, page_size};
use std::io;
use std::sync::Mutex;

/// So many buffers are kept between uses, since the kernel has to clear the pages of a new one.
const MOST_SPARE_BUFFERS: usize = 4;

type Job = Box<dyn FnOnce() + Send>;

static QUEUE: Mutex<Option<Sender<Job>>> = Mutex::new(None);
static SPARE_BUFFERS: Mutex<Vec<Vec<u64>>> = Mutex::new(vec![]);

/// Room to stage an extent in. It begins with any contents.
#[derive(Default)]
pub(super) struct Buffer(Vec<u64>);

impl Buffer {
    /// Makes it hold at least `bytes`, and returns its start. It keeps its contents.
    pub fn fit(&mut self, bytes: usize) -> *mut u64 {
        if self.0.is_empty() && bytes > 0 {
            self.0 = lock(&SPARE_BUFFERS).pop().unwrap_or_default();
        }
        let words = self.0.len().max(bytes / 8);
        self.0.reserve_exact(words - self.0.len());
        self.0.resize(words, 0);
        self.0.as_mut_ptr()
    }

    /// The first `used` bytes as whole pages, so the kernel need not read or clear a partial page.
    pub fn pages(&mut self, used: usize) -> &[u8] {
        let words = &mut self.0[..used.next_multiple_of(page_size()) / 8];
        words[used / 8..].fill(0);
        // SAFETY: any words are valid as bytes.
        unsafe { std::slice::from_raw_parts(words.as_ptr().cast(), size_of_val(words)) }
    }
}

impl Drop for Buffer {
    fn drop(&mut self) {
        let mut spare = lock(&SPARE_BUFFERS);
        if !self.0.is_empty() && spare.len() < MOST_SPARE_BUFFERS {
            spare.push(std::mem::take(&mut self.0));
        }
    }
}

/// An extent's bytes, and where they go.
pub(super) struct Draft {
    pub reservation: Reservation,
    pub buffer: Buffer,
    pub used: usize,
}

/// A draft's reservation, and whether it has its bytes.
pub(super) type Outcome = (Reservation, io::Result<()>);

impl Draft {
    /// Writes it on this thread.
    pub fn write<C: Contents>(mut self, heap: &Heap<C>) -> Outcome {
        let written = heap.write(&self.reservation, self.buffer.pages(self.used));
        (self.reservation, written)
    }
}

pub(super) struct BackgroundWriter(Sender<Job>);

impl BackgroundWriter {
    /// The process's one background writer. The first call starts its thread.
    pub fn get() -> io::Result<BackgroundWriter> {
        let mut queue = lock(&QUEUE);
        if queue.is_none() {
            let (sender, jobs) = unbounded::<Job>();
            let thread = std::thread::Builder::new().name("teracache-write".into());
            thread.spawn(|| jobs.into_iter().for_each(|job| job()))?;
            *queue = Some(sender);
        }
        Ok(BackgroundWriter(queue.clone().expect("set above")))
    }

    pub fn write<C: Contents>(&self, heap: &'static Heap<C>, draft: Draft) -> Writing
    where
        Heap<C>: Sync,
    {
        let (sender, outcome) = bounded(1);
        let job = move || drop(sender.send(draft.write(heap)));
        self.0.send(Box::new(job)).expect("the background writer never ends");
        Writing(outcome)
    }
}

/// A write that the background writer has been given.
pub(super) struct Writing(Receiver<Outcome>);

impl Writing {
    pub fn wait(self) -> Outcome {
        self.0.recv().expect("the background writer never ends")
    }
}
