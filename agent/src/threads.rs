//! Starts the agent's own threads, either as Java threads or as native threads outside the JVM.

use crate::errors::{Error, Result, or_stop};
use jni::errors::jni_error_code_to_result;
use jni::strings::JNIString;
use jni::sys::{JNI_VERSION_1_8, JavaVMAttachArgs};
use jni::{AttachGuard, Env, JavaVM};
use std::ptr::null_mut;

/// Starts a daemon Java thread, and waits until `prepare` has run on it. The thread goes on with
/// `run`, which never returns.
pub fn spawn<T: Send + 'static>(
    env: &Env,
    name: &'static str,
    prepare: impl FnOnce(&mut Env) -> Result<T> + Send + 'static,
    run: impl FnOnce(&mut Env) + Send + 'static,
) -> Result<T> {
    let vm = env.get_java_vm()?;
    let (sender, receiver) = crossbeam_channel::bounded(1);
    let body = move || {
        let mut attachment = match attach_as_daemon(&vm, name) {
            Ok(attachment) => attachment,
            Err(error) => return drop(sender.send(Err(error.into()))),
        };
        let env = attachment.borrow_env_mut();
        let prepared = prepare(env);
        let is_prepared = prepared.is_ok();
        let _ = sender.send(prepared);
        if is_prepared {
            or_stop(|| run(env));
        }
        drop(attachment);
        // SAFETY: the thread has no reference left.
        unsafe { ((**vm.get_raw()).v1_1.DetachCurrentThread)(vm.get_raw()) };
    };
    std::thread::Builder::new().name(name.into()).spawn(body).map_err(Error::Thread)?;
    receiver.recv().map_err(|_| Error::Panic(format!("{name} did not start")))?
}

/// Starts a thread that the JVM does not know, and that pauses do not stop.
pub fn spawn_native(name: &str, body: impl FnOnce() + Send + 'static) -> Result<()> {
    let thread = std::thread::Builder::new().name(name.into());
    thread.spawn(|| or_stop(body)).map(drop).map_err(Error::Thread)
}

/// Attaches this thread as a daemon. The `jni` crate attaches only non-daemon threads.
fn attach_as_daemon(vm: &JavaVM, name: &str) -> jni::errors::Result<AttachGuard<'static>> {
    let (vm, name, mut env) = (vm.get_raw(), JNIString::new(name), null_mut());
    let mut how = JavaVMAttachArgs {
        version: JNI_VERSION_1_8,
        name: name.as_ptr().cast_mut(),
        group: null_mut(),
    };
    // SAFETY: it is a JVM, and a call that succeeds stores this thread's environment.
    unsafe {
        let code = ((**vm).v1_4.AttachCurrentThreadAsDaemon)(vm, &mut env, (&raw mut how).cast());
        jni_error_code_to_result(code).map(|()| AttachGuard::from_unowned(env.cast()))
    }
}
