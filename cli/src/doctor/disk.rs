//! Checks the file system, the free space and the read speed of the cache file's directory.

use super::Finding::{self, Fit, Unfit, Warning};
use crate::machine;
use policy::paging::{Demand, Way};
use policy::{DiskShare, Size};
use region_heap::{CacheFile, Measurement};
use rustix::process::{Resource, getrlimit};
use std::path::Path;

const TEST_FILE: Size = Size::mib(128);
/// Below this read speed for each core, in MB/s, Spark's compressed levels may be faster.
const WORTHWHILE: f64 = 100.0;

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

/// Measures the disk as a JVM would. Returns the findings with their subjects.
pub fn speed(dir: &Path) -> Vec<(&'static str, Finding)> {
    let has_room = machine::free_space(dir).is_ok_and(|(free, _)| free.0 >= 4 * TEST_FILE.0)
        && getrlimit(Resource::Fsize).current.is_none_or(|limit| limit >= TEST_FILE.0);
    if !has_room {
        let text = format!("not tested, for want of room for {TEST_FILE}; free space");
        return vec![("device", Warning(text))];
    }
    let measure = || anyhow::Ok(CacheFile::create(dir)?.measure_alone()?);
    match measure() {
        Ok(it) => judge(it, std::thread::available_parallelism().map_or(1, usize::from)).into(),
        Err(error) => {
            vec![("device", Unfit(format!("a test file failed: {error}; check the device")))]
        }
    }
}

fn judge(measured: Measurement, cores: usize) -> [(&'static str, Finding); 2] {
    let Measurement { bytes_per_second, has_huge_pages } = measured;
    let (all, each) = (bytes_per_second / 1e6, bytes_per_second / 1e6 / cores as f64);
    let rate = format!("reads {all:.0} MB/s, which is {each:.0} MB/s for each of {cores} cores");
    let device = match each >= WORTHWHILE {
        true => Fit(rate),
        false => Warning(format!(
            "{rate}, so a cache that outgrows --dram may gain little; put --dir on a faster disk"
        )),
    };
    let way = Way::choose(each * 1e6, has_huge_pages);
    let packs_at_once = Demand::default().calls_for_packing(bytes_per_second, cores as f64);
    let how = match way {
        Way::Mapped => "are read through the page cache, in huge pages",
        Way::Framed => "are read into reused buffers, since this file gets no huge pages",
        Way::Packed if packs_at_once => {
            "are compressed, in memory and on the disk, since the disk limits the cores"
        }
        Way::Packed => "are compressed, in memory and on the disk, once a job keeps the disk busy",
    };
    [("device", device), ("paging", Fit(format!("{way}: objects that do not fit in memory {how}")))]
}

#[test]
fn the_way_of_paging_follows_the_rate_for_each_core() {
    let said = |megabytes: f64, cores, has_huge_pages| {
        let bytes_per_second = megabytes * 1e6;
        format!("{:?}", judge(Measurement { bytes_per_second, has_huge_pages }, cores))
    };
    assert!(said(3000.0, 2, true).contains("Fit(\"mapped: "));
    assert!(said(3000.0, 2, false).contains("Fit(\"framed: "));
    let shared = said(3000.0, 12, true);
    assert!(shared.contains("250 MB/s for each of 12") && shared.contains("Fit(\"packed: "));
    assert!(!shared.contains("busy") && said(3000.0, 6, true).contains("keeps the disk busy"));
    assert!(!shared.contains("Warning") && said(150.0, 2, true).contains("a faster disk"));
}
