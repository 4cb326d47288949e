//! Rust's values as Java holds them. Used by Java threads.

use crate::content::Content;
use crate::errors::Result;
use jni::JNIEnv;
use jni::objects::{JIntArray, JLongArray, JObject, JObjectArray, JString};
use jni::sys::{jint, jlong};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::sync::Arc;
use store::{Block, Lease};

/// A `Box` that one Java thread owns, from the call that made it to the call that ends it.
#[repr(transparent)]
pub struct Boxed<T>(jlong, PhantomData<T>);

impl<T> Boxed<T> {
    pub fn hand_over(value: T) -> jlong {
        Box::into_raw(Box::new(value)) as jlong
    }

    pub fn get(&mut self) -> &mut T {
        // SAFETY: `hand_over` leaked it, and one thread uses it until it is taken back.
        unsafe { &mut *(self.0 as *mut T) }
    }

    pub fn take_back(self) -> T {
        // SAFETY: `hand_over` leaked it, and Java does not use it again.
        *unsafe { Box::from_raw(self.0 as *mut T) }
    }
}

/// A lease that Java holds. `io.teracache.internal.Lease` ends it once, and never during a call.
#[repr(transparent)]
pub struct Leased(jlong);

impl Leased {
    pub fn hand_over(lease: Lease<Content>) -> jlong {
        Arc::into_raw(lease) as jlong
    }

    pub fn get(&self) -> ManuallyDrop<Lease<Content>> {
        // SAFETY: `hand_over` leaked the count that this stands for, and it is not dropped here.
        ManuallyDrop::new(unsafe { Arc::from_raw(self.0 as *const Block<Content>) })
    }

    pub fn end(self) {
        drop(ManuallyDrop::into_inner(self.get()));
    }
}

pub fn text(env: &mut JNIEnv, string: &JString) -> Result<String> {
    // SAFETY: Java's signatures declare a `String`, so the check of its class would be wasted.
    Ok(unsafe { env.get_string_unchecked(string) }?.into())
}

pub fn longs<'local>(env: &JNIEnv<'local>, numbers: &[jlong]) -> Result<JLongArray<'local>> {
    let array = env.new_long_array(numbers.len() as jint)?;
    env.set_long_array_region(&array, 0, numbers)?;
    Ok(array)
}

pub fn ints<'local>(env: &JNIEnv<'local>, numbers: &[jint]) -> Result<JIntArray<'local>> {
    let array = env.new_int_array(numbers.len() as jint)?;
    env.set_int_array_region(&array, 0, numbers)?;
    Ok(array)
}

pub fn strings<'local>(env: &mut JNIEnv<'local>, all: &[&str]) -> Result<JObjectArray<'local>> {
    let array = env.new_object_array(all.len() as jint, "java/lang/String", JObject::null())?;
    for (index, text) in all.iter().enumerate() {
        let string = env.auto_local(env.new_string(text)?);
        env.set_object_array_element(&array, index as jint, &string)?;
    }
    Ok(array)
}
