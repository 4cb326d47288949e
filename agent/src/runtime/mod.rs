//! The state of TeraCache in this JVM. The runtime owns every part that lasts, and a part gets the
//! others that it needs as arguments. Any thread may call the runtime.
//!
//! The parts are created in the order of the fields of [`Runtime`], and a JVM may stop at any part.
//! A driver only asks questions, and a JVM without TeraCache's options has no collector.

mod callbacks;
mod criticals;
mod start;

use crate::container::Container;
use crate::errors::{Error, Result};
use crate::gc::collector::Collector;
use crate::gc::h1::H1;
use crate::gc::pauses::Pauses;
use crate::paging::pager::Pager;
use crate::questions::Questions;
use crate::spaces::{ObjectSpace, Spaces};
use crate::split::Shared;
use region_heap::CacheFile;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};
use std::sync::{LazyLock, OnceLock};

/// The runtime is a global because JVMTI callbacks and static native methods cannot be passed one.
pub static RUNTIME: LazyLock<Runtime> = LazyLock::new(Runtime::default);

#[derive(Default)]
pub struct Runtime {
    pub has_exception_classes: AtomicBool,
    pub container: Container,
    pub questions: Questions,
    pub split: Shared,
    /// Present once the Java heap is confined, which takes our JVM options.
    collector: OnceLock<&'static Collector>,
    /// The size of a Java heap that TeraCache does not manage.
    users_heap: AtomicUsize,
    /// Present once the cache file is mapped.
    spaces: OnceLock<Spaces>,
    /// Present with the object space.
    pauses: OnceLock<Pauses>,
    /// Present with the object space.
    criticals: OnceLock<criticals::Originals>,
    /// Present if the cached pages have a limit.
    pager: OnceLock<&'static Pager>,
    /// Why the object space failed after the file was mapped, which cannot be undone.
    failure: OnceLock<String>,
}

impl Runtime {
    pub fn collector(&self) -> Result<&'static Collector> {
        self.collector.get().copied().ok_or(Error::NotStarted)
    }

    pub fn h1(&self) -> Result<&'static H1> {
        Ok(&self.collector()?.h1)
    }

    /// The size that the Java heap was last given, by the agent or else by the user.
    pub fn h1_bytes(&self) -> usize {
        self.h1().map_or_else(|_| self.users_heap.load(Relaxed), H1::bytes)
    }

    pub fn spaces(&self) -> Result<Spaces> {
        self.spaces.get().copied().ok_or(Error::NotStarted)
    }

    pub fn objects(&self) -> Result<&'static ObjectSpace> {
        self.spaces()?.objects.ok_or(Error::NotStarted)
    }

    pub fn pauses(&self) -> Option<&Pauses> {
        self.pauses.get()
    }

    pub fn pager(&self) -> Option<&'static Pager> {
        self.pager.get().copied()
    }

    pub fn file(&self) -> Result<&'static CacheFile> {
        Ok(self.spaces()?.pool.chunks().file())
    }
}
