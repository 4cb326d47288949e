//! The modes that a copier is given and the results that it returns. Any thread may use them.

use region_heap::H2Addr;

/// How the records of a block relate.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// The records are independent, and later ones may not exist yet. Sharing within a batch, or
    /// with the last record of the batch before, is reported.
    Stream,
    /// The records all exist, and are copied as one graph.
    Graph,
}

/// Why a block cannot be in H2.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    /// A record holds a `Reference`. See `CopyRule::Reference`.
    HoldsReference,
    /// A record is closeable. See `CopyRule::Closeable`.
    CloseableRecord,
    /// One object is larger than H2, so evicting for it would be in vain.
    BeyondCapacity,
    /// There is no memory to keep track of so many objects at once.
    GraphTooLarge,
    /// Too many distinct objects would stay in H1.
    TooManyBackReferences,
    /// Another thread locked an object between its being met and written.
    LockedMeanwhile,
    /// A copy differs from its original. See `Cache::set_verify`.
    CopyDiffers,
}

/// The outcome of `Copier::copy`. After any but `Copied`, supply what is needed and call again
/// with the same batch, or call `Copier::undo`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    /// The batch has this address, and can be read once the block is finished.
    Copied(H2Addr),
    /// Call `Copier::learn` about `Copier::asked_mirror`.
    NeedsClass,
    /// H2 is at its capacity.
    NeedsRoom,
    /// H2 needs another carrier. See `Copier::lacking_carrier`.
    NeedsCarrier,
    /// The copier's tables have to grow to so many bytes. Allow that by `Copier::grow`.
    NeedsMemory(usize),
    /// The disk is full.
    NeedsDisk,
    /// Two records share an object, so they have to be copied in [`Mode::Graph`].
    RecordsShare,
    /// The batch cannot be copied.
    Refused(Refusal),
}
