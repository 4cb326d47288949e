//! Hands out the byte space's part of the file. Any thread may call it. It does no I/O under its
//! lock.

use crate::address::{HUGE_PAGE, Span, page_size};
use crate::file::{AllocError, FreeList, Pool};
use crate::lock;
use std::sync::Mutex;

/// The byte space of a pool. It lasts as long as the process.
pub struct ByteSpace {
    pub(super) pool: &'static Pool,
    free: Mutex<FreeList>,
}

impl ByteSpace {
    /// Makes a pool's byte space. A pool has only one.
    pub fn new(pool: &'static Pool) -> &'static ByteSpace {
        let mut free = FreeList::default();
        free.give(pool.mapping.byte_part());
        Box::leak(Box::new(ByteSpace { pool, free: Mutex::new(free) }))
    }

    /// Whether a block, or a writer, has any part of a chunk of the byte space.
    pub fn uses_chunk(&self, chunk: u32) -> bool {
        !lock(&self.free).covers(self.pool.chunks().span(chunk))
    }

    /// Reserves at least a page, and up to `wanted` bytes, with their disk space.
    pub(super) fn reserve(&self, wanted: usize) -> Result<Span, AllocError> {
        let granted = self.pool.take(page_size(), wanted).ok_or(AllocError::Full)?;
        let mut free = lock(&self.free);
        let whole = (granted == HUGE_PAGE).then(|| free.take_aligned(HUGE_PAGE)).flatten();
        let span = whole.or_else(|| free.take(page_size(), granted));
        drop(free);
        let span = span.expect("the byte space is larger than the capacity");
        self.pool.give_back(granted - span.len);
        self.pool.mapping.note_use(span);
        self.pool.reserve_disk(span).inspect_err(|_| self.cancel(span)).map(|()| span)
    }

    /// Takes back a span that holds no block's bytes.
    pub(super) fn cancel(&self, span: Span) {
        if span.len > 0 {
            self.release(span);
            self.pool.give_back(span.len);
        }
    }

    /// Takes back the spans of a block.
    pub(super) fn free(&self, spans: Vec<Span>) {
        for run in Span::runs(spans) {
            self.release(run);
            self.pool.free(run.len);
        }
    }

    /// Frees a span. The hole is punched first, or it could hit the span's next owner.
    fn release(&self, span: Span) {
        self.pool.release_disk(span);
        lock(&self.free).give(span);
    }
}
