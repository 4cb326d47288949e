//! Turns errors and panics into Java exceptions, so that neither crosses into the JVM.

use crate::errors::{Error, Result, or_stop};
use crate::runtime::{RUNTIME, Runtime};
use jni::errors::{Error::JniCall, JniError};
use jni::exceptions::{JClassNotFoundException, JExceptionInInitializerError, JLinkageError};
use jni::exceptions::{JOutOfMemoryError, JSecurityException};
use jni::objects::{JThrowable, LoaderContext, Reference};
use jni::strings::JNIString;
use jni::{AttachGuard, Env, EnvUnowned, jni_str};
use jvm_bridge::Safeguard;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::Ordering;

/// Runs the body of a native method. If it fails, Java sees an exception.
pub fn throwing<'local, T: Default>(
    env: EnvUnowned<'local>,
    body: impl FnOnce(&mut Env<'local>, &'static Runtime) -> Result<T>,
) -> T {
    // SAFETY: the JVM has passed this thread's environment.
    let mut attachment = unsafe { AttachGuard::from_unowned(env.into_raw()) };
    let env = attachment.borrow_env_mut();
    let run = || load_exception_classes(env, &RUNTIME).and_then(|()| body(env, &RUNTIME));
    let outcome = catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<&str>().map(|text| text.to_string());
        Err(Error::Panic(text.or(panic.downcast_ref().cloned()).unwrap_or_default()))
    });
    outcome.inspect_err(|error| or_stop(|| throw(env, error))).unwrap_or_default()
}

/// Loads the classes that the `jni` crate looks up when it catches an exception. In a full heap
/// each look-up would throw another exception, until the stack overflows.
fn load_exception_classes(env: &Env, runtime: &Runtime) -> Result<()> {
    if !runtime.has_exception_classes.load(Ordering::Acquire) && Safeguard::ExceptionClasses.is_on()
    {
        let loader = &LoaderContext::None;
        JOutOfMemoryError::lookup_class(env, loader)?;
        JThrowable::lookup_class(env, loader)?;
        JClassNotFoundException::lookup_class(env, loader)?;
        JExceptionInInitializerError::lookup_class(env, loader)?;
        JLinkageError::lookup_class(env, loader)?;
        JSecurityException::lookup_class(env, loader)?;
        runtime.has_exception_classes.store(true, Ordering::Release);
    }
    Ok(())
}

/// Leaves an exception pending.
fn throw(env: &mut Env, error: &Error) {
    let name = match error {
        // The JVM's own exception says more.
        Error::Jni(_) if env.exception_check() => return,
        Error::Jni(JniCall(JniError::NoMemory)) => None,
        Error::Jni(_) | Error::NotStarted | Error::OtherKind | Error::Panic(_) => {
            Some(jni_str!("java/lang/IllegalStateException"))
        }
        Error::BadQuestion(_) => Some(jni_str!("java/lang/IllegalArgumentException")),
        Error::Write(_) => Some(jni_str!("java/io/IOException")),
        _ => Some(jni_str!("io/teracache/UnavailableException")),
    };
    env.exception_clear();
    // `throw_new` gives an error also when it has thrown.
    if let Some(class) = name.and_then(|name| env.find_class(name).ok()) {
        let _ = env.throw_new(class, JNIString::new(error.to_string()));
    } else if let Ok(class) = JOutOfMemoryError::lookup_class(env, &LoaderContext::None) {
        let _ = env.throw_new(&*class, jni_str!("Java heap space"));
    }
    assert!(env.exception_check(), "cannot throw: {error}");
}
