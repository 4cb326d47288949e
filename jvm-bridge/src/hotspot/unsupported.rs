//! The error that says why TeraCache cannot run on a JVM. Any thread may use it.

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
    #[error("JVMTI function {function} failed with {error:?}; run on a stock HotSpot JDK")]
    Jvmti {
        /// The function's name.
        function: &'static str,
        /// What the function returned.
        error: jvmti2_sys::jvmtiError,
    },
}
