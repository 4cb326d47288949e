//! Confines the ordinary Java heap to its size, by taking the rest as carriers. A JVM with our
//! flags needs that even if it never gets an H2. Called by Java threads, one at a time.

use crate::collector;
use crate::errors::{Error, Result, or_stop};
use jni::JNIEnv;
use jni::sys::{self, jint};
use jvm_bridge::Safeguard;
use jvm_bridge::hotspot::{Carriers, Jvmti, Tables, check_build, release};
use policy::flags::{CAPACITY_PROPERTY, check_running};
use policy::jdk::{CarrierGuard, Jdk};
use region_heap::lock;
use std::ffi::{c_char, c_void};
use std::sync::{Mutex, OnceLock};

pub struct H1 {
    pub tables: Tables,
    pub jvmti: Jvmti,
    pub carriers: Carriers,
    pub bytes: usize,
    /// `None` for a release that cannot have an H2.
    pub jdk: Option<Jdk>,
}

static H1: OnceLock<H1> = OnceLock::new();
/// Taken before the program ran, where the agent was on the command line.
static EARLY: Mutex<Option<Carriers>> = Mutex::new(None);

/// The JVM's tables and release, if its flags are fit.
fn examine() -> Result<(Tables, Option<Jdk>)> {
    let tables = Tables::load()?;
    let jdk = Jdk::of(release(&tables)?);
    check_running(jdk, |name| tables.flag(name))?;
    Ok((tables, jdk))
}

impl H1 {
    pub fn get() -> Option<&'static H1> {
        H1.get()
    }

    /// Checks the flags, takes `capacity` bytes out of the heap, and starts the collector thread.
    /// Does nothing if that has been done.
    pub fn confine(env: &mut JNIEnv, capacity: usize) -> Result<()> {
        if H1::get().is_some() {
            return Ok(());
        }
        let (tables, jdk) = examine()?;
        // SAFETY: it is this thread's JVM.
        let jvmti = unsafe { Jvmti::new(env.get_java_vm()?.get_java_vm_pointer()) }?;
        let early = lock(&EARLY).take();
        let carriers = early.map_or_else(|| Carriers::reserve(&tables, env, capacity), Ok)?;
        if jdk.is_some_and(|jdk| jdk.guard == CarrierGuard::Pinned) && Safeguard::Carriers.is_on() {
            // SAFETY: on such a release it holds off no collection.
            unsafe { carriers.enter_critical(env.get_raw(), usize::MAX) };
        }
        carriers.commit_the_rest(&tables, jvmti)?;
        let bytes = tables.flag("MaxHeapSize").unwrap_or(0) as usize - carriers.bytes();
        collector::start(env)?;
        H1.get_or_init(|| H1 { tables, jvmti, carriers, bytes, jdk });
        Ok(())
    }

    /// The release, if this JVM can have an H2.
    pub fn fit_for_h2(&self) -> Result<Jdk> {
        let jdk = self.jdk.ok_or(Error::Release(release(&self.tables)?))?;
        check_build(&self.tables)?;
        let may_move = jdk.guard == CarrierGuard::Lowest && !self.carriers.are_lowest();
        if may_move && Safeguard::Carriers.is_on() {
            return Err(Error::NeedsAgentPath(jdk.release));
        }
        Ok(jdk)
    }
}

/// The entry point of `-agentpath`. Whatever fails here or in [`vm_is_ready`] leaves the JVM
/// running, and is reported when H2 is started.
#[unsafe(no_mangle)]
unsafe extern "system" fn Agent_OnLoad(
    vm: *mut sys::JavaVM,
    _: *mut c_char,
    _: *mut c_void,
) -> jint {
    // SAFETY: the JVM passes itself.
    or_stop(|| drop(unsafe { Jvmti::new(vm) }.and_then(|jvmti| jvmti.on_vm_init(vm_is_ready))));
    sys::JNI_OK
}

unsafe extern "C" fn vm_is_ready(_: *mut c_void, env: *mut sys::JNIEnv) {
    or_stop(|| {
        // SAFETY: JVMTI passes this thread's environment.
        let Ok(mut env) = (unsafe { JNIEnv::from_raw(env) }) else { return };
        if reserve_early(&mut env).is_err() {
            let _ = env.exception_clear();
        }
    });
}

fn reserve_early(env: &mut JNIEnv) -> Result<()> {
    let (tables, jdk) = examine()?;
    // SAFETY: it is this thread's JVM.
    let jvmti = unsafe { Jvmti::new(env.get_java_vm()?.get_java_vm_pointer()) }?;
    let mut early = lock(&EARLY);
    if let Some(capacity) = jvmti.number(CAPACITY_PROPERTY)
        && jdk.is_some_and(|jdk| jdk.guard == CarrierGuard::Lowest)
        && early.is_none()
    {
        early.insert(Carriers::reserve(&tables, env, capacity)?).pack(env)?;
    }
    Ok(())
}
