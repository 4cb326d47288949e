//! Creates the cache file and manages its disk space. For any thread, but not for a signal handler.

use crate::address::{FileOffset, Span, page_size};
use crate::fault::fatal;
use crate::lock;
use rustix::fs::{FallocateFlags, StatVfs, fallocate, fstatfs, fstatvfs};
use rustix::io::{pwritev, retry_on_intr};
use rustix::thread::gettid;
use std::fs::File;
use std::io::{self, IoSlice};
use std::os::fd::AsRawFd;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

/// File systems that cannot back the heap, by `statfs` magic number. The first two keep their data
/// in DRAM. The next three need new disk space for every write, so none can be reserved ahead. On
/// the last, `sync_file_range` does not reach the real file, and would hide a failed write-back.
const UNFIT: [(u32, &str); 6] = [
    (0x0102_1994, "tmpfs"),
    (0x8584_58f6, "ramfs"),
    (0x9123_683e, "btrfs"),
    (0x2fc1_2fc1, "ZFS"),
    (0xca45_1a4e, "bcachefs"),
    (0x794c_7630, "overlayfs"),
];

/// Why a directory cannot hold the cache file.
#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    /// The file could not be made.
    #[error("cannot create the cache file in {0}: {1}; choose a writable directory that exists")]
    Create(PathBuf, io::Error),
    /// The file system is of a kind that cannot work.
    #[error(
        "{0} is on {1}, which cannot hold the cache; choose a directory on ext4 or XFS, which in \
         a container is a mounted volume"
    )]
    Unfit(PathBuf, &'static str),
    /// Space cannot be reserved or returned.
    #[error("cannot reserve disk space in {0}: {1}; choose a directory on ext4 or XFS with room")]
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
    if is_full { Err(rustix::io::Errno::NOSPC.into()) } else { Ok(()) }
}

/// Calls `sync_file_range`. If `flags` make the call wait, a failed write-back that was not yet
/// reported to `file` ends the process.
fn sync(file: &File, span: Span, flags: u32) {
    let (start, len) = (span.start.0 as i64, span.len as i64);
    // SAFETY: it takes only numbers.
    let outcome = match unsafe { libc::sync_file_range(file.as_raw_fd(), start, len, flags) } {
        0 => injected("full-disk.writeback"),
        _ => Err(io::Error::last_os_error()),
    };
    let code = outcome.err().and_then(|error| error.raw_os_error());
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
}

impl CacheFile {
    /// Creates the file in `dir`, and checks that its file system can reserve and return space.
    pub fn create(dir: &Path) -> Result<CacheFile, OpenError> {
        let cannot_create = |error| OpenError::Create(dir.into(), error);
        // O_TMPFILE where the file system has it; otherwise created and at once unlinked.
        let file = tempfile::tempfile_in(dir).map_err(cannot_create)?;
        file.set_permissions(PermissionsExt::from_mode(0o600)).map_err(cannot_create)?;
        let kind = fstatfs(&file).map_err(|error| cannot_create(error.into()))?.f_type as u32;
        if let Some((_, name)) = UNFIT.iter().find(|(magic, _)| *magic == kind) {
            return Err(OpenError::Unfit(dir.into(), name));
        }
        let watch = File::open(format!("/proc/self/fd/{}", file.as_raw_fd()));
        let file = CacheFile { file, watch: Mutex::new(watch.map_err(cannot_create)?) };
        let probe = Span { start: FileOffset(0), len: page_size() };
        let tried = file.reserve(probe).and_then(|()| file.release(probe));
        tried.map_err(|error| OpenError::Reserve(dir.into(), error))?;
        Ok(file)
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
        // Waiting for a page that does not exist reports the errors of all.
        let beyond = Span { start: FileOffset(1 << 60), len: 1 };
        sync(&lock(&self.watch), beyond, libc::SYNC_FILE_RANGE_WAIT_AFTER);
    }

    /// `sync_file_range`, which may notice a failed write-back too.
    pub(super) fn sync(&self, span: Span, flags: u32) {
        sync(&self.file, span, flags);
    }

    pub(super) fn as_file(&self) -> &File {
        &self.file
    }

    pub(super) fn reserve(&self, span: Span) -> io::Result<()> {
        injected("full-disk.reserve")?;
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
