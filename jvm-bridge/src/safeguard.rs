//! The safeguards that a test may switch off, to show that the test fails without them. Any thread
//! may query a safeguard, but the fault handler may not.

/// One safeguard. A build with the feature `controls` goes without those that `TERACACHE_WITHOUT`
/// lists. In any other build all are on for good.
#[derive(Clone, Copy, Debug)]
pub enum Safeguard {
    /// References that a program wrote into H2 are roots.
    Roots,
    /// Extents are repaired after a shared target has moved.
    Repair,
    /// A chunk loses its frame and its packed copy before a pause rewrites a field in it.
    Edits,
    /// An inflated monitor keeps its H2 object.
    Monitors,
    /// What static fields hold stays in H1.
    Singletons,
    /// A retired block is freed only after a marking cycle that did not reach it.
    Trial,
    /// A block keeps the blocks that it points into.
    Dependencies,
    /// The collector is kept from moving a carrier.
    Carriers,
    /// A retagged array does not seem to continue the one below it.
    Neighbours,
    /// The cards of regions that leave the reserve are cleaned.
    Cards,
    /// No safeguard: the reserve is not zeroed, and has no side tables. Without it, a JVM takes the
    /// slower path.
    Shortcuts,
    /// Moves are written back after a collection within a pause too.
    InnerPauses,
    /// An object that a `Reference` with a queue points at stays in H1.
    Referents,
    /// A block in a cross-heap cycle keeps what was written into it while it has readers.
    Readers,
    /// An array stays readable for the kernel while native code has a pointer to its elements.
    Loans,
    /// A heap walk that would leave its marks in H2 is refused.
    HeapWalks,
    /// The program does not run on through collections that nobody announces, at the JVM's exit.
    Exit,
    /// A block of bytes that has left the store stays until its last lease ends.
    Leases,
    /// The classes that JNI's errors need are loaded while the heap has room.
    ExceptionClasses,
    /// An allocation of the agent's that fails does not set off `OnOutOfMemoryError`.
    QuietFailure,
    /// A heap dump leaves out the reserve.
    SmallDumps,
    /// H2 is tried at the start, which would notice the lack of several others first.
    SelfTest,
}

impl Safeguard {
    /// Whether this build has the safeguard.
    #[inline]
    pub fn is_on(self) -> bool {
        use std::sync::LazyLock;
        static OFF: LazyLock<Option<String>> =
            LazyLock::new(|| std::env::var("TERACACHE_WITHOUT").ok());
        let lists = |off: &String| off.split(',').any(|name| name == format!("{self:?}"));
        !cfg!(feature = "controls") || !OFF.as_ref().is_some_and(lists)
    }
}
