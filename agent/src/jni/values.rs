//! Rust's values as Java holds them. Used by Java threads.

use crate::content::Content;
use crate::errors::Result;
use jni::Env;
use jni::objects::{IntoAuto, JIntArray, JLongArray, JObjectArray, JString};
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

pub fn text(env: &Env, string: &JString) -> Result<String> {
    Ok(string.try_to_string(env)?)
}

pub fn longs<'local>(env: &mut Env<'local>, numbers: &[jlong]) -> Result<JLongArray<'local>> {
    let array = env.new_long_array(numbers.len())?;
    array.set_region(env, 0, numbers)?;
    Ok(array)
}

pub fn ints<'local>(env: &mut Env<'local>, numbers: &[jint]) -> Result<JIntArray<'local>> {
    let array = env.new_int_array(numbers.len())?;
    array.set_region(env, 0, numbers)?;
    Ok(array)
}

pub type Strings<'local> = JObjectArray<'local, JString<'local>>;

pub fn strings<'local>(env: &mut Env<'local>, all: &[&str]) -> Result<Strings<'local>> {
    let array = JObjectArray::<JString>::new(env, all.len(), JString::null())?;
    for (index, text) in all.iter().enumerate() {
        let string = env.new_string(text)?.auto();
        array.set_element(env, index, &string)?;
    }
    Ok(array)
}
