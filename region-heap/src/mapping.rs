//! The file's two mappings: over the carriers for readers, and whole and writable for the heap's
//! owner. It never changes once made, so any thread may use it, in a signal handler too.

use crate::address::{FileOffset, H2Addr, Span, page_size};
use crate::file::CacheFile;
use memmap2::{MmapOptions, MmapRaw};
use rustix::mm::{Advice, MapFlags, ProtFlags, madvise, mmap};
use std::io;

pub(crate) struct Mapping {
    /// Carrier `i` shows the `i`-th slice of the file, less that slice's first page.
    carriers: Box<[H2Addr]>,
    carrier_bytes: usize,
    second: MmapRaw,
}

impl Mapping {
    /// # Safety
    /// As for [`crate::Heap::new`].
    pub unsafe fn new(
        file: &CacheFile,
        carriers: &[H2Addr],
        carrier_bytes: usize,
    ) -> io::Result<Mapping> {
        let mut carriers = Box::<[H2Addr]>::from(carriers);
        carriers.sort();
        let (file, len) = (file.as_file(), carriers.len() * carrier_bytes);
        file.set_len(len as u64)?;
        let second = MmapOptions::new().len(len).map_raw(file)?;
        second.advise(memmap2::Advice::DontDump)?;
        let mapping = Mapping { carriers, carrier_bytes, second };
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
        let hidden = if span.start.0 % self.carrier_bytes == page_size() { page_size() } else { 0 };
        Span { start: FileOffset(span.start.0 - hidden), len: span.len + hidden }
    }

    pub fn carrier_bytes(&self) -> usize {
        self.carrier_bytes
    }

    pub fn file_bytes(&self) -> usize {
        self.second.len()
    }

    /// Has a fault read the huge page around it, and nothing beyond, if the kernel can.
    pub fn read_only_on_demand(&self) {
        if !faults_read_huge_pages() {
            return;
        }
        let shown = self.usable().map(|span| (self.address(span.start).as_ptr(), span.len));
        for (at, len) in shown.chain([(self.second.as_mut_ptr(), self.second.len())]) {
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

    pub fn writable(&self, offset: FileOffset) -> *mut u8 {
        self.second.as_mut_ptr().wrapping_add(offset.0)
    }

    /// Whether `address` shows the file through a carrier.
    pub fn in_carrier(&self, address: H2Addr) -> bool {
        let below = self.carriers.partition_point(|&carrier| carrier <= address);
        let usable = page_size()..self.carrier_bytes;
        below > 0 && usable.contains(&address.offset_from(self.carriers[below - 1]))
    }

    /// Whether `address` shows the file through either mapping.
    pub fn shows_file(&self, address: H2Addr) -> bool {
        let second = self.second.as_mut_ptr();
        self.in_carrier(address)
            || (second..second.wrapping_add(self.second.len())).contains(&address.as_ptr())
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
