//! Starts H2. Called by Java threads, one at a time.

use crate::errors::{Error, Result};
use crate::h1::H1;
use crate::{classes, collector, exit, h2, pauses, split, threads};
use jni::JNIEnv;
use jvm_bridge::hotspot::{Callbacks, Cause, HandleBlocks, HotSpot, Marking, Monitors};
use jvm_bridge::{Cache, Safeguard};
use region_heap::{CacheFile, Heap};
use std::path::Path;
use std::sync::OnceLock;

/// Why it failed after the file was mapped, which cannot be undone.
static FAILURE: OnceLock<String> = OnceLock::new();

/// Maps a new file in `dir` over the carriers. After an error with the directory, it may be called
/// again with another.
pub fn h2(env: &mut JNIEnv, dir: &Path) -> Result<()> {
    if let Some(why) = FAILURE.get() {
        return Err(Error::Failed(why.clone()));
    }
    let h1 = H1::get().filter(|_| h2::get().is_err()).ok_or(Error::NotStarted)?;
    let jdk = h1.fit_for_h2()?;
    let file = CacheFile::create(dir)?;
    let layout = Box::leak(Box::new(HotSpot::probe(&h1.tables, env)?));
    let (monitors, cause) = (Monitors::probe(&h1.tables)?, Cause::probe(&h1.tables)?);
    // SAFETY: the thread parks for good, and makes no JNI call after this one.
    let take_handles =
        |env: &mut JNIEnv| Ok(unsafe { HandleBlocks::of_this_thread(&h1.tables, env) }?);
    let slots = threads::spawn(env, "teracache-roots", take_handles, |_| {
        loop {
            std::thread::park();
        }
    })?;
    // SAFETY: each carrier is a whole G1 region that is held for good and that nothing reads.
    let heap = unsafe { Heap::new(file, &h1.carriers.addresses(), h1.carriers.bytes_each()) };
    let cache = Cache::new(layout, heap.map_err(Error::Map)?);
    h2::set(cache);

    if jdk.heap_walks_mark && Safeguard::HeapWalks.is_on() {
        h1.jvmti.refuse_to_follow_references();
    }
    pauses::prepare(cache, slots, monitors, cause, &h1.carriers);
    activate(env, h1, cache).inspect_err(|error| drop(FAILURE.set(error.to_string())))
}

fn activate(env: &mut JNIEnv, h1: &'static H1, cache: &'static h2::H2) -> Result<()> {
    h1.jvmti.listen(&Callbacks {
        pause_begins: pauses::begins,
        pause_ends: pauses::ends,
        class_prepared: classes::prepared,
        vm_dies: exit::vm_dies,
    })?;
    classes::watch_loaded(env, h1.jvmti)?;
    let marking = Marking::new(cache, &h1.carriers, env)?;
    // This ends any cycle that has not seen the canaries.
    pauses::calibrate(h1.jvmti)?;
    collector::prove_with(marking);
    split::start(h1, cache)
}
