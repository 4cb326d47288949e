//! All that knows HotSpot and G1. No offset is written down here: each is looked up by name, and a
//! JVM that lacks one is refused. `release.rs` holds what differs between releases.

mod carriers;
mod handles;
mod jvmti;
mod layout;
mod marking;
mod monitors;
mod release;
mod tables;

pub use carriers::Carriers;
pub use handles::{HandleBlocks, hand_out};
pub use jvmti::{Callbacks, Jvmti};
pub use layout::HotSpot;
pub use marking::Marking;
pub use monitors::Monitors;
pub use release::check_release;
pub use tables::Tables;

use crate::{Cache, Handle, Layout};

/// Why this JVM cannot have an H2.
#[derive(Debug, thiserror::Error)]
pub enum Unsupported {
    /// The JVM does not describe something that is needed.
    #[error("this JVM has no {0}; run on a stock HotSpot JDK {known}", known = release::supported())]
    Missing(String),
    /// The JDK release is not one that this library knows.
    #[error("JDK {0} is not supported; set JAVA_HOME to a JDK {known}", known = release::supported())]
    Release(u32),
    /// The JVM was built with assertions.
    #[error("this JVM is a debug build; run on a release build")]
    DebugBuild,
    /// The Java heap has too little room.
    #[error("the Java heap has no room for the capacity; take the JVM flags from `teracache conf`")]
    NoRoomForCarriers,
    /// A JVMTI function failed.
    #[error("JVMTI function {function} failed with error {error}; run on a stock HotSpot JDK")]
    Jvmti {
        /// Its number in the specification.
        function: usize,
        /// The `jvmtiError`.
        error: i32,
    },
}

impl Cache<HotSpot> {
    /// Whether a class has static reference fields. Called without a pass.
    ///
    /// # Safety
    /// `mirror` is a live handle to a class.
    pub unsafe fn has_statics(&self, mirror: Handle) -> bool {
        let _pass = self.enter();
        // SAFETY: the caller's promise, and the pass.
        unsafe { mirror.get().is_some_and(|mirror| self.layout.statics(mirror).count > 0) }
    }
}
