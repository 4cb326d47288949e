//! The file's two mappings. Readers of objects see its first part over the carriers. The plain
//! mapping shows all of it: to the object space's owner, who may write there, and to readers of
//! bytes. Any thread may use it, in a signal handler too.

use super::cache_file::CacheFile;
use crate::address::{FileOffset, H2Addr, HUGE_PAGE, Span, page_size};
use memmap2::{MmapOptions, MmapRaw};
use rustix::mm::{Advice, MapFlags, MprotectFlags, ProtFlags, madvise, mmap, mprotect};
use std::io;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// The byte space has so many times the capacity in addresses, so that it finds whole chunks free.
const BYTE_ADDRESSES: usize = 2;

pub(crate) struct Mapping {
    /// Carrier `i` shows the `i`-th slice of the file, less that slice's first page.
    carriers: Box<[H2Addr]>,
    carrier_bytes: usize,
    plain: MmapRaw,
    byte_part: Span,
    /// Nothing has been written at or past this offset.
    used_until: AtomicUsize,
}

impl Mapping {
    /// # Safety
    /// As for [`super::Pool::over_carriers`], but there may be no carriers.
    pub unsafe fn new(
        file: &CacheFile,
        carriers: &[H2Addr],
        carrier_bytes: usize,
        capacity: usize,
    ) -> io::Result<Mapping> {
        let mut carriers = Box::<[H2Addr]>::from(carriers);
        carriers.sort();
        let [start, len] = [carriers.len() * carrier_bytes, BYTE_ADDRESSES * capacity]
            .map(|bytes| bytes.next_multiple_of(HUGE_PAGE));
        let file = file.as_file();
        file.set_len((start + len) as u64)?;
        let plain = MmapOptions::new().len(start + len).map_raw(file)?;
        plain.advise(memmap2::Advice::DontDump)?;
        let byte_part = Span { start: FileOffset(start), len };
        let mapping =
            Mapping { carriers, carrier_bytes, plain, byte_part, used_until: start.into() };
        // SAFETY: the range lies in the mapping that was just made.
        unsafe { mprotect(mapping.plain(byte_part.start).cast(), len, MprotectFlags::READ)? };
        for span in mapping.usable() {
            let at = mapping.address(span.start).as_ptr().cast();
            let (flags, offset) = (MapFlags::SHARED | MapFlags::FIXED, span.start.0 as u64);
            // SAFETY: the caller gave up all of each carrier but its first page.
            unsafe {
                mmap(at, span.len, ProtFlags::READ, flags, file, offset)?;
                madvise(at, span.len, Advice::LinuxDontDump)?;
                // Only a hint, which a kernel without huge pages refuses.
                let _ = madvise(at, span.len, Advice::LinuxHugepage);
            }
        }
        Ok(mapping)
    }

    /// The byte space's part of the file.
    pub fn byte_part(&self) -> Span {
        self.byte_part
    }

    /// Whether a carrier shows the file at `offset`.
    pub fn has_carrier_at(&self, offset: FileOffset) -> bool {
        self.carrier_of(offset) < self.carriers.len()
    }

    pub fn carrier_count(&self) -> usize {
        self.carriers.len()
    }

    /// Notes that a span of the byte space will be written.
    pub fn note_use(&self, span: Span) {
        self.used_until.fetch_max(span.end().0, Relaxed);
    }

    /// The end of the part of the file that may hold anything.
    pub fn used_until(&self) -> FileOffset {
        FileOffset(self.used_until.load(Relaxed))
    }

    /// The part of each carrier that shows the file.
    pub fn usable(&self) -> impl Iterator<Item = Span> {
        (0..self.carriers.len()).map(|i| self.usable_of(i))
    }

    pub fn usable_of(&self, carrier: usize) -> Span {
        let start = FileOffset(carrier * self.carrier_bytes + page_size());
        Span { start, len: self.carrier_bytes - page_size() }
    }

    /// What a span takes on the disk. At a carrier's start, that includes the page that no reader
    /// sees: ext4 reads a huge page that begins with a hole one block at a time.
    pub fn on_disk(&self, span: Span) -> Span {
        let is_first = span.start.0 % self.carrier_bytes == page_size();
        let hidden = if is_first && self.has_carrier_at(span.start) { page_size() } else { 0 };
        Span { start: FileOffset(span.start.0 - hidden), len: span.len + hidden }
    }

    pub fn carrier_bytes(&self) -> usize {
        self.carrier_bytes
    }

    /// Has a fault read the huge page around it, and nothing beyond, if the kernel can.
    pub fn read_only_on_demand(&self) {
        if !faults_read_huge_pages() {
            return;
        }
        let shown = self.usable().map(|span| (self.address(span.start).as_ptr(), span.len));
        for (at, len) in shown.chain([(self.plain.as_mut_ptr(), self.plain.len())]) {
            // SAFETY: both are only hints. The second alone would have it read single pages.
            let _ = unsafe {
                madvise(at.cast(), len, Advice::LinuxHugepage)
                    .and_then(|()| madvise(at.cast(), len, Advice::Random))
            };
        }
    }

    pub fn carrier_of(&self, offset: FileOffset) -> usize {
        offset.0 / self.carrier_bytes
    }

    /// The lowest carrier's address, and the distance from there to the end of the highest.
    pub fn bounds(&self) -> (H2Addr, usize) {
        let (low, high) = (self.carriers[0], self.carriers[self.carriers.len() - 1]);
        (low, high.offset_from(low) + self.carrier_bytes)
    }

    pub fn address(&self, offset: FileOffset) -> H2Addr {
        self.carriers[self.carrier_of(offset)] + offset.0 % self.carrier_bytes
    }

    pub fn plain(&self, offset: FileOffset) -> *mut u8 {
        self.plain.as_mut_ptr().wrapping_add(offset.0)
    }

    /// Whether `address` shows the file through a carrier.
    pub fn in_carrier(&self, address: H2Addr) -> bool {
        let below = self.carriers.partition_point(|&carrier| carrier <= address);
        let usable = page_size()..self.carrier_bytes;
        below > 0 && usable.contains(&address.offset_from(self.carriers[below - 1]))
    }

    /// Whether `address` shows the file through either mapping.
    pub fn shows_file(&self, address: H2Addr) -> bool {
        let plain = self.plain.as_mut_ptr();
        self.in_carrier(address)
            || (plain..plain.wrapping_add(self.plain.len())).contains(&address.as_ptr())
    }
}

/// How many pages from `first` on are in memory, of as many as `scratch` has bytes.
pub(crate) fn resident_pages(first: *mut u8, scratch: &mut [u8]) -> usize {
    // SAFETY: it writes a byte for each page, and fails on any that is not mapped.
    unsafe { libc::mincore(first.cast(), scratch.len() * page_size(), scratch.as_mut_ptr()) };
    scratch.iter().filter(|&&page| page & 1 != 0).count()
}

/// Whether a fault on a file reads a whole huge page where that is advised, as from Linux 5.18 on.
fn faults_read_huge_pages() -> bool {
    kernel_version() >= Some((5, 18))
}

/// The major and the minor number of the running kernel.
pub fn kernel_version() -> Option<(u32, u32)> {
    let release = rustix::system::uname().release().to_string_lossy().into_owned();
    let mut numbers = release.split(|c: char| !c.is_ascii_digit()).flat_map(str::parse);
    numbers.next().zip(numbers.next())
}
