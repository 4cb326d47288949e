//! The JDK releases that can have an H2, and what each needs for it.

/// A supported release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jdk {
    /// The feature release, such as 17.
    pub release: u32,
    /// Whether JVMTI marks objects in their headers as it follows references.
    pub heap_walks_mark: bool,
}

const SUPPORTED: [Jdk; 3] = [
    Jdk { release: 17, heap_walks_mark: true },
    Jdk { release: 21, heap_walks_mark: false },
    Jdk { release: 25, heap_walks_mark: false },
];

/// The supported releases, for a message. It names those of the list above.
pub const RELEASES: &str = "17, 21 or 25";

impl Jdk {
    /// The release with this number, if it is supported.
    pub fn of(release: u32) -> Option<Jdk> {
        SUPPORTED.into_iter().find(|jdk| jdk.release == release)
    }
}
