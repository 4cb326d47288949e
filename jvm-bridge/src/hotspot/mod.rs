//! All that knows HotSpot and G1. No offset is written down here: each is looked up by name, and a
//! JVM that lacks one is refused. `release.rs` holds the names that differ between releases.

mod carriers;
mod cause;
mod handles;
mod jvmti;
mod layout;
mod marking;
mod monitors;
mod release;
mod sizer;
mod tables;

pub use carriers::Carriers;
pub use cause::Cause;
pub use handles::{HandleBlocks, hand_out, hand_out_targets};
pub use jvmti::{Callbacks, Jvmti};
pub use layout::HotSpot;
pub use marking::Marking;
pub use monitors::Monitors;
pub use release::{check_build, release};
pub use sizer::Sizer;
pub use tables::Tables;

use crate::{Cache, Handle, Layout};

/// Why this JVM cannot have an H2.
#[derive(Debug, thiserror::Error)]
pub enum Unsupported {
    /// The JVM does not describe something that is needed.
    #[error("this JVM has no {0}; run on a stock HotSpot JDK")]
    Missing(String),
    /// The JVM's objects are not as its tables say.
    #[error("this JVM's {0} are not laid out as expected; run on a stock HotSpot JDK")]
    Layout(&'static str),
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
    /// Checks the layout against what the JVM says of an object: its size, its class, and that its
    /// references are exactly `targets`, none of them null. Called without a pass.
    ///
    /// # Safety
    /// The handles are live.
    pub unsafe fn check_layout(
        &self,
        [object, class]: [Handle; 2],
        bytes: usize,
        targets: &[Handle],
    ) -> Result<(), Unsupported> {
        let (_pass, layout) = (self.enter(), self.layout);
        let require = |holds: bool, what| holds.then_some(()).ok_or(Unsupported::Layout(what));
        // SAFETY: the caller's promise, and the pass. Each check vouches for what the next reads.
        unsafe {
            let object = object.get().expect("an object");
            require(Some(layout.mirror(layout.class_of(object))) == class.get(), "classes")?;
            let outline = layout.outline(object);
            require(outline.bytes == bytes && outline.fields.len() <= targets.len(), "objects")?;
            let mut found = vec![];
            let note = |offset| found.push(layout.load(object.slot(offset)));
            outline.slots(layout.reference_bytes(), 0..bytes, note);
            let all_found = targets.iter().all(|target| found.contains(&target.get()));
            require(all_found && found.len() == targets.len(), "references")
        }
    }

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
