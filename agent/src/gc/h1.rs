//! Confines the ordinary Java heap, H1, to its size by taking the rest of the heap as the reserve.
//! A JVM with TeraCache's options needs this limit even if it never gets an object space.

use super::cycles::Cycles;
use crate::container::Container;
use crate::errors::{Error, Result};
use jni::{AttachGuard, Env};
use jvm_bridge::Safeguard;
use jvm_bridge::hotspot::{Anchor, Jvmti, Reserve, Sizer, Tables};
use jvm_bridge::hotspot::{check_build, leave_out_of_heap_size, release};
use policy::flags::{DRAM_PROPERTY, H1_PROPERTY, check_running, young_percent};
use policy::jdk::Jdk;
use policy::{Budget, JobHeap, Size};
use region_heap::lock;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

pub struct H1 {
    pub tables: Tables,
    pub jvmti: Jvmti,
    pub reserve: Reserve,
    pub anchor: Anchor,
    pub sizer: Sizer,
    /// The budget, if the JVM's options give one.
    pub dram: Option<Size>,
    /// The initial size of H1, and the largest size that the JVM allows H1.
    pub first: usize,
    pub most: usize,
    /// The size that H1 was last given, and how many cycles had begun by then.
    aim: Mutex<(usize, Option<u64>)>,
    /// The JDK release, or `None` for one that cannot have an object space.
    pub jdk: Option<Jdk>,
    /// Whether `Runtime` gives the sizes of H1, without the reserve.
    pub tells_its_size: bool,
    /// Whether H1 has been given the whole budget, and the reserve is only what that leaves.
    has_the_budget: bool,
    pub cycles: Cycles,
    is_exiting: AtomicBool,
}

type VmDeath = unsafe extern "system" fn(*mut jvmti2_sys::jvmtiEnv, *mut jni::sys::JNIEnv);

pub fn jvmti(env: &Env) -> Result<Jvmti> {
    // SAFETY: it is this thread's JVM.
    Ok(unsafe { Jvmti::new(env.get_java_vm()?.get_raw()) }?)
}

fn young_part(h1: usize, reserve: &Reserve) -> u64 {
    young_percent(Size(h1 as u64), Size(reserve.bytes() as u64))
}

/// Returns the size of the reserve and the initial size of H1. The JVM's options ask for a reserve
/// of `bytes`, but both sizes are adjusted if the container differs from the planned one.
fn sizes_for_objects(
    tables: &Tables,
    jvmti: Jvmti,
    container: &Container,
    dram: Option<Size>,
    bytes: usize,
) -> [usize; 2] {
    let flag = |name| tables.flag(name).unwrap_or(0) as usize;
    let (heap, moving) = (flag("MaxHeapSize"), jvmti.property::<usize>(H1_PROPERTY));
    let most = heap.saturating_sub(bytes);
    let is_other = container.profile().is_some() || dram != jvmti.property(DRAM_PROPERTY).map(Size);
    let Some(dram) = dram.filter(|_| is_other) else {
        return [bytes, moving.map_or(most, |first| first.min(most))];
    };
    // A fixed H1 has all of its size from the start, as does a job's own heap.
    let is_whole = moving.is_none_or(|first| first >= most) || container.profile().is_some();
    let most = match container.profile() {
        // A larger heap comes out of the reserve, which keeps some room for objects.
        Some(profile) if moving.is_some() => (heap - bytes.min(heap / 8)).min(profile.heap.0 as _),
        Some(profile) => most.min(profile.heap.0 as _),
        None => most,
    };
    let [most, reserved] = [most, heap].map(|it| Size(it as u64));
    let sizes = match is_whole {
        // Plain Spark would run with this heap in this container.
        true if moving.is_some() && most < dram => most..=most,
        true => Budget::refit_h1(dram, JobHeap::exactly(most), reserved),
        false => Budget::refit_h1(dram, JobHeap { most, ..JobHeap::ANY }, reserved),
    };
    let region = flag("G1HeapRegionSize").max(1);
    let [first, most] =
        [sizes.start(), sizes.end()].map(|it| (it.0 as usize).next_multiple_of(region));
    [heap.saturating_sub(most), first]
}

/// Returns the sizes of the reserve and of H1 for a JVM that will cache nothing.
fn sizes_for_plain_heap(tables: &Tables, dram: Option<Size>) -> [usize; 2] {
    let flag = |name| Size(tables.flag(name).unwrap_or(0));
    let reserved = flag("MaxHeapSize");
    let heap = Budget::plain_heap(dram.unwrap_or(reserved), reserved).max(flag("InitialHeapSize"));
    [reserved.0.saturating_sub(heap.0), heap.min(reserved).0].map(|it| it as usize)
}

impl H1 {
    /// Checks the JVM's flags, and takes a reserve of `bytes`, or else the part of the heap that
    /// exceeds the budget. `vm_dies` has to call [`H1::begin_exit`].
    pub fn confine(
        env: &mut Env,
        container: &Container,
        bytes: Option<usize>,
        vm_dies: VmDeath,
    ) -> Result<H1> {
        let tables = Tables::load()?;
        let (jdk, anchor) = (Jdk::of(release(&tables)?), Anchor::of(release(&tables)?));
        check_running(anchor == Anchor::Pin, |name| tables.flag(name))?;
        // Environments hear of a pause in the order in which they were made.
        let (of_reserve, jvmti, has_the_budget) = (jvmti(env)?, jvmti(env)?, bytes.is_none());
        let dram = jvmti.property(DRAM_PROPERTY).map(Size).map(|it| container.dram(it));
        let sizes @ [_, given] = match bytes {
            Some(bytes) => sizes_for_objects(&tables, jvmti, container, dram, bytes),
            None => sizes_for_plain_heap(&tables, dram),
        };
        let heap = tables.flag("MaxHeapSize").unwrap_or(0) as usize;
        let reserve = Reserve::take((&tables, of_reserve), env, sizes, jdk.is_some(), vm_dies)?;
        let sizer = Sizer::probe(&tables, &reserve)?;
        let most = heap - reserve.bytes();
        let first = most.min(given);
        // G1 would grow into H1 a region at a time, collecting all the way. This collection also
        // makes the singletons old that exist so far, so that they rarely move.
        sizer.aim_at(&tables, first, young_part(first, &reserve))?;
        jvmti.collect_fully()?;
        let tells_its_size = leave_out_of_heap_size(reserve.bytes());
        let aim = Mutex::new((first, None));
        Ok(H1 {
            tables,
            jvmti,
            reserve,
            anchor,
            tells_its_size,
            sizer,
            dram,
            first,
            most,
            aim,
            jdk,
            has_the_budget,
            cycles: Cycles::default(),
            is_exiting: false.into(),
        })
    }

    pub fn is_exiting(&self) -> bool {
        self.is_exiting.load(Relaxed)
    }

    /// Prepares for the exit. The JVM reports no pause after `VMDeath`, but daemon threads still
    /// run. So if the agent must see pauses, this stops all collections or all other threads.
    ///
    /// # Safety
    /// `env` is this thread's, and the thread goes on to end the process.
    pub unsafe fn begin_exit(&self, env: *mut jni::sys::JNIEnv, has_objects: bool) {
        self.is_exiting.store(true, Relaxed);
        if !((has_objects || self.anchor == Anchor::Tag) && Safeguard::Exit.is_on()) {
            return;
        }
        // SAFETY: the caller's promise.
        unsafe {
            if self.anchor != Anchor::Pin {
                self.reserve.hold_off_collections(env);
            } else {
                // If a debugger is in the way, the JVM has only a moment left all the same.
                let _ = self.jvmti.suspend_others(AttachGuard::from_unowned(env).borrow_env_mut());
            }
        }
    }

    /// The size that H1 was last given. G1 exceeds that rather than run out of memory.
    pub fn bytes(&self) -> usize {
        lock(&self.aim).0
    }

    /// Gives H1 another size, which the collector thread carries out. Any thread may call it.
    pub fn resize(&self, bytes: usize) -> Result<()> {
        self.sizer.aim_at(&self.tables, bytes, young_part(bytes, &self.reserve))?;
        *lock(&self.aim) = (bytes, Some(self.cycles.begun()));
        Ok(())
    }

    /// Whether a resize still awaits its marking cycle. A very full H1 may miss the new size.
    pub fn is_moving(&self) -> bool {
        let mut aim = lock(&self.aim);
        let (bytes, begun) = *aim;
        aim.1 = begun.filter(|&it| self.cycles.ended() <= it && self.sizer.bytes() != bytes);
        aim.1.is_some()
    }

    /// The release, if this JVM can have an object space.
    pub fn fit_for_objects(&self) -> Result<Jdk> {
        if self.has_the_budget {
            return Err(Error::BytesCameFirst);
        }
        let jdk = self.jdk.ok_or(Error::Release(release(&self.tables)?))?;
        check_build(&self.tables)?;
        Ok(jdk)
    }
}
