//! Maps each part of the file to its address. Every function that does not add or remove a carrier
//! is safe in a signal handler.

use super::buffers::Buffers;
use super::only_packed::OnlyPacked;
use super::{CacheFile, ChunkCache};
use crate::address::{FileOffset, H2Addr, HUGE_PAGE, Span, page_size};
use memmap2::{MmapMut, MmapOptions};
use rustix::mm::{Advice, MapFlags, MprotectFlags, ProtFlags};
use rustix::mm::{madvise, mmap, mmap_anonymous, mprotect};
use std::io;
use std::sync::PoisonError;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

/// The limit on the byte space's spare addresses. Up to this limit, the byte space has twice the
/// capacity in addresses, so that it finds whole chunks free.
const MOST_SPARE_ADDRESSES: usize = 1 << 40;
/// The largest file on ext4.
const LARGEST_EXT4_FILE: usize = (16 << 40) - HUGE_PAGE;

/// The addresses at which carriers may come, as slots of one size. A carrier takes one slot, or
/// several for a large object.
#[derive(Clone, Copy, Debug)]
pub struct Area {
    /// The first slot's address, which is a multiple of a slot's size.
    pub start: H2Addr,
    /// The size of a slot, a power of two.
    pub slot_bytes: usize,
    /// The number of slots.
    pub slots: usize,
    /// The most slots that carriers take at once.
    pub most_carried: usize,
}

impl ChunkCache {
    pub(crate) fn new(
        file: CacheFile,
        area: Option<Area>,
        capacity: usize,
    ) -> io::Result<ChunkCache> {
        let nowhere = H2Addr::new(HUGE_PAGE as _).expect("not null");
        let none = Area { start: nowhere, slot_bytes: HUGE_PAGE, slots: 0, most_carried: 0 };
        let area = area.unwrap_or(none);
        let [start, len] =
            [area.slots * area.slot_bytes, capacity + capacity.min(MOST_SPARE_ADDRESSES)]
                .map(|bytes| bytes.next_multiple_of(HUGE_PAGE));
        let resize = |end: usize| file.as_file().set_len(end as u64).map(|()| end);
        let end = resize(start + len).or_else(|_| resize(LARGEST_EXT4_FILE.min(start + len)))?;
        let plain = MmapOptions::new().len(end).map_raw(file.as_file())?;
        plain.advise(memmap2::Advice::DontDump)?;
        let byte_part = Span { start: FileOffset(start), len: end - start };
        let carriers = (0..area.slots).map(|_| AtomicU32::new(0)).collect();
        let (hiding, reads_on_demand, places) = Default::default();
        let chunk_bytes = HUGE_PAGE.min(area.slot_bytes);
        // Without buffers there are no frames and no packed copies, and every chunk is mapped.
        let buffers = Buffers::new(chunk_bytes).ok();
        let chunks = ChunkCache {
            file,
            area,
            carriers,
            states: (0..area.slots).map(|_| Default::default()).collect(),
            places,
            only_packed: OnlyPacked::new(area.slots, (area.slot_bytes / chunk_bytes) as u32),
            buffers,
            hiding,
            reads_huge_pages: faults_read_huge_pages(),
            reads_on_demand,
            plain,
            byte_part,
            used_until: start.into(),
        };
        let bytes = chunks.plain(byte_part.start).cast();
        // SAFETY: the range lies in the mapping that was just made.
        unsafe { mprotect(bytes, byte_part.len, MprotectFlags::READ)? };
        Ok(chunks)
    }

    /// Maps the file over a new carrier, and returns the part that it shows.
    ///
    /// # Safety
    /// The slots are the caller's, who gives up all of them but the first page.
    pub(crate) unsafe fn show(&self, first: usize, slots: usize) -> io::Result<Span> {
        let span = self.body(first, slots);
        // SAFETY: the caller's promise.
        unsafe { self.map_file(span, ProtFlags::READ)? };
        self.carriers[first..][..slots].iter().for_each(|it| it.store(first as u32 + 1, Release));
        self.note_shown(first, slots);
        Ok(span)
    }

    /// Maps a span of the file at the address where readers see it. Each mapping gets
    /// the same advice, so that the kernel merges it with its neighbours.
    ///
    /// # Safety
    /// The addresses belong to a carrier, and are read-only or not in use yet.
    pub(super) unsafe fn map_file(&self, span: Span, access: ProtFlags) -> io::Result<()> {
        let at = self.address(span.start).as_ptr();
        let (flags, offset) = (MapFlags::SHARED | MapFlags::FIXED, span.start.0 as u64);
        // SAFETY: the caller's promise.
        unsafe {
            mmap(at.cast(), span.len, access, flags, self.file.as_file(), offset)?;
            // Only hints.
            let _ = madvise(at.cast(), span.len, Advice::LinuxDontDump);
            if self.reads_huge_pages {
                let _ = madvise(at.cast(), span.len, Advice::LinuxHugepage);
            }
        }
        if self.reads_on_demand.load(Acquire) {
            read_on_demand(at, span.len);
        }
        Ok(())
    }

    /// Puts empty memory in the place of the carrier that begins at slot `first`.
    ///
    /// # Safety
    /// The carrier holds no extent and no reservation, and will get none.
    pub(crate) unsafe fn hide(&self, first: usize) -> io::Result<()> {
        let _alone = self.hiding.write().unwrap_or_else(PoisonError::into_inner);
        let span = self.usable_of(first);
        self.note_hidden(span);
        let (at, flags) = (self.address(span.start).as_ptr(), MapFlags::PRIVATE | MapFlags::FIXED);
        // SAFETY: the caller's promise.
        unsafe { mmap_anonymous(at.cast(), span.len, ProtFlags::READ, flags)? };
        self.carriers[first..self.slot_of(span.end())].iter().for_each(|it| it.store(0, Release));
        Ok(())
    }

    /// Runs `advise` on the addresses at which readers see `span`, which lies in one slot, unless
    /// no carrier shows it.
    pub(super) fn while_shown<R>(
        &self,
        mut span: Span,
        advise: impl FnOnce(*mut u8, usize) -> R,
    ) -> Option<R> {
        if self.is_of_bytes(span.start) {
            return Some(advise(self.plain(span.start), span.len));
        }
        let _stays = self.hiding.read().unwrap_or_else(PoisonError::into_inner);
        if span.start.0 == self.carrier_of(span.start)? * self.area.slot_bytes {
            span.bump(page_size());
        }
        Some(advise(self.address(span.start).as_ptr(), span.len))
    }

    pub(crate) fn area(&self) -> Area {
        self.area
    }

    /// The byte space's part of the file.
    pub(crate) fn byte_part(&self) -> Span {
        self.byte_part
    }

    pub(super) fn is_of_bytes(&self, offset: FileOffset) -> bool {
        offset >= self.byte_part.start
    }

    /// Notes that a span will be written.
    pub(super) fn note_use(&self, span: Span) {
        self.used_until.fetch_max(span.end().0, Relaxed);
    }

    /// The end of the part of the file that may hold anything.
    pub(super) fn used_until(&self) -> FileOffset {
        FileOffset(self.used_until.load(Relaxed))
    }

    fn body(&self, first: usize, slots: usize) -> Span {
        let start = FileOffset(first * self.area.slot_bytes + page_size());
        Span { start, len: slots * self.area.slot_bytes - page_size() }
    }

    /// The part of the file that is shown by the carrier that begins at slot `first`.
    pub(crate) fn usable_of(&self, first: usize) -> Span {
        let is_its = |it: &&AtomicU32| it.load(Acquire) as usize == first + 1;
        self.body(first, 1 + self.carriers[first + 1..].iter().take_while(is_its).count())
    }

    /// What a span takes on the disk. At a carrier's start, that includes the page that no reader
    /// sees: ext4 reads a huge page that begins with a hole one block at a time.
    pub(super) fn on_disk(&self, span: Span) -> Span {
        let is_first = self.carrier_of(span.start).map(|it| self.body(it, 1).start);
        let hidden = if is_first == Some(span.start) { page_size() } else { 0 };
        Span { start: FileOffset(span.start.0 - hidden), len: span.len + hidden }
    }

    /// Switches off the kernel's own reading ahead, which does not know where a block goes on. A
    /// fault then reads the huge page around it and nothing beyond, if the kernel can do that.
    pub fn read_only_on_demand(&self) {
        if !self.reads_huge_pages {
            return;
        }
        self.reads_on_demand.store(true, Release);
        read_on_demand(self.plain.as_mut_ptr(), self.plain.len());
        for slot in 0..self.area.slots {
            let start = FileOffset(slot * self.area.slot_bytes);
            self.while_shown(Span { start, len: self.area.slot_bytes }, read_on_demand);
        }
    }

    pub(crate) fn slot_of(&self, offset: FileOffset) -> usize {
        offset.0 >> self.area.slot_bytes.trailing_zeros()
    }

    /// The first slot of the carrier that `offset` belongs to, if there is one.
    pub(crate) fn carrier_of(&self, offset: FileOffset) -> Option<usize> {
        (self.carriers.get(self.slot_of(offset))?.load(Acquire) as usize).checked_sub(1)
    }

    pub(crate) fn address(&self, offset: FileOffset) -> H2Addr {
        self.area.start + offset.0
    }

    /// The offset that an address would show. It is huge for one below the area.
    #[inline]
    pub(crate) fn offset(&self, address: H2Addr) -> FileOffset {
        FileOffset(address.offset_from(self.area.start))
    }

    pub(crate) fn plain(&self, offset: FileOffset) -> *mut u8 {
        self.plain.as_mut_ptr().wrapping_add(offset.0)
    }

    /// Whether `address` shows the file through a carrier.
    pub(crate) fn in_carrier(&self, address: H2Addr) -> bool {
        let offset = self.offset(address);
        self.carrier_of(offset).is_some_and(|first| offset >= self.body(first, 1).start)
    }

    /// Whether `address` shows the file through either mapping.
    pub(crate) fn shows_file(&self, address: H2Addr) -> bool {
        let plain = self.plain.as_mut_ptr();
        self.in_carrier(address)
            || (plain..plain.wrapping_add(self.plain.len())).contains(&address.as_ptr())
    }
}

fn read_on_demand(at: *mut u8, len: usize) {
    // SAFETY: both are only hints. The second alone would have it read single pages.
    let _ = unsafe {
        madvise(at.cast(), len, Advice::LinuxHugepage)
            .and_then(|()| madvise(at.cast(), len, Advice::Random))
    };
}

/// Whether a fault on a file reads a whole huge page where that is advised. That takes Linux 5.18,
/// built with transparent huge pages, and a process that has not switched them off.
pub(super) fn faults_read_huge_pages() -> bool {
    // The kernel's huge page is what one page of page table entries maps. With pages of 64 KiB that
    // is 512 MiB, which no fault must read.
    let kernels_huge_page = page_size() * (page_size() / size_of::<u64>());
    kernels_huge_page == HUGE_PAGE
        && kernel_version() >= Some((5, 18))
        && MmapMut::map_anon(page_size())
            .and_then(|it| it.advise(memmap2::Advice::HugePage))
            .is_ok()
        && rustix::thread::transparent_huge_pages_are_disabled() != Ok(true)
}

/// The major and the minor number of the running kernel.
pub fn kernel_version() -> Option<(u32, u32)> {
    let release = rustix::system::uname().release().to_string_lossy().into_owned();
    let mut numbers = release.split(|c: char| !c.is_ascii_digit()).flat_map(str::parse);
    numbers.next().zip(numbers.next())
}
