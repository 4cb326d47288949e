//! JNI weak references as plain handles. Used by Java threads, without a GC guard.

use jni::Env;
use jni::errors::Error::NullPtr;
use jni::errors::Result;
use jni::objects::JObject;
use jni::sys::{self, jobject};
use jvm_bridge::Handle;

/// A weak reference to an object that is not null. It lasts until [`delete`].
pub fn of(env: &Env, object: &JObject) -> Result<Handle> {
    // SAFETY: a `Env` is this thread's, and a `JObject` is a live reference.
    unsafe { of_raw(env.get_raw(), object.as_raw()) }
}

/// A weak reference, as [`of`] makes, from raw JNI pointers.
///
/// # Safety
/// `env` is this thread's, and `object` is a live reference.
pub unsafe fn of_raw(env: *mut sys::JNIEnv, object: jobject) -> Result<Handle> {
    // SAFETY: the caller's promise.
    let weak = unsafe { ((**env).v1_2.NewWeakGlobalRef)(env, object) };
    if weak.is_null() { Err(NullPtr("a weak reference")) } else { Ok(Handle::of(weak)) }
}

/// # Safety
/// Each handle came from [`of`], and nobody else has it any more.
pub unsafe fn delete(env: &Env, handles: Vec<Handle>) {
    let env = env.get_raw();
    // SAFETY: `env` is this thread's.
    let delete = unsafe { (**env).v1_2.DeleteWeakGlobalRef };
    // SAFETY: the caller's promise.
    handles.into_iter().for_each(|handle| unsafe { delete(env, handle.reference()) });
}
