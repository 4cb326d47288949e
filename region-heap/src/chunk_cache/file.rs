//! Creates the cache file and manages its disk space. For any thread, but not for a signal handler.

use super::file_system::FileSystem;
use super::residency::resident_pages;
use crate::address::{FileOffset, Span, page_size};
use crate::fault::fatal;
use crate::lock;
use memmap2::MmapOptions;
use rustix::fs::{Advice, FallocateFlags, IFlags, OFlags, StatVfs};
use rustix::fs::{fadvise, fallocate, fstatfs, fstatvfs, ioctl_getflags, ioctl_setflags};
use rustix::io::{Errno, pwritev, retry_on_intr};
use rustix::thread::gettid;
use std::fs::File;
use std::io::{self, IoSlice};
use std::num::NonZeroU64;
use std::os::fd::AsRawFd;
use std::os::unix::fs::{FileExt, MetadataExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// Where a write may need unreserved space, reservations leave this much of the disk free, or a
/// sixteenth of a small disk.
const SPARE_FOR_COPIES: u64 = 1 << 30;

/// Whether a read goes through the page cache.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Route {
    Cached,
    /// The offset, the buffer's address and its length are multiples of a page's size.
    Direct,
}

/// Why a directory cannot hold the cache file.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    /// The file could not be made.
    #[error("cannot create the cache file in {0}: {1}; choose a writable directory that exists")]
    Create(PathBuf, io::Error),
    /// The file system keeps its data in DRAM.
    #[error("{0} is on {1}, which keeps its files in memory; choose a directory on a local disk")]
    Unfit(PathBuf, &'static str),
    /// Space cannot be reserved or returned.
    #[error("cannot reserve disk space in {0}: {1}; choose a directory on a local disk with room")]
    Reserve(PathBuf, io::Error),
}

/// In a build with the feature `controls`, the disk is full for as long as the working directory
/// has a file of this name. If the file holds a thread's id, only that thread finds the disk full.
fn injected(name: &str) -> io::Result<()> {
    let is_for_another = || {
        let id = std::fs::read_to_string(name).ok().and_then(|it| it.parse::<i32>().ok());
        id.is_some_and(|id| id != gettid().as_raw_nonzero().get())
    };
    let is_full = cfg!(feature = "controls") && Path::new(name).exists() && !is_for_another();
    if is_full { Err(Errno::NOSPC.into()) } else { Ok(()) }
}

fn sync_file_range(file: &File, span: Span, flags: u32) -> io::Result<()> {
    let (start, len) = (span.start.0 as i64, span.len as i64);
    // SAFETY: it takes only numbers.
    match unsafe { libc::sync_file_range(file.as_raw_fd(), start, len, flags) } {
        0 => Ok(()),
        _ => Err(io::Error::last_os_error()),
    }
}

/// Writes a span to the disk through a mapping, which reaches the real file under an overlay. The
/// descriptor has to be writable, or the kernel skips the call.
fn msync(file: &File, span: Span) -> io::Result<()> {
    let mapping = MmapOptions::new().offset(span.start.0 as u64).len(span.len).map_raw(file);
    // Without a mapping to spare, the whole file has to be written.
    mapping.map_or_else(|_| file.sync_data(), |it| it.flush())
}

/// Ends the process if a call that waited for write-back says that the disk has lost a page.
fn stop_if_lost(outcome: io::Result<()>) {
    let code = outcome.and_then(|()| injected("full-disk.writeback")).err();
    let code = code.and_then(|error| error.raw_os_error());
    if matches!(code, Some(libc::EIO | libc::ENOSPC | libc::EDQUOT | libc::EROFS)) {
        fatal("the disk could not take cached pages, which are lost; check the device");
    }
}

/// A file system's space, in bytes.
#[derive(Clone, Copy, Debug, Default)]
pub struct Disk {
    /// What is free for an ordinary user.
    pub free: u64,
    /// The total size of the file system.
    pub total: u64,
}

impl From<StatVfs> for Disk {
    fn from(it: StatVfs) -> Disk {
        Disk { free: it.f_bavail * it.f_frsize, total: it.f_blocks * it.f_frsize }
    }
}

/// A file without a name: only its owner's process can reach it, and it dies with that process.
#[derive(Debug)]
pub struct CacheFile {
    file: File,
    /// A second descriptor of the file. The kernel reports a failed write-back once per descriptor,
    /// so a thread that sees one ends the process under this lock, before another can see success.
    watch: Mutex<File>,
    /// A descriptor for which the kernel does not read ahead.
    exact: File,
    /// A descriptor that bypasses the page cache, if the file system can do that.
    direct: Option<File>,
    system: FileSystem,
}

impl CacheFile {
    /// Creates the file in `dir`, and checks that its file system can reserve and return space.
    pub fn create(dir: &Path) -> Result<CacheFile, OpenError> {
        let cannot_create = |error| OpenError::Create(dir.into(), error);
        // O_TMPFILE where the file system has it; otherwise created and at once unlinked.
        let file = tempfile::tempfile_in(dir).map_err(cannot_create)?;
        file.set_permissions(PermissionsExt::from_mode(0o600)).map_err(cannot_create)?;
        let magic = fstatfs(&file).map_err(|error| cannot_create(error.into()))?.f_type as u32;
        let system = FileSystem::of(magic).map_err(|name| OpenError::Unfit(dir.into(), name))?;
        if system.may_copy_on_write {
            // With this flag, btrfs overwrites an empty file's later data in place.
            let _ = ioctl_getflags(&file).and_then(|it| ioctl_setflags(&file, it | IFlags::NOCOW));
        }
        let reopen = |flags: OFlags| {
            let path = format!("/proc/self/fd/{}", file.as_raw_fd());
            File::options().read(true).write(true).custom_flags(flags.bits() as i32).open(path)
        };
        let watch = Mutex::new(reopen(OFlags::empty()).map_err(cannot_create)?);
        let exact = reopen(OFlags::empty()).map_err(cannot_create)?;
        let _ = fadvise(&exact, 0, None, Advice::Random);
        let file = CacheFile { direct: reopen(OFlags::DIRECT).ok(), file, watch, exact, system };
        match file.try_a_page().map_err(|error| OpenError::Reserve(dir.into(), error))? {
            true => Ok(file),
            false => Err(OpenError::Unfit(dir.into(), "an overlay of tmpfs")),
        }
    }

    /// Reserves a page, and releases it. Returns false if an overlay cannot drop a page from memory.
    fn try_a_page(&self) -> io::Result<bool> {
        let (page, mut is_on_a_disk) = (Span { start: FileOffset(0), len: page_size() }, true);
        self.reserve(page)?;
        if self.system.is_overlay {
            self.write(page.start, [&[], &vec![1; page.len]])?;
            let mapping = MmapOptions::new().len(page.len).map_raw(&self.file)?;
            // The kernel may still hold a new page for a moment.
            is_on_a_disk = (0..3).any(|_| {
                self.evict(page);
                resident_pages(mapping.as_mut_ptr(), &mut [0]) == 0
            });
        }
        self.release(page).map(|()| is_on_a_disk)
    }

    /// The disk space that the file takes now.
    pub fn disk_bytes(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.blocks() * 512)
    }

    /// The size of its file system, and what is free there.
    pub fn disk(&self) -> io::Result<Disk> {
        Ok(fstatvfs(&self.file)?.into())
    }

    /// Ends the process if the kernel has failed to write any page to the disk. The kernel counts
    /// such a page as clean, and reads zeroes once the page is dropped. The failure is recorded
    /// before the drop, so if this call returns, everything that was read before it was right.
    pub fn check_writeback(&self) {
        // Waiting for any page, even one that does not exist, reports the errors of all.
        let (watch, page_at) = (lock(&self.watch), |at| Span { start: FileOffset(at), len: 1 });
        stop_if_lost(match self.system.needs_msync {
            true => msync(&watch, page_at(0)),
            false => sync_file_range(&watch, page_at(1 << 60), libc::SYNC_FILE_RANGE_WAIT_AFTER),
        });
    }

    /// As [`CacheFile::check_writeback`], unless that would wait for the disk. For callers that
    /// check very often, and that are followed by a real check.
    pub fn check_writeback_if_cheap(&self) {
        if !self.flushes_slowly() {
            self.check_writeback();
        }
    }

    /// Whether a flush waits for the disk even if there is nothing to write.
    pub(super) fn flushes_slowly(&self) -> bool {
        self.system.needs_msync
    }

    /// Whether a write to reserved space is sure to need no further space.
    pub(super) fn keeps_reserved_space(&self) -> bool {
        !self.system.may_copy_on_write
    }

    /// Starts to write a span's changes to the disk, where the file system can do that.
    pub(super) fn start_flush(&self, span: Span) {
        stop_if_lost(sync_file_range(&self.file, span, libc::SYNC_FILE_RANGE_WRITE));
    }

    /// Writes a span's changes to the disk. Ends the process if that fails.
    pub(super) fn flush(&self, span: Span) {
        let wait = libc::SYNC_FILE_RANGE_WAIT_BEFORE | libc::SYNC_FILE_RANGE_WAIT_AFTER;
        stop_if_lost(match self.system.needs_msync {
            true => msync(&self.file, span),
            false => sync_file_range(&self.file, span, libc::SYNC_FILE_RANGE_WRITE | wait),
        });
    }

    /// Takes a span out of the page cache. The kernel drops only pages that are not mapped.
    pub(super) fn evict(&self, span: Span) {
        self.flush(span);
        self.advise(span, Advice::DontNeed);
    }

    pub(super) fn advise(&self, Span { start, len }: Span, advice: Advice) {
        let _ = fadvise(&self.file, start.0 as u64, NonZeroU64::new(len as u64), advice);
    }

    /// Fills `bytes` from the file. Where the page cache cannot be bypassed, it is emptied again.
    pub(super) fn read(&self, start: FileOffset, bytes: &mut [u8], route: Route) -> io::Result<()> {
        let direct = self.direct.as_ref().filter(|_| route == Route::Direct);
        if direct.is_some_and(|it| it.read_exact_at(bytes, start.0 as u64).is_ok()) {
            return Ok(());
        }
        self.exact.read_exact_at(bytes, start.0 as u64)?;
        if route == Route::Direct {
            self.advise(Span { start, len: bytes.len() }, Advice::DontNeed);
        }
        Ok(())
    }

    pub(super) fn as_file(&self) -> &File {
        &self.file
    }

    pub(super) fn reserve(&self, span: Span) -> io::Result<()> {
        injected("full-disk.reserve")?;
        if self.system.may_copy_on_write {
            let Disk { free, total } = self.disk()?;
            if free < span.len as u64 + SPARE_FOR_COPIES.min(total / 16) {
                return Err(Errno::NOSPC.into());
            }
        }
        self.fallocate(FallocateFlags::empty(), span)
    }

    pub(super) fn release(&self, span: Span) -> io::Result<()> {
        self.fallocate(FallocateFlags::PUNCH_HOLE | FallocateFlags::KEEP_SIZE, span)
    }

    /// Writes both parts at `at`, in one call where it can, so that the kernel may take one folio
    /// for both parts.
    pub(super) fn write(&self, mut at: FileOffset, parts: [&[u8]; 2]) -> io::Result<()> {
        injected("full-disk.write")?;
        let mut rest = &mut parts.map(IoSlice::new)[..];
        while !rest.is_empty() {
            let written = retry_on_intr(|| pwritev(&self.file, rest, at.0 as u64))?;
            IoSlice::advance_slices(&mut rest, written);
            if written == 0 && !rest.is_empty() {
                return Err(io::ErrorKind::WriteZero.into());
            }
            at = at + written;
        }
        Ok(())
    }

    fn fallocate(&self, mode: FallocateFlags, span: Span) -> io::Result<()> {
        let call = || fallocate(&self.file, mode, span.start.0 as u64, span.len as u64);
        Ok(retry_on_intr(call)?)
    }
}
