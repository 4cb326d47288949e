//! The safeguards that a test may switch off, to show that it fails without them. Any thread may
//! ask, but not the fault handler.

/// A build with the feature `controls` goes without the one that `TERACACHE_WITHOUT` names. In any
/// other build all are on for good.
#[derive(Clone, Copy, Debug)]
pub enum Safeguard {
    /// References that a program wrote into H2 are roots.
    Roots,
    /// Extents are repaired after a shared target has moved.
    Repair,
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
    /// Moves are written back after a collection within a pause too.
    InnerPauses,
    /// An object that a `Reference` with a queue points at stays in H1.
    Referents,
    /// A tangled block keeps what was written into it while it has readers.
    Readers,
    /// A heap walk that would leave its marks in H2 is refused.
    HeapWalks,
    /// The program does not run on through collections that nobody announces, at the JVM's exit.
    Exit,
}

impl Safeguard {
    /// Whether this build has it.
    #[inline]
    pub fn is_on(self) -> bool {
        use std::sync::LazyLock;
        static OFF: LazyLock<Option<String>> =
            LazyLock::new(|| std::env::var("TERACACHE_WITHOUT").ok());
        !cfg!(feature = "controls") || OFF.as_ref().is_none_or(|off| *off != format!("{self:?}"))
    }
}
