//! Memory addresses in H2, and offsets and spans in the cache file. Any thread may use them.

use std::num::NonZeroUsize;
use std::ops::{Add, Sub};

/// Extents end on a multiple of this where they can, so that the kernel maps them as huge pages.
pub(crate) const HUGE_PAGE: usize = 2 << 20;

/// The size of a block's first reservation.
const FIRST_RESERVATION: usize = 64 << 10;

/// How much to reserve next for a block of `bytes`. Reservations grow with it, up to a huge page.
pub(crate) fn next_reservation(bytes: usize) -> usize {
    (bytes * 4).clamp(FIRST_RESERVATION, HUGE_PAGE)
}

/// The size of a memory page on this machine.
pub fn page_size() -> usize {
    rustix::param::page_size()
}

/// Rounds down to a multiple of a page's size.
pub(crate) fn whole_pages(bytes: usize) -> usize {
    bytes / page_size() * page_size()
}

/// An address as the heap's readers see it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct H2Addr(NonZeroUsize);

impl H2Addr {
    /// The address of a pointer, unless it is null.
    #[inline]
    pub fn new(pointer: *const u8) -> Option<H2Addr> {
        NonZeroUsize::new(pointer as usize).map(H2Addr)
    }

    /// The address as a pointer. Using it may fault into this crate's handler.
    #[inline]
    pub fn as_ptr(self) -> *mut u8 {
        self.0.get() as *mut u8
    }

    /// The distance of this address above `base`, which wraps to a huge number if it is below.
    #[inline]
    pub fn offset_from(self, base: H2Addr) -> usize {
        self.0.get().wrapping_sub(base.0.get())
    }
}

impl Add<usize> for H2Addr {
    type Output = H2Addr;
    #[inline]
    fn add(self, bytes: usize) -> H2Addr {
        H2Addr(self.0.saturating_add(bytes))
    }
}

/// A position in the cache file.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct FileOffset(pub usize);

impl Add<usize> for FileOffset {
    type Output = FileOffset;
    fn add(self, bytes: usize) -> FileOffset {
        FileOffset(self.0 + bytes)
    }
}

impl Sub for FileOffset {
    type Output = usize;
    fn sub(self, earlier: FileOffset) -> usize {
        self.0 - earlier.0
    }
}

/// A run of bytes in the file, which in the object space are whole pages. It may be empty.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Span {
    pub start: FileOffset,
    pub len: usize,
}

impl Span {
    pub fn end(self) -> FileOffset {
        self.start + self.len
    }

    /// The whole pages that lie within the span.
    pub fn inner_pages(self) -> Span {
        let start = self.start.0.next_multiple_of(page_size());
        Span { start: FileOffset(start), len: whole_pages(self.end().0).saturating_sub(start) }
    }

    /// Joins the spans that are adjacent.
    pub fn runs(mut spans: Vec<Span>) -> Vec<Span> {
        spans.sort_by_key(|span| span.start);
        let join = |run: &[Span]| Span { len: run.iter().map(|span| span.len).sum(), ..run[0] };
        spans.chunk_by(|a, b| a.end() == b.start).map(join).collect()
    }

    /// Cuts `len` bytes off the front, and returns them.
    pub fn bump(&mut self, len: usize) -> Span {
        let front = Span { start: self.start, len };
        *self = Span { start: self.start + len, len: self.len - len };
        front
    }
}
