//! Tells the cache about every class that has static fields, and about values that must stay in
//! H1. Called by Java threads, without a pass.

use crate::errors::{Result, or_stop};
use crate::h2::{self, H2};
use jni::JNIEnv;
use jni::errors::Error::{JNIEnvMethodNotFound, NullPtr};
use jni::sys::{self, jclass, jobject};
use jvm_bridge::Handle;
use jvm_bridge::hotspot::Jvmti;
use region_heap::fatal;
use std::ffi::c_void;

/// A weak reference that lasts until [`delete_cleared`].
///
/// # Safety
/// `env` is this thread's, and `object` is a live reference.
unsafe fn weak(env: *mut sys::JNIEnv, object: jobject) -> Result<Handle> {
    // SAFETY: the caller's promise.
    let weak =
        unsafe { (**env).NewWeakGlobalRef.ok_or(JNIEnvMethodNotFound("weak"))?(env, object) };
    if weak.is_null() { Err(NullPtr("a weak reference").into()) } else { Ok(Handle::of(weak)) }
}

/// # Safety
/// As for [`weak`], with a class.
unsafe fn watch(env: *mut sys::JNIEnv, class: jclass) -> Result<()> {
    let cache = h2::get()?;
    // SAFETY: the caller's promise.
    unsafe {
        if cache.has_statics(Handle::of(class)) {
            cache.keep_statics(weak(env, class)?);
        }
    }
    Ok(())
}

/// The `ClassPrepare` callback.
pub unsafe extern "C" fn prepared(
    _: *mut c_void,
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
pub fn watch_loaded(env: &mut JNIEnv, jvmti: Jvmti) -> Result<()> {
    env.with_local_frame(16, |env| {
        // SAFETY: they are local references of this frame.
        let watch = |class| unsafe { watch(env.get_raw(), class) };
        jvmti.loaded_classes()?.into_iter().try_for_each(watch)
    })
}

/// Leaves `value` in H1 for as long as it lives.
pub fn keep(env: &JNIEnv, cache: &H2, value: &jni::objects::JObject) -> Result<()> {
    // SAFETY: the reference is live, and the weak one is deleted only by `delete_cleared`.
    unsafe { cache.keep_value(weak(env.get_raw(), value.as_raw())?) };
    Ok(())
}

/// Deletes the weak references whose objects have died.
pub fn delete_cleared(env: &JNIEnv, cache: &H2) {
    let env = env.get_raw();
    // SAFETY: `env` is this thread's.
    let Some(delete) = (unsafe { (**env).DeleteWeakGlobalRef }) else { return };
    for handle in cache.take_cleared_handles() {
        // SAFETY: `weak` made it, and the cache has let go of it.
        unsafe { delete(env, handle.reference()) };
    }
}
