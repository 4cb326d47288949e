//! The agent's errors, each with its cause and its remedy. This module also ends the process after
//! a panic that cannot be thrown as a Java exception.

use jvm_bridge::hotspot::Unsupported;
use policy::addresses::TooFewAddresses;
use policy::flags::Conflict;
use policy::jdk::RELEASES;
use region_heap::{OpenError, fatal};
use std::io;
use std::panic::{AssertUnwindSafe, catch_unwind};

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

/// Runs a callback's body, and ends the process on a panic, since no Java caller can catch it.
pub fn or_stop(body: impl FnOnce()) {
    if catch_unwind(AssertUnwindSafe(body)).is_err() {
        fatal("a bug in TeraCache, printed above, left the cache unsafe; please report it");
    }
}
