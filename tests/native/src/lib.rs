//! The native code of the test program `Loans`. Each function gets at an array's elements, creates
//! the file `entered`, waits for the file `go`, and then has the kernel write the elements to the
//! file `out`. Each returns the error number of the write, or 0.

use jni::sys::{JNI_ABORT, JNIEnv, jarray, jclass, jint, jstring};
use std::path::Path;
use std::ptr::null_mut;
use std::time::Duration;

/// # Safety
/// The bytes are in a critical section, or this is a critical downcall.
#[unsafe(no_mangle)]
unsafe extern "C" fn write_later(start: *const u8, bytes: jint) -> jint {
    std::fs::write("entered", "").expect("the folder can be written");
    while !Path::new("go").exists() {
        std::thread::sleep(Duration::from_millis(10));
    }
    // SAFETY: the caller's promise.
    let written = std::fs::write("out", unsafe { std::slice::from_raw_parts(start, bytes as _) });
    written.err().map_or(0, |error| error.raw_os_error().unwrap_or(-1))
}

#[unsafe(no_mangle)]
unsafe extern "system" fn Java_io_teracache_tests_Loans_writeArray(
    env: *mut JNIEnv,
    _: jclass,
    array: jarray,
    bytes: jint,
) -> jint {
    // SAFETY: the JVM passes this thread's environment and a primitive array of that size.
    unsafe {
        let elements = ((**env).v1_2.GetPrimitiveArrayCritical)(env, array, null_mut());
        let error = write_later(elements.cast(), bytes);
        ((**env).v1_2.ReleasePrimitiveArrayCritical)(env, array, elements, JNI_ABORT);
        error
    }
}

#[unsafe(no_mangle)]
unsafe extern "system" fn Java_io_teracache_tests_Loans_writeString(
    env: *mut JNIEnv,
    _: jclass,
    string: jstring,
    bytes: jint,
) -> jint {
    // SAFETY: the JVM passes this thread's environment and a string of that size.
    unsafe {
        let characters = ((**env).v1_2.GetStringCritical)(env, string, null_mut());
        let error = write_later(characters.cast(), bytes);
        ((**env).v1_2.ReleaseStringCritical)(env, string, characters);
        error
    }
}
