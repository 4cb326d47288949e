//! Starts H2: both spaces, or else the byte space alone. Called by Java threads, one at a time.

use crate::errors::{Error, Result};
use crate::gc::h1::{self, H1};
use crate::gc::trials::Trials;
use crate::gc::{classes, collector, pauses};
use crate::spaces::{self, ObjectSpace};
use crate::{container, split, threads};
use jni::Env;
use jvm_bridge::hotspot::{Callbacks, Cause, HandleBlocks, HotSpot, Marking, Monitors};
use jvm_bridge::{Cache, Safeguard};
use policy::{DiskShare, Size, addresses};
use procfs::process::Process;
use region_heap::{Area, CacheFile, Capacity, Disk, Heap, Pool};
use std::path::Path;
use std::sync::OnceLock;

/// Why the object space failed after the file was mapped, which cannot be undone.
static FAILURE: OnceLock<String> = OnceLock::new();

/// Maps a file with the capacity that was `given`, or else with a share of its disk.
fn map(file: CacheFile, given: Option<usize>, area: Option<Area>) -> Result<&'static Pool> {
    let Disk { free, total } = file.disk().map_err(Error::Map)?;
    let DiskShare { most, leaves_free, yields_below } = DiskShare::of(Size(free), Size(total));
    let share = Capacity {
        most: most.0 as usize,
        leaves_free: Some(leaves_free.0),
        yields_below: yields_below.0,
    };
    let capacity = given.map_or(share, Capacity::from);
    let length = area.map_or(0, |it| it.slots * it.slot_bytes) + 2 * capacity.most;
    let used = Process::myself()?.stat()?.vsize;
    addresses::check_for_file(container::address_limit(), used, length as u64)?;
    let pool = Pool::new(file, capacity, area).map_err(Error::Map)?;
    spaces::set_pool(pool);
    Ok(pool)
}

/// Maps a new file in `dir` for the byte space, unless H2 has a file already. It needs nothing of
/// the JVM. `heap` is the size of the Java heap, for the report.
pub fn bytes(dir: &Path, capacity: Option<usize>, dram: Size, heap: usize) -> Result<()> {
    if spaces::pool().is_err() {
        map(CacheFile::create(dir)?, capacity, None)?;
    }
    h1::note_users_heap(heap);
    split::start_beside_users_heap(dram)
}

/// Maps a new file in `dir` for both spaces. After an error with the directory, it may be called
/// again with another.
pub fn both(env: &mut Env, dir: &Path, capacity: Option<usize>) -> Result<()> {
    if let Some(why) = FAILURE.get() {
        return Err(Error::Failed(why.clone()));
    }
    let h1 = H1::require()?;
    let jdk = h1.fit_for_objects()?;
    if spaces::pool().is_ok() {
        return Err(Error::BytesCameFirst);
    }
    let file = CacheFile::create(dir)?;
    let layout = Box::leak(Box::new(HotSpot::probe(&h1.tables, env)?));
    let (monitors, cause) = (Monitors::probe(&h1.tables)?, Cause::probe(&h1.tables)?);
    // SAFETY: the thread parks for good, and makes no JNI call after this one.
    let take_handles =
        |env: &mut Env| Ok(unsafe { HandleBlocks::of_this_thread(&h1.tables, env) }?);
    let slots = threads::spawn(env, "teracache-roots", take_handles, |_| {
        loop {
            std::thread::park();
        }
    })?;
    let pool = map(file, capacity, Some(h1.reserve.area()))?;
    let heap = Heap::new(pool).map_err(Error::Map)?;
    for carrier in h1.reserve.arrays().carriers() {
        // SAFETY: the reserve holds it, and gives it up only if the heap agrees.
        unsafe { heap.add_carrier(carrier, 1) }.map_err(Error::Map)?;
    }
    let objects = Cache::new(layout, heap);
    spaces::set_objects(objects);

    if jdk.heap_walks_mark && Safeguard::HeapWalks.is_on() {
        h1.jvmti.refuse_to_follow_references();
    }
    pauses::prepare(objects, slots, monitors, cause);
    activate(env, h1, objects).inspect_err(|error| drop(FAILURE.set(error.to_string())))
}

fn activate(env: &mut Env, h1: &'static H1, objects: &'static ObjectSpace) -> Result<()> {
    h1.jvmti.listen(&Callbacks {
        pause_begins: pauses::begins,
        pause_ends: pauses::ends,
        class_prepared: classes::prepared,
    })?;
    classes::watch_loaded(env, h1.jvmti)?;
    let marking = Marking::new(objects, &h1.reserve, env)?;
    // This ends any cycle that has not seen the canaries.
    pauses::calibrate(h1.jvmti)?;
    collector::run_trials(Trials::new(objects, marking, env)?);
    split::start(h1)
}
