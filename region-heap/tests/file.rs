//! The cache file as the operating system sees it.

use region_heap::{CacheFile, OpenError};
use std::os::unix::fs::MetadataExt;
use std::path::Path;

#[test]
fn the_file_has_no_name_and_only_its_owner_may_open_it() {
    let dir = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let _file = CacheFile::create(dir.path()).unwrap();
    assert_eq!(dir.path().read_dir().unwrap().count(), 0);
    let real_dir = dir.path().canonicalize().unwrap();
    let descriptors = Path::new("/proc/self/fd").read_dir().unwrap().map(|fd| fd.unwrap().path());
    let mut ours =
        descriptors.filter(|fd| fd.read_link().is_ok_and(|to| to.starts_with(&real_dir)));
    let file = ours.next().unwrap().metadata().unwrap();
    assert_eq!((file.mode() & 0o777, file.nlink()), (0o600, 0));
}

#[test]
fn a_missing_directory_is_named() {
    let dir = Path::new(env!("CARGO_TARGET_TMPDIR")).join("absent");
    let message = CacheFile::create(&dir).unwrap_err().to_string();
    assert!(message.contains("absent") && message.contains("choose a writable"), "{message}");
}

#[test]
fn tmpfs_is_refused() {
    let refusal = CacheFile::create(Path::new("/dev/shm"));
    assert!(matches!(refusal, Err(OpenError::Unfit(_, "tmpfs"))), "{refusal:?}");
}
