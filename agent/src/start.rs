//! Starts H2: both spaces, or else the byte space alone. Called by Java threads, one at a time.

use crate::errors::{Error, Result};
use crate::gc::h1::{self, H1};
use crate::gc::trials::Trials;
use crate::gc::{classes, collector, pauses};
use crate::spaces::{self, ObjectSpace};
use crate::{split, threads};
use jni::Env;
use jvm_bridge::hotspot::{Callbacks, Cause, HandleBlocks, HotSpot, Marking, Monitors};
use jvm_bridge::{Cache, Safeguard};
use policy::{DiskShare, Size};
use region_heap::{CacheFile, Capacity, Heap, Pool};
use std::path::Path;
use std::sync::OnceLock;

/// Why the object space failed after the file was mapped, which cannot be undone.
static FAILURE: OnceLock<String> = OnceLock::new();

/// The capacity that was `given`, or else a share of the file's disk.
fn capacity_of(file: &CacheFile, given: Option<usize>) -> Result<Capacity> {
    if let Some(bytes) = given {
        return Ok(bytes.into());
    }
    let share = DiskShare::of(Size(file.free_bytes().map_err(Error::Map)?));
    Ok(Capacity { most: share.most.0 as usize, leaves_free: Some(share.leaves_free.0) })
}

/// Maps a new file in `dir` for the byte space, unless H2 has a file already. It needs nothing of
/// the JVM. `heap` is the size of the Java heap, for the report.
pub fn bytes(dir: &Path, capacity: Option<usize>, dram: Size, heap: usize) -> Result<()> {
    if spaces::pool().is_err() {
        let file = CacheFile::create(dir)?;
        let capacity = capacity_of(&file, capacity)?;
        spaces::set_pool(Pool::new(file, capacity, None).map_err(Error::Map)?);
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
    let capacity = capacity_of(&file, capacity)?;
    let pool = Pool::new(file, capacity, Some(h1.reserve.area())).map_err(Error::Map)?;
    spaces::set_pool(pool);
    let heap = Heap::new(pool).map_err(Error::Map)?;
    for carrier in h1.reserve.holdings().carriers() {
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
