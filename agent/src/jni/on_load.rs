//! Takes the carriers before the program runs, where the agent is on the command line. Called by
//! the thread that starts the JVM.

use crate::errors::{Result, or_stop};
use crate::gc::h1::{EARLY, examine, jvmti};
use jni::JNIEnv;
use jni::sys::{self, jint};
use jvm_bridge::hotspot::{Carriers, Jvmti};
use jvmti2_sys::jvmtiEnv;
use policy::flags::CAPACITY_PROPERTY;
use policy::jdk::CarrierGuard;
use region_heap::lock;
use std::ffi::{c_char, c_void};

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

unsafe extern "system" fn vm_is_ready(
    _: *mut jvmtiEnv,
    env: *mut jni_sys::JNIEnv,
    _: sys::jobject,
) {
    or_stop(|| {
        // SAFETY: JVMTI passes this thread's environment.
        let Ok(mut env) = (unsafe { JNIEnv::from_raw(env.cast()) }) else { return };
        if reserve_early(&mut env).is_err() {
            let _ = env.exception_clear();
        }
    });
}

fn reserve_early(env: &mut JNIEnv) -> Result<()> {
    let (tables, jdk) = examine()?;
    let jvmti = jvmti(env)?;
    let mut early = lock(&EARLY);
    if let Some(capacity) = jvmti.property(CAPACITY_PROPERTY)
        && jdk.is_some_and(|jdk| jdk.guard == CarrierGuard::Lowest)
        && early.is_none()
    {
        early.insert(Carriers::reserve(&tables, env, capacity)?).pack(env)?;
    }
    Ok(())
}
