//! Tells the cache about the classes that concern it, as the JVM links them. Called by Java threads,
//! without a GC guard.

use super::weak;
use crate::errors::Result;
use crate::spaces::ObjectSpace;
use jni::Env;
use jni::sys::{self, jclass};
use jvm_bridge::hotspot::Jvmti;
use jvm_bridge::{Handle, Safeguard};
use std::ffi::CStr;

/// The JVM links this class when a program first asks `java.lang.foreign` for the option `critical`
/// (checked on 25). Such a downcall passes native code a pointer into an array, unseen by JNI. The
/// class is an enum, so only the classes with static fields need to be compared with it.
const CRITICAL_DOWNCALLS: &CStr = c"Ljdk/internal/foreign/abi/LinkerOptions$Critical;";

/// # Safety
/// `env` is this thread's, and `class` is a live reference.
pub unsafe fn watch(
    cache: &ObjectSpace,
    jvmti: Jvmti,
    env: *mut sys::JNIEnv,
    class: jclass,
) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe {
        if cache.has_statics(Handle::of(class)) {
            cache.keep_statics(weak::of_raw(env, class)?);
            // JVMTI refuses to answer while the JVM is ending.
            let is_critical = jvmti.is_linked_as(class, CRITICAL_DOWNCALLS).unwrap_or(false);
            if is_critical && Safeguard::Loans.is_on() {
                cache.lend_all();
            }
        }
    }
    Ok(())
}

/// Catches up with the classes that were loaded before the JVM began to report classes.
pub fn watch_loaded(cache: &ObjectSpace, env: &mut Env, jvmti: Jvmti) -> Result<()> {
    env.with_local_frame(16, |env| {
        // SAFETY: they are local references of this frame.
        let watch = |class| unsafe { watch(cache, jvmti, env.get_raw(), class) };
        jvmti.loaded_classes()?.into_iter().try_for_each(watch)
    })
}
