//! Carriers: `long[]`s that each fill one G1 region. G1 never looks inside a primitive array, and
//! can be kept from moving a humongous one, so the file can be mapped over their bodies.
//!
//! Reserved by a Java thread at the start. The check may be called by any thread.

use super::tables::Tables;
use super::{Unsupported, release};
use crate::layout::{Handle, Object};
use jni::JNIEnv;
use jni::objects::GlobalRef;
use region_heap::{H2Addr, page_size};

/// The most that the header of a `long[]` takes.
const ARRAY_HEADER: usize = 16;
/// How often [`Carriers::pack`] collects at most. Ordinary objects leave the regions among the
/// carriers with the first collection, as a rule.
const TRIES_TO_PACK: usize = 4;

/// The part of the Java heap that is H2.
pub struct Carriers {
    /// The arrays, by ascending address.
    arrays: Vec<(GlobalRef, Object)>,
    bytes_each: usize,
    heap_start: H2Addr,
}

impl Carriers {
    /// Takes `capacity` bytes of the Java heap, and gives their memory back to the system. If it
    /// fails, the heap is as it was.
    pub fn reserve(
        tables: &Tables,
        env: &mut JNIEnv,
        capacity: usize,
    ) -> Result<Carriers, Unsupported> {
        let reserved = tables.collected_heap()? + tables.get("CollectedHeap::_reserved")?;
        let start = reserved + tables.get("MemRegion::_start")?;
        // SAFETY: a size, and a pointer to the heap's first region.
        let (bytes_each, start) = unsafe { (tables.value(release::REGION_BYTES)?, start.read()) };
        let heap_start = H2Addr::new(start).ok_or(Unsupported::Layout("heap's regions"))?;
        let mut carriers = Carriers { arrays: vec![], bytes_each, heap_start };
        carriers.add(env, capacity.div_ceil(bytes_each))?;
        Ok(carriers)
    }

    fn add(&mut self, env: &mut JNIEnv, count: usize) -> Result<(), Unsupported> {
        for _ in 0..count {
            self.arrays.push(reserve_one(env, self.bytes_each)?);
        }
        self.arrays.sort_by_key(|&(_, at)| at);
        Ok(())
    }

    /// Gives all but about `bytes` back to the Java heap. The file is not mapped over them yet.
    pub fn keep_only(&mut self, bytes: usize) {
        self.arrays.truncate(bytes.div_ceil(self.bytes_each));
    }

    /// How many carriers would have to move down for all to be the lowest regions of the heap.
    fn too_high(&self) -> usize {
        let end = self.heap_start + self.bytes();
        self.arrays.iter().filter(|(_, at)| at.as_h2() >= end).count()
    }

    /// Whether no other region lies below any carrier. A collector then has nowhere to move them
    /// (`G1FullGCCompactionPoint::forward_humongous`, 21).
    pub fn are_lowest(&self) -> bool {
        self.too_high() == 0
    }

    /// Tries to make the carriers the lowest, which works while the heap has no old objects. A
    /// young collection frees the regions among them, and a humongous array takes the lowest free
    /// one.
    pub fn pack(&mut self, env: &mut JNIEnv) -> Result<(), Unsupported> {
        let count = self.arrays.len();
        for _ in 0..TRIES_TO_PACK {
            if self.are_lowest() {
                break;
            }
            let collected = env.call_static_method("java/lang/System", "gc", "()V", &[]);
            collected.map_err(|_| Unsupported::NoRoomForCarriers)?;
            self.add(env, self.too_high())?;
            self.arrays.truncate(count);
        }
        Ok(())
    }

    /// Enters a JNI critical section on the first `count`, for good. From JDK 22 on that pins their
    /// regions. Before that, one has threads that need a collection wait for ever (`GCLocker`,
    /// checked on 17 and 21).
    ///
    /// # Safety
    /// `env` is this thread's. Before JDK 22, the thread will need no collection itself.
    pub unsafe fn enter_critical(&self, env: *mut jni::sys::JNIEnv, count: usize) {
        // SAFETY: the caller's promise, and a carrier is a primitive array.
        unsafe {
            let Some(enter) = (**env).GetPrimitiveArrayCritical else { return };
            for (array, _) in self.arrays.iter().take(count) {
                enter(env, array.as_raw(), std::ptr::null_mut());
            }
        }
    }

    /// Where the carriers begin.
    pub fn addresses(&self) -> Vec<H2Addr> {
        self.arrays.iter().map(|(_, array)| array.as_h2()).collect()
    }

    /// The size of one carrier.
    pub fn bytes_each(&self) -> usize {
        self.bytes_each
    }

    /// The size of all carriers.
    pub fn bytes(&self) -> usize {
        self.bytes_each * self.arrays.len()
    }

    /// A place in a carrier that the file does not cover, for a small object.
    pub(super) fn spare_place(&self, index: usize) -> Object {
        let place = self.arrays[0].1.as_h2() + (index + 1) * 256;
        assert!((index + 2) * 256 <= page_size(), "no more spare places");
        place.into()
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
    // SAFETY: the reference is live, and only a collection that ends in an OutOfMemoryError moves
    // a humongous array.
    let at = unsafe { Handle::of(array.as_raw()).get() };
    let at = at.filter(|at| at.0.get() % bytes == 0).ok_or(Unsupported::NoRoomForCarriers)?;
    // The JVM has just written zeroes to all of it. Drop those pages before the next is taken.
    // SAFETY: they are the array's own, and read as zeroes again.
    unsafe {
        libc::madvise(at.as_ptr().add(page_size()).cast(), bytes - page_size(), libc::MADV_DONTNEED)
    };
    Ok((array, at))
}
