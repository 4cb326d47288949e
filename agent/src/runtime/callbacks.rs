//! Receives the JVM's JVMTI events, and passes each to the part of the runtime that handles it.

use super::RUNTIME;
use crate::errors::or_stop;
use crate::gc::classes;
use jni::sys::{JNIEnv, jclass, jobject};
use jvm_bridge::hotspot::Callbacks;
use jvmti2_sys::jvmtiEnv;
use region_heap::fatal;

pub const FOR_OBJECTS: Callbacks = Callbacks { pause_begins, pause_ends, class_prepared };

unsafe extern "system" fn pause_begins(_: *mut jvmtiEnv) {
    // SAFETY: this is the event `GarbageCollectionStart`.
    or_stop(|| RUNTIME.pauses().into_iter().for_each(|pauses| unsafe { pauses.begin() }));
}

unsafe extern "system" fn pause_ends(_: *mut jvmtiEnv) {
    // SAFETY: this is the event `GarbageCollectionFinish`.
    or_stop(|| RUNTIME.pauses().into_iter().for_each(|pauses| unsafe { pauses.end() }));
}

unsafe extern "system" fn class_prepared(
    _: *mut jvmtiEnv,
    env: *mut JNIEnv,
    _: jobject,
    class: jclass,
) {
    or_stop(|| {
        // SAFETY: JVMTI passes this thread's environment and a local reference.
        let watch = |cache| unsafe { classes::watch(cache, RUNTIME.h1()?.jvmti, env, class) };
        if RUNTIME.objects().and_then(watch).is_err() {
            fatal("no native memory is left to keep track of a class; give the JVM more");
        }
    });
}

pub unsafe extern "system" fn vm_dies(_: *mut jvmtiEnv, env: *mut JNIEnv) {
    if let Ok(h1) = RUNTIME.h1() {
        // SAFETY: this is the event `VMDeath`, which passes this thread's environment.
        or_stop(|| unsafe { h1.begin_exit(env, RUNTIME.objects().is_ok()) });
    }
}

/// For tests of the JVM's last moment, which load the library by `-agentpath` as well.
#[cfg(feature = "controls")]
mod slow_exit {
    use jni::sys::{JNI_OK, JavaVM, jint};
    use std::ffi::{c_char, c_void};

    #[unsafe(no_mangle)]
    extern "system" fn Agent_OnLoad(_: *mut JavaVM, _: *mut c_char, _: *mut c_void) -> jint {
        JNI_OK
    }

    #[unsafe(no_mangle)]
    extern "system" fn Agent_OnUnload(_: *mut JavaVM) {
        if std::env::var_os("TERACACHE_SLOW_EXIT").is_some() {
            std::thread::sleep(std::time::Duration::from_secs(2));
        }
    }
}
