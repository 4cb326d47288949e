//! The JDK releases that can have an H2, and what each needs for it.

/// How the collector is kept from moving the arrays that the cache file is mapped over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum CarrierGuard {
    /// The collector never moves the arrays.
    Unneeded,
    /// The collector's last-ditch collection moves the arrays down, so they have to be the lowest.
    /// Only an agent that starts with the JVM can take those regions.
    Lowest,
    /// The collector moves the arrays unless a JNI critical section pins them.
    Pinned,
}

/// A supported release.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Jdk {
    /// The feature release, such as 17.
    pub release: u32,
    /// How its collector is kept from moving the carriers.
    pub guard: CarrierGuard,
    /// Whether JVMTI marks objects in their headers as it follows references.
    pub heap_walks_mark: bool,
}

const SUPPORTED: [Jdk; 3] = [
    Jdk { release: 17, guard: CarrierGuard::Unneeded, heap_walks_mark: true },
    Jdk { release: 21, guard: CarrierGuard::Lowest, heap_walks_mark: false },
    Jdk { release: 25, guard: CarrierGuard::Pinned, heap_walks_mark: false },
];

/// The supported releases, for a message. It names those of the list above.
pub const RELEASES: &str = "17, 21 or 25";

impl Jdk {
    /// The release with this number, if it is supported.
    pub fn of(release: u32) -> Option<Jdk> {
        SUPPORTED.into_iter().find(|jdk| jdk.release == release)
    }
}
