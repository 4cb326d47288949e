//! The agent's own threads. Started by a Java thread.

use crate::errors::{Error, Result, or_stop};
use jni::JNIEnv;
use std::sync::mpsc;

/// Starts a daemon Java thread, and waits until `prepare` has run on it. The thread goes on with
/// `run`, which never returns.
pub fn spawn<T: Send + 'static>(
    env: &JNIEnv,
    name: &'static str,
    prepare: impl FnOnce(&mut JNIEnv) -> Result<T> + Send + 'static,
    run: fn(&mut JNIEnv) -> !,
) -> Result<T> {
    let vm = env.get_java_vm()?;
    let (sender, receiver) = mpsc::channel();
    let body = move || {
        let prepared =
            vm.attach_current_thread_as_daemon().map_err(Error::from).and_then(|mut env| {
                set_name(&mut env, name)?;
                Ok((prepare(&mut env)?, env))
            });
        match prepared {
            Ok((value, mut env)) => {
                let _ = sender.send(Ok(value));
                or_stop(|| run(&mut env));
            }
            Err(error) => drop(sender.send(Err(error))),
        }
    };
    std::thread::Builder::new().name(name.into()).spawn(body).map_err(Error::Thread)?;
    receiver.recv().map_err(|_| Error::Panic(format!("{name} did not start")))?
}

/// Starts a thread that the JVM does not know, and that pauses do not stop.
pub fn spawn_native(name: &str, body: impl FnOnce() + Send + 'static) -> Result<()> {
    let thread = std::thread::Builder::new().name(name.into());
    thread.spawn(|| or_stop(body)).map(drop).map_err(Error::Thread)
}

fn set_name(env: &mut JNIEnv, name: &str) -> jni::errors::Result<()> {
    let thread =
        env.call_static_method("java/lang/Thread", "currentThread", "()Ljava/lang/Thread;", &[])?;
    let name = env.new_string(name)?;
    env.call_method(thread.l()?, "setName", "(Ljava/lang/String;)V", &[(&name).into()]).map(drop)
}
