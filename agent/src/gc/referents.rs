//! Tells the cache about each object that a `Reference` with a queue points at. Such an object must
//! not be copied: its original would die, and the queue's reader would release what the copy still
//! uses. `io.teracache.internal.jvm.Referents` makes the `Reference` constructors report these
//! objects, on any Java thread.

use super::weak;
use crate::errors::Result;
use crate::spaces::ObjectSpace;
use jni::objects::{JClassLoader, JObject};
use jni::signature::FieldSignature;
use jni::strings::JNIString;
use jni::{Env, jni_sig, jni_str};

const QUEUE: FieldSignature = jni_sig!("Ljava/lang/ref/ReferenceQueue;");

pub fn keep(space: &ObjectSpace, env: &Env, referent: &JObject) -> Result<()> {
    if !referent.is_null() {
        // SAFETY: only the collector deletes the handle, once the cache has let go of it.
        unsafe { space.keep_referent(weak::of(env, referent)?) };
    }
    Ok(())
}

/// Defines a class among the JDK's own, and sets its static field `listener`.
pub fn define_hook(env: &mut Env, name: &str, file: &[u8], listener: &JObject) -> Result<()> {
    let class = env.define_class(Some(JNIString::new(name)), JClassLoader::null(), file)?;
    let kind = jni_sig!("Ljava/util/function/BiConsumer;");
    Ok(env.set_static_field(&class, jni_str!("listener"), kind, listener.into())?)
}

/// Catches up with the references that were made before any was reported.
pub fn find_existing(space: &ObjectSpace, env: &mut Env) -> Result<()> {
    let class = env.find_class(jni_str!("java/lang/ref/Reference"))?;
    let queues = env.find_class(jni_str!("java/lang/ref/ReferenceQueue"))?;
    let none = env.get_static_field(&queues, jni_str!("NULL"), QUEUE);
    // It is `NULL` on 17 and 21, and `NULL_QUEUE` on 25.
    let none = none.or_else(|_| {
        env.exception_clear();
        env.get_static_field(&queues, jni_str!("NULL_QUEUE"), QUEUE)
    });
    let none = none?.l()?;
    let jvmti = super::h1::jvmti(env)?;
    jvmti.into_instances_of(&class)?.into_iter().try_for_each(|reference| {
        // SAFETY: it is a local reference of the caller's frame.
        let reference = unsafe { JObject::from_raw(env, reference) };
        env.with_local_frame(4, |env| {
            let queue = env.get_field(&reference, jni_str!("queue"), QUEUE)?.l()?;
            let referent = env
                .get_field(&reference, jni_str!("referent"), jni_sig!("Ljava/lang/Object;"))?
                .l()?;
            if env.is_same_object(queue, &none)? { Ok(()) } else { keep(space, env, &referent) }
        })
    })
}
