//! Handles the JVM's exit. The JVM announces no pause after `VMDeath`, while daemon threads still
//! run. So from then on, either no collection may happen or the program may not. Called by the
//! thread that ends the JVM.

use super::h1::H1;
use crate::errors::or_stop;
use crate::spaces;
use jni::AttachGuard;
use jvm_bridge::Safeguard;
use jvm_bridge::hotspot::Anchor;
use jvmti2_sys::jvmtiEnv;
use std::sync::atomic::{AtomicBool, Ordering};

static HAS_BEGUN: AtomicBool = AtomicBool::new(false);

/// Whether the JVM is exiting. Any thread may ask.
pub fn has_begun() -> bool {
    HAS_BEGUN.load(Ordering::Relaxed)
}

/// The `VMDeath` callback.
pub unsafe extern "system" fn vm_dies(_: *mut jvmtiEnv, env: *mut jni::sys::JNIEnv) {
    HAS_BEGUN.store(true, Ordering::Relaxed);
    let needs_pauses = |h1: &&H1| h1.anchor == Anchor::Tag || spaces::objects().is_ok();
    let Some(h1) = H1::get().filter(needs_pauses).filter(|_| Safeguard::Exit.is_on()) else {
        return;
    };
    // SAFETY: JVMTI passes this thread's environment, and the thread goes on to end the process.
    or_stop(|| unsafe {
        if h1.anchor != Anchor::Pin {
            h1.reserve.hold_off_collections(env);
        } else {
            // If a debugger is in the way, the JVM has only a moment left all the same.
            let _ = h1.jvmti.suspend_others(AttachGuard::from_unowned(env).borrow_env_mut());
        }
    });
}

/// Draws out the JVM's last moment, for tests that load the agent by `-agentpath`.
#[cfg(feature = "controls")]
#[unsafe(no_mangle)]
extern "system" fn Agent_OnUnload(_: *mut jni::sys::JavaVM) {
    if std::env::var_os("TERACACHE_SLOW_EXIT").is_some() {
        std::thread::sleep(std::time::Duration::from_secs(2));
    }
}
