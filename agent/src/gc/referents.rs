//! Tells the cache about each object that a `Reference` with a queue points at. The original of a
//! copy dies, and whoever reads that queue would release what the copy still uses.
//!
//! `io.teracache.Referents` has the constructors of references report them, on any Java thread.

use super::weak;
use crate::errors::Result;
use crate::spaces;
use jni::JNIEnv;
use jni::objects::JObject;

const QUEUE: &str = "Ljava/lang/ref/ReferenceQueue;";

pub fn keep(env: &JNIEnv, referent: &JObject) -> Result<()> {
    if !referent.is_null() {
        // SAFETY: only the collector deletes the handle, once the cache has let go of it.
        unsafe { spaces::objects()?.keep_referent(weak::of(env, referent)?) };
    }
    Ok(())
}

/// Defines a class among the JDK's own, and sets its static field `listener`.
pub fn define_hook(env: &mut JNIEnv, name: &str, file: &[u8], listener: &JObject) -> Result<()> {
    let class = env.define_class(name, &JObject::null(), file)?;
    let field = env.get_static_field_id(&class, "listener", "Ljava/util/function/BiConsumer;")?;
    Ok(env.set_static_field(&class, field, listener.into())?)
}

/// Catches up with the references that were made before any was reported.
pub fn find_existing(env: &mut JNIEnv) -> Result<()> {
    let class = env.find_class("java/lang/ref/Reference")?;
    let none = env.get_static_field("java/lang/ref/ReferenceQueue", "NULL", QUEUE);
    // It is `NULL` on 17 and 21, and `NULL_QUEUE` on 25.
    let none = none.or_else(|_| {
        env.exception_clear()?;
        env.get_static_field("java/lang/ref/ReferenceQueue", "NULL_QUEUE", QUEUE)
    });
    let none = none?.l()?;
    let jvmti = super::h1::jvmti(env)?;
    jvmti.into_instances_of(&class)?.into_iter().try_for_each(|reference| {
        // SAFETY: it is a local reference of the caller's frame.
        let reference = unsafe { JObject::from_raw(reference) };
        env.with_local_frame(4, |env| {
            let queue = env.get_field(&reference, "queue", QUEUE)?.l()?;
            let referent = env.get_field(&reference, "referent", "Ljava/lang/Object;")?.l()?;
            if env.is_same_object(queue, &none)? { Ok(()) } else { keep(env, &referent) }
        })
    })
}
