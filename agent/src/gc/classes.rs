//! Tells the cache about every class that has static fields. Called by Java threads, without a
//! GC guard.

use super::weak;
use crate::errors::{Result, or_stop};
use crate::spaces;
use jni::Env;
use jni::sys::{self, jclass, jobject};
use jvm_bridge::Handle;
use jvm_bridge::hotspot::Jvmti;
use jvmti2_sys::jvmtiEnv;
use region_heap::fatal;

/// # Safety
/// `env` is this thread's, and `class` is a live reference.
unsafe fn watch(env: *mut sys::JNIEnv, class: jclass) -> Result<()> {
    let cache = spaces::objects()?;
    // SAFETY: the caller's promise.
    unsafe {
        if cache.has_statics(Handle::of(class)) {
            cache.keep_statics(weak::of_raw(env, class)?);
        }
    }
    Ok(())
}

/// The `ClassPrepare` callback.
pub unsafe extern "system" fn prepared(
    _: *mut jvmtiEnv,
    env: *mut sys::JNIEnv,
    _: jobject,
    class: jclass,
) {
    or_stop(|| {
        // SAFETY: JVMTI passes this thread's environment and a local reference.
        if unsafe { watch(env, class) }.is_err() {
            fatal("no native memory is left to keep track of a class; give the JVM more");
        }
    });
}

/// Catches up with the classes that were loaded before [`prepared`] was first called.
pub fn watch_loaded(env: &mut Env, jvmti: Jvmti) -> Result<()> {
    env.with_local_frame(16, |env| {
        // SAFETY: they are local references of this frame.
        let watch = |class| unsafe { watch(env.get_raw(), class) };
        jvmti.loaded_classes()?.into_iter().try_for_each(watch)
    })
}
