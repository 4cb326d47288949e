//! The entry point of `-agentpath`, which earlier options name. Called by the thread that starts the
//! JVM.

use jni::sys::{self, jint};
use std::ffi::{c_char, c_void};

/// There is nothing to do so early. The JVM will find the native methods in this library.
#[unsafe(no_mangle)]
extern "system" fn Agent_OnLoad(_: *mut sys::JavaVM, _: *mut c_char, _: *mut c_void) -> jint {
    sys::JNI_OK
}
