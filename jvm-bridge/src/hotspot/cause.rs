//! Why the collector is running. Read inside a pause.

use super::Unsupported;
use super::tables::Tables;

/// `GCCause::_jvmti_force_gc` (checked on 17, 21 and 25).
const FORCED: u32 = 4;

/// `CollectedHeap::_gc_cause`. The tables do not list it, so it is trusted only after it has named
/// a collection that was known to be forced.
pub struct Cause {
    address: usize,
    trusted: bool,
}

impl Cause {
    /// It follows the counts of all and of full collections (checked on 17, 21 and 25).
    pub fn probe(tables: &Tables) -> Result<Cause, Unsupported> {
        // SAFETY: the field is a pointer.
        let heap: usize = unsafe { tables.value("Universe::_collectedHeap")? };
        let counts = heap + tables.get("CollectedHeap::_total_collections")?;
        Ok(Cause { address: counts + 2 * size_of::<u32>(), trusted: false })
    }

    fn says_forced(&self) -> bool {
        // SAFETY: the address lies in the heap's own structure, which lives as long as the JVM.
        unsafe { (self.address as *const u32).read_volatile() == FORCED }
    }

    /// Called in the pauses around one that is known to be forced.
    pub fn calibrate(&mut self) {
        self.trusted |= self.says_forced();
    }

    /// Whether [`Cause::calibrate`] has seen a forced collection.
    pub fn is_trusted(&self) -> bool {
        self.trusted
    }

    /// Whether this pause is the full collection of [`super::Jvmti::collect_fully`].
    pub fn is_forced(&self) -> bool {
        self.trusted && self.says_forced()
    }
}
