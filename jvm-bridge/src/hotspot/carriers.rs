//! Carriers: `long[]`s that each fill one G1 region. G1 never moves a humongous array and never
//! looks inside a primitive one, so the file can be mapped over their bodies.
//!
//! Reserved by a Java thread at the start. The check and the sensor may be called by any thread.

use super::tables::{Tables, peek};
use super::{Jvmti, Unsupported, release};
use crate::layout::{Handle, Object};
use jni::JNIEnv;
use jni::objects::GlobalRef;
use region_heap::{H2Addr, page_size};

/// The most that the header of a `long[]` takes.
const ARRAY_HEADER: usize = 16;

/// The part of the Java heap that is H2.
pub struct Carriers {
    arrays: Vec<(GlobalRef, Object)>,
    bytes_each: usize,
    /// The address of `G1MonitoringSupport::_old_gen_used`, which counts humongous objects too.
    old_used: usize,
}

impl Carriers {
    /// Takes `capacity` bytes of the Java heap, and gives their memory back to the system. Then has
    /// the JVM commit all that is left, which is H1. If it fails, the heap is as it was.
    pub fn reserve(
        tables: &Tables,
        jvmti: Jvmti,
        env: &mut JNIEnv,
        capacity: usize,
    ) -> Result<Carriers, Unsupported> {
        // SAFETY: a size, and pointers to the heap and from there to its monitoring support.
        let (bytes_each, monitoring) = unsafe {
            let heap: usize = tables.value("Universe::_collectedHeap")?;
            (
                tables.value(release::REGION_BYTES)?,
                peek::<usize>(heap + tables.get(release::MONITORING)?),
            )
        };
        let old_used = monitoring + tables.get("G1MonitoringSupport::_old_gen_used")?;
        let arrays = (0..capacity.div_ceil(bytes_each)).map(|_| reserve_one(env, bytes_each));
        let carriers = Carriers { arrays: arrays.collect::<Result<_, _>>()?, bytes_each, old_used };
        // G1 would grow into H1 a region at a time, collecting all the way. Asked to keep nearly
        // all of the heap free, it grows to the limit after a full collection. That collection also
        // makes the singletons old that exist so far, so that they rarely move.
        tables.set_flag("MinHeapFreeRatio", 99)?;
        jvmti.collect_fully()?;
        Ok(carriers)
    }

    /// Where the carriers begin.
    pub fn addresses(&self) -> Vec<H2Addr> {
        self.arrays.iter().map(|(_, array)| array.as_h2()).collect()
    }

    /// The size of one carrier.
    pub fn bytes_each(&self) -> usize {
        self.bytes_each
    }

    /// The size of all.
    pub fn bytes(&self) -> usize {
        self.bytes_each * self.arrays.len()
    }

    /// A place in a carrier that the file does not cover, for a small object.
    pub(super) fn spare_place(&self, index: usize) -> Object {
        let place = self.arrays[0].1.as_h2() + (index + 1) * 256;
        assert!((index + 2) * 256 <= page_size(), "no more spare places");
        place.into()
    }

    /// The bytes of old objects in H1, as of the last pause or humongous allocation.
    pub fn old_bytes_in_h1(&self) -> usize {
        // SAFETY: the field is a size that lives as long as the JVM.
        unsafe { (self.old_used as *const usize).read_volatile() }.saturating_sub(self.bytes())
    }

    /// Enters a JNI critical section for good. Threads that need a collection then wait for ever
    /// (`GCLocker`, checked on 17).
    ///
    /// # Safety
    /// `env` is this thread's, which will need no collection itself.
    pub unsafe fn prevent_collections(&self, env: *mut jni::sys::JNIEnv) {
        // SAFETY: the caller's promise, and a carrier is a primitive array.
        unsafe {
            if let Some(enter) = (**env).GetPrimitiveArrayCritical {
                enter(env, self.arrays[0].0.as_raw(), std::ptr::null_mut());
            }
        }
    }

    /// Whether every carrier is still where the file was mapped over it.
    ///
    /// # Safety
    /// No collector is running.
    pub unsafe fn are_in_place(&self) -> bool {
        // SAFETY: the references are live; and the caller's promise.
        self.arrays
            .iter()
            .all(|(array, at)| unsafe { Handle::of(array.as_raw()).get() } == Some(*at))
    }
}

fn reserve_one(env: &mut JNIEnv, bytes: usize) -> Result<(GlobalRef, Object), Unsupported> {
    let length = ((bytes - ARRAY_HEADER) / size_of::<i64>()) as i32;
    let array = env.with_local_frame(1, |env| env.new_global_ref(env.new_long_array(length)?));
    let array = array.map_err(|_| Unsupported::NoRoomForCarriers)?;
    // SAFETY: the reference is live, and a humongous array does not move.
    let at = unsafe { Handle::of(array.as_raw()).get() };
    let at = at.filter(|at| at.0.get() % bytes == 0).ok_or(Unsupported::NoRoomForCarriers)?;
    // The JVM has just written zeroes to all of it. Drop those pages before the next is taken.
    // SAFETY: they are the array's own, and read as zeroes again.
    unsafe {
        libc::madvise(at.as_ptr().add(page_size()).cast(), bytes - page_size(), libc::MADV_DONTNEED)
    };
    Ok((array, at))
}
