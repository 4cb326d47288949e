//! Tells the cache about every class that has static fields. Called by Java threads, without a
//! GC guard.

use super::weak;
use crate::errors::Result;
use crate::spaces::ObjectSpace;
use jni::Env;
use jni::sys::{self, jclass};
use jvm_bridge::Handle;
use jvm_bridge::hotspot::Jvmti;

/// # Safety
/// `env` is this thread's, and `class` is a live reference.
pub unsafe fn watch(cache: &ObjectSpace, env: *mut sys::JNIEnv, class: jclass) -> Result<()> {
    // SAFETY: the caller's promise.
    unsafe {
        if cache.has_statics(Handle::of(class)) {
            cache.keep_statics(weak::of_raw(env, class)?);
        }
    }
    Ok(())
}

/// Catches up with the classes that were loaded before the JVM began to report classes.
pub fn watch_loaded(cache: &ObjectSpace, env: &mut Env, jvmti: Jvmti) -> Result<()> {
    env.with_local_frame(16, |env| {
        // SAFETY: they are local references of this frame.
        let watch = |class| unsafe { watch(cache, env.get_raw(), class) };
        jvmti.loaded_classes()?.into_iter().try_for_each(watch)
    })
}
