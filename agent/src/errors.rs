//! Keeps errors and panics from crossing into the JVM. Any thread may call it.

use jni::errors::{Error::JniCall, JniError};
use jni::exceptions::{JClassNotFoundException, JExceptionInInitializerError, JLinkageError};
use jni::exceptions::{JOutOfMemoryError, JSecurityException};
use jni::objects::{JThrowable, LoaderContext, Reference};
use jni::strings::JNIString;
use jni::{AttachGuard, Env, EnvUnowned, jni_str};
use jvm_bridge::Safeguard;
use jvm_bridge::hotspot::Unsupported;
use policy::addresses::TooFewAddresses;
use policy::flags::Conflict;
use policy::jdk::RELEASES;
use region_heap::{OpenError, fatal};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::atomic::{AtomicBool, Ordering};

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Unsupported(#[from] Unsupported),
    #[error("{0}; start the JVM with `teracache submit`, or with the flags of `teracache conf`")]
    Flags(#[from] Conflict),
    #[error("JDK {0} is not supported; set JAVA_HOME to a JDK {RELEASES}")]
    Release(u32),
    #[error(transparent)]
    Open(#[from] OpenError),
    #[error("cannot map the cache file: {0}; lower the capacity, or raise vm.max_map_count")]
    Map(io::Error),
    #[error(transparent)]
    Addresses(#[from] TooFewAddresses),
    #[error("cannot start a thread: {0}; raise the limit on processes")]
    Thread(io::Error),
    #[error("cannot write the cache file: {0}; check the device and its free space")]
    Write(#[from] io::Error),
    #[error("cannot read /proc/self: {0}; mount /proc")]
    Proc(#[from] procfs::ProcError),
    #[error("a JNI call failed: {0}")]
    Jni(#[from] jni::errors::Error),
    #[error("{0}")]
    BadQuestion(String),
    #[error("{0}")]
    Failed(String),
    #[error("an earlier application in this JVM ran without the object space; start another JVM")]
    BytesCameFirst,
    #[error("the block is of another kind")]
    OtherKind,
    #[error("H2 has not been started")]
    NotStarted,
    #[error("a bug in TeraCache: {0}; please report it")]
    Panic(String),
}

pub type Result<T> = std::result::Result<T, Error>;

/// Runs the body of a native method. If it fails, Java sees an exception.
pub fn throwing<'local, T: Default>(
    env: EnvUnowned<'local>,
    body: impl FnOnce(&mut Env<'local>) -> Result<T>,
) -> T {
    // SAFETY: the JVM has passed this thread's environment.
    let mut attachment = unsafe { AttachGuard::from_unowned(env.into_raw()) };
    let env = attachment.borrow_env_mut();
    let run = || load_exception_classes(env).and_then(|()| body(env));
    let outcome = catch_unwind(AssertUnwindSafe(run)).unwrap_or_else(|panic| {
        let text = panic.downcast_ref::<&str>().map(|text| text.to_string());
        Err(Error::Panic(text.or(panic.downcast_ref().cloned()).unwrap_or_default()))
    });
    outcome.inspect_err(|error| or_stop(|| throw(env, error))).unwrap_or_default()
}

/// `jni` looks these up when it catches an exception. In a full heap each look-up would throw
/// another, until the stack overflows.
fn load_exception_classes(env: &Env) -> Result<()> {
    static ARE_LOADED: AtomicBool = AtomicBool::new(false);
    if !ARE_LOADED.load(Ordering::Acquire) && Safeguard::ExceptionClasses.is_on() {
        let loader = &LoaderContext::None;
        JOutOfMemoryError::lookup_class(env, loader)?;
        JThrowable::lookup_class(env, loader)?;
        JClassNotFoundException::lookup_class(env, loader)?;
        JExceptionInInitializerError::lookup_class(env, loader)?;
        JLinkageError::lookup_class(env, loader)?;
        JSecurityException::lookup_class(env, loader)?;
        ARE_LOADED.store(true, Ordering::Release);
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

/// Runs the body of a callback, which has nobody to throw to, and whose work H2 cannot do without.
pub fn or_stop(body: impl FnOnce()) {
    if catch_unwind(AssertUnwindSafe(body)).is_err() {
        fatal("a bug in TeraCache, printed above, left the cache unsafe; please report it");
    }
}
