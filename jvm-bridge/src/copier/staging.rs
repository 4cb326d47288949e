//! The thread that writes full staging buffers to the file, while their copiers fill the next. The
//! kernel lets one buffered write into a file at a time, so more threads would only queue there.
//!
//! The thread is unknown to the JVM, and touches nothing in H1. Any thread may call the rest.

use region_heap::{Contents, Heap, Reservation, lock, page_size};
use std::io;
use std::sync::Mutex;
use std::sync::mpsc::{Receiver, Sender, channel};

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

    /// The first `used` bytes as whole pages, so that the kernel need not read or clear a part of one.
    fn pages(&mut self, used: usize) -> &[u8] {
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

pub(super) struct Scribe(Sender<Job>);

impl Scribe {
    /// The process's scribe. The first call starts its thread.
    pub fn get() -> io::Result<Scribe> {
        let mut queue = lock(&QUEUE);
        if queue.is_none() {
            let (sender, jobs) = channel::<Job>();
            let thread = std::thread::Builder::new().name("teracache-write".into());
            thread.spawn(|| jobs.into_iter().for_each(|job| job()))?;
            *queue = Some(sender);
        }
        Ok(Scribe(queue.clone().expect("set above")))
    }

    pub fn write<C: Contents>(&self, heap: &'static Heap<C>, draft: Draft) -> Writing
    where
        Heap<C>: Sync,
    {
        let (sender, outcome) = channel();
        let job = move || drop(sender.send(draft.write(heap)));
        self.0.send(Box::new(job)).expect("the scribe never ends");
        Writing(outcome)
    }
}

/// A write that the scribe has been given.
pub(super) struct Writing(Receiver<Outcome>);

impl Writing {
    pub fn wait(self) -> Outcome {
        self.0.recv().expect("the scribe never ends")
    }
}
