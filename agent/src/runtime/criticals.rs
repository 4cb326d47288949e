//! Lends a cached array to native code for the length of a JNI critical section, because that code
//! may have the kernel read the array. These functions stand in JNI's table in place of the JVM's,
//! so any thread calls them, without a GC guard.

use super::RUNTIME;
use crate::errors::{Result, or_stop};
use crate::spaces::ObjectSpace;
use jni::sys::{JNIEnv, JNINativeInterface__1_2, jarray, jboolean, jchar, jint, jstring};
use jvm_bridge::Handle;
use jvm_bridge::hotspot::Jvmti;
use region_heap::H2Addr;
use std::ffi::c_void;

/// The JVM's own functions.
pub(super) struct Originals {
    get_array: unsafe extern "system" fn(*mut JNIEnv, jarray, *mut jboolean) -> *mut c_void,
    release_array: unsafe extern "system" fn(*mut JNIEnv, jarray, *mut c_void, jint),
    get_string: unsafe extern "system" fn(*mut JNIEnv, jstring, *mut jboolean) -> *const jchar,
    release_string: unsafe extern "system" fn(*mut JNIEnv, jstring, *const jchar),
    space: &'static ObjectSpace,
}

/// Replaces the JVM's functions. Called once, before the space has any object.
pub(super) fn intercept(jvmti: Jvmti, space: &'static ObjectSpace) -> Result<()> {
    let change = |table: &mut JNINativeInterface__1_2| {
        use std::mem::replace;
        RUNTIME.criticals.get_or_init(|| Originals {
            get_array: replace(&mut table.GetPrimitiveArrayCritical, get_array),
            release_array: replace(&mut table.ReleasePrimitiveArrayCritical, release_array),
            get_string: replace(&mut table.GetStringCritical, get_string),
            release_string: replace(&mut table.ReleaseStringCritical, release_string),
            space,
        });
    };
    // SAFETY: each function passes its call on to the JVM's.
    Ok(unsafe { jvmti.change_jni(change) }?)
}

fn originals() -> &'static Originals {
    RUNTIME.criticals.wait()
}

/// The address of an array, read from its JNI reference. The pointer to the elements would not do:
/// HotSpot ignores that pointer in a release, so a library may pass a wrong one.
///
/// # Safety
/// The array is in a critical section, where it does not move.
unsafe fn address_of(array: jarray) -> Option<H2Addr> {
    // SAFETY: the caller's promise.
    unsafe { Handle::of(array).get() }.map(|it| it.as_h2())
}

/// An address within a string's array, even if that is empty.
fn address_before(characters: *const jchar) -> Option<H2Addr> {
    H2Addr::new(characters.cast_mut().cast::<u8>().map_addr(|it| it.saturating_sub(1)))
}

/// # Safety
/// An object at `address` is kept by a JNI reference until [`end_loan`].
unsafe fn lend(address: Option<H2Addr>) {
    // SAFETY: the caller's promise.
    or_stop(|| address.into_iter().for_each(|it| unsafe { originals().space.heap().lend(it) }));
}

/// # Safety
/// It follows a [`lend`] of the same address.
unsafe fn end_loan(address: Option<H2Addr>) {
    // SAFETY: the caller's promise.
    or_stop(|| address.into_iter().for_each(|it| unsafe { originals().space.heap().end_loan(it) }));
}

unsafe extern "system" fn get_array(
    env: *mut JNIEnv,
    array: jarray,
    is_copy: *mut jboolean,
) -> *mut c_void {
    // SAFETY: here and below, the caller keeps JNI's rules for critical sections.
    unsafe {
        let elements = (originals().get_array)(env, array, is_copy);
        if !elements.is_null() {
            lend(address_of(array));
        }
        elements
    }
}

unsafe extern "system" fn release_array(
    env: *mut JNIEnv,
    array: jarray,
    elements: *mut c_void,
    mode: jint,
) {
    // SAFETY: as above.
    unsafe {
        end_loan(address_of(array));
        (originals().release_array)(env, array, elements, mode);
    }
}

unsafe extern "system" fn get_string(
    env: *mut JNIEnv,
    string: jstring,
    is_copy: *mut jboolean,
) -> *const jchar {
    // SAFETY: as above.
    unsafe {
        let characters = (originals().get_string)(env, string, is_copy);
        lend(address_before(characters));
        characters
    }
}

unsafe extern "system" fn release_string(
    env: *mut JNIEnv,
    string: jstring,
    characters: *const jchar,
) {
    // SAFETY: as above.
    unsafe {
        end_loan(address_before(characters));
        (originals().release_string)(env, string, characters);
    }
}
