//! Reads HotSpot's cause for the current collection. Used inside a pause.

use super::Unsupported;
use super::address::VmAddr;
use super::tables::Tables;

// `GCCause::_java_lang_system_gc` and `_jvmti_force_gc` (checked on 17, 21 and 25).
const SYSTEM_GC: u32 = 0;
const FORCED: u32 = 4;

/// `CollectedHeap::_gc_cause`. The tables do not list it, so it is trusted only after it has named
/// a collection that was known to be forced.
pub struct Cause {
    address: VmAddr,
    trusted: bool,
}

impl Cause {
    /// Finds the field, which follows the counts of all and of full collections (checked on 17, 21
    /// and 25).
    pub fn probe(tables: &Tables) -> Result<Cause, Unsupported> {
        let counts = tables.collected_heap()? + tables.get("CollectedHeap::_total_collections")?;
        Ok(Cause { address: counts + 2 * size_of::<u32>(), trusted: false })
    }

    fn number(&self) -> u32 {
        // SAFETY: the address lies in the heap's own structure, which lives as long as the JVM.
        unsafe { self.address.as_ptr::<u32>().read_volatile() }
    }

    /// Tests the field. Called in the pauses around one that is known to be forced.
    pub fn calibrate(&mut self) {
        self.trusted |= self.number() == FORCED;
    }

    /// Whether [`Cause::calibrate`] has seen a forced collection.
    pub fn is_trusted(&self) -> bool {
        self.trusted
    }

    /// Whether this pause is the full collection of [`super::Jvmti::collect_fully`].
    pub fn is_forced(&self) -> bool {
        self.trusted && self.number() == FORCED
    }

    /// Whether this pause begins the marking cycle that a call of `System.gc` waits for.
    pub fn is_system_gc(&self) -> bool {
        self.trusted && self.number() == SYSTEM_GC
    }
}
