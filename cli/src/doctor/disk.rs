//! Checks the file system, the free space and the read speed of the cache file's directory.

use super::Finding::{self, Fit, Unfit, Warning};
use crate::machine;
use policy::{DiskShare, Size};
use region_heap::CacheFile;
use rustix::fs::{Advice, fadvise};
use rustix::process::{Resource, getrlimit};
use std::fs::File;
use std::io::{self, Write};
use std::os::unix::fs::FileExt;
use std::path::Path;
use std::time::{Duration, Instant};

/// The size of each read, and the number of readers: the test reads as the pager does.
const CHUNK: usize = 2 << 20;
const READERS: usize = 4;
const TEST_FILE: Size = Size::mib(128);
/// The time limit for writing the test file, so a slow device gets a smaller one.
const WRITING_LASTS: Duration = Duration::from_secs(2);
/// The read speed that makes a disk worthwhile, in MB/s. Two cores deserialize about this much of
/// objects with Kryo, from a smaller file.
const WORTHWHILE: f64 = 500.0;

pub fn file_system(dir: &Path) -> Finding {
    match CacheFile::create(dir) {
        Ok(_) => Fit(format!("{} can hold the cache file", dir.display())),
        Err(error) => Unfit(error.to_string()),
    }
}

pub fn free_space(dir: &Path, capacity: Option<Size>) -> Finding {
    match machine::free_space(dir).map(|(free, share)| (free, capacity.ok_or(share))) {
        Ok((free, Err(DiskShare { most, leaves_free, .. }))) if free > leaves_free => Fit(format!(
            "{free}; the cache takes at most {most}, and leaves at least {leaves_free} free"
        )),
        Ok((free, Err(DiskShare { leaves_free, .. }))) => Warning(format!(
            "{free} leaves the cache nothing, since it keeps {leaves_free} of this disk free; free \
             space, or give --capacity"
        )),
        Ok((free, Ok(capacity))) if free >= capacity => {
            Fit(format!("{free}, for --capacity {capacity}"))
        }
        Ok((free, Ok(capacity))) => Warning(format!(
            "{free} is less than --capacity {capacity}, so blocks may be refused; free space, or \
             lower the capacity"
        )),
        Err(error) => Unfit(format!("cannot be read: {error}; choose another --dir")),
    }
}

pub fn speed(dir: &Path) -> Finding {
    let has_room = machine::free_space(dir).is_ok_and(|(free, _)| free.0 >= 4 * TEST_FILE.0)
        && getrlimit(Resource::Fsize).current.is_none_or(|limit| limit >= TEST_FILE.0);
    if !has_room {
        return Warning(format!("not tested, for want of room for {TEST_FILE}; free space"));
    }
    match test_file(dir).and_then(|file| megabytes_a_second(&file)) {
        Ok(speed) => judge(speed),
        Err(error) => Unfit(format!("a test file failed: {error}; check the device")),
    }
}

fn judge(speed: f64) -> Finding {
    if speed >= WORTHWHILE {
        return Fit(format!("reads {speed:.0} MB/s"));
    }
    Warning(format!(
        "reads {speed:.0} MB/s, which is too slow to gain from once the cache outgrows --dram; \
         put --dir on a local NVMe disk, or use Spark's serialized levels"
    ))
}

/// A file without a name, which is on the disk and not in memory.
fn test_file(dir: &Path) -> io::Result<File> {
    let (mut file, began, mut chunk) =
        (tempfile::tempfile_in(dir)?, Instant::now(), vec![0; CHUNK]);
    while file.metadata()?.len() < TEST_FILE.0 && began.elapsed() < WRITING_LASTS {
        // A device may compress what is not random.
        fastrand::fill(&mut chunk);
        file.write_all(&chunk)?;
        file.sync_data()?;
    }
    fadvise(&file, 0, None, Advice::DontNeed)?;
    Ok(file)
}

fn megabytes_a_second(file: &File) -> io::Result<f64> {
    let (bytes, began) = (file.metadata()?.len(), Instant::now());
    let read_from = |first: usize| {
        let mut chunk = vec![0; CHUNK];
        let mut starts = ((first * CHUNK) as u64..bytes).step_by(READERS * CHUNK);
        starts.try_for_each(|start| file.read_exact_at(&mut chunk, start))
    };
    std::thread::scope(|scope| {
        let readers: Vec<_> = (0..READERS).map(|it| scope.spawn(move || read_from(it))).collect();
        readers.into_iter().try_for_each(|reader| reader.join().expect("it does not panic"))
    })?;
    Ok(bytes as f64 / 1e6 / began.elapsed().as_secs_f64())
}

#[test]
fn a_slow_disk_gets_a_warning_with_the_remedy() {
    assert!(
        matches!(judge(150.0), Warning(text) if text.contains("150 MB/s") && text.contains("NVMe"))
    );
    assert_eq!(judge(2000.0), Fit("reads 2000 MB/s".into()));
}
