//! Converts Rust values to the handles, strings and arrays that Java holds. Used by Java threads.

use super::layouts::{STEPS, code};
use crate::blocks::Content;
use crate::errors::Result;
use jni::Env;
use jni::objects::{IntoAuto, JIntArray, JLongArray, JObjectArray, JString};
use jni::sys::{jint, jlong};
use std::marker::PhantomData;
use std::mem::ManuallyDrop;
use std::sync::Arc;
use store::{Block, Key, Lease, PutStep, Store};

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

/// A lease that Java holds. Java's `Lease` class ends it once, and never during a native call.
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

/// A store's address. Stores are emptied but never freed, since a task can outlast its application.
#[repr(transparent)]
pub struct StoreHandle(jlong);

impl StoreHandle {
    pub fn get(&self) -> &'static Store<Content> {
        // SAFETY: `openStore` leaked it.
        unsafe { &*(self.0 as *const _) }
    }

    /// The keys of a step's victims, followed by the step's code. If Java cannot be told of the
    /// victims, their claims end.
    pub fn answer<'a>(&self, env: &mut Env<'a>, mut step: PutStep) -> Result<JIntArray<'a>> {
        let victims =
            if let PutStep::Evict(victims) = &mut step { std::mem::take(victims) } else { vec![] };
        let encoded = ints(env, &[pairs(&victims), vec![code(STEPS, &step)]].concat());
        encoded.inspect_err(|_| victims.iter().for_each(|&key| self.get().resolve(key, false)))
    }
}

pub fn key(rdd: jint, partition: jint) -> Key {
    (rdd as u32, partition as u32)
}

pub fn pairs(keys: &[Key]) -> Vec<jint> {
    keys.iter().flat_map(|key| [key.0 as jint, key.1 as jint]).collect()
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
