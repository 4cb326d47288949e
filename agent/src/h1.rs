//! Confines the ordinary Java heap to its size, by taking the rest as carriers. A JVM with our
//! flags needs that even if it never gets an H2. Called by Java threads, one at a time.

use crate::collector;
use crate::errors::Result;
use jni::JNIEnv;
use jvm_bridge::hotspot::{Carriers, Jvmti, Tables};
use std::sync::OnceLock;

pub struct H1 {
    pub tables: Tables,
    pub jvmti: Jvmti,
    pub carriers: Carriers,
    pub bytes: usize,
}

static H1: OnceLock<H1> = OnceLock::new();

impl H1 {
    pub fn get() -> Option<&'static H1> {
        H1.get()
    }

    /// Checks the flags, takes `capacity` bytes out of its heap of `heap_bytes`, and starts the
    /// collector thread. Does nothing if that has been done.
    pub fn confine(env: &mut JNIEnv, heap_bytes: usize, capacity: usize) -> Result<()> {
        if H1::get().is_some() {
            return Ok(());
        }
        let tables = Tables::load()?;
        policy::flags::check_running(|name| tables.flag(name))?;
        let jvmti = Jvmti::new(&env.get_java_vm()?)?;
        let carriers = Carriers::reserve(&tables, jvmti, env, capacity)?;
        let bytes = heap_bytes - carriers.bytes();
        collector::start(env)?;
        H1.get_or_init(|| H1 { tables, jvmti, carriers, bytes });
        Ok(())
    }
}
