//! Detects the JDK release, and holds the HotSpot names that differ between releases. Read once at
//! the start, on any thread.

use super::Unsupported;
use super::tables::Tables;

// Entries of the tables whose names have changed, under each name that they have had.
pub(super) const REGION_BYTES: &str = "HeapRegion::GrainBytes|G1HeapRegion::GrainBytes";
pub(super) const REGION_TABLE: &str = "HeapRegionManager::_regions|G1HeapRegionManager::_regions";
pub(super) const REGION_TYPE: &str = "HeapRegion::_type|G1HeapRegion::_type";
pub(super) const REGION_TAG: &str = "HeapRegionType::_tag|G1HeapRegionType::_tag";
pub(super) const FREE_TAG: &str = "HeapRegionType::FreeTag|G1HeapRegionType::FreeTag";
pub(super) const STARTS_TAG: &str =
    "HeapRegionType::StartsHumongousTag|G1HeapRegionType::StartsHumongousTag";
pub(super) const CONTINUES_TAG: &str =
    "HeapRegionType::ContinuesHumongousTag|G1HeapRegionType::ContinuesHumongousTag";
pub(super) const ACTIVE_HANDLES: &str = "Thread::_active_handles|JavaThread::_active_handles";
pub(super) const MONITORING: &str = "G1CollectedHeap::_g1mm|G1CollectedHeap::_monitoring_support";
pub(super) const OOP_BASE: &str = "CompressedOops::_narrow_oop._base|CompressedOops::_base";
pub(super) const OOP_SHIFT: &str = "CompressedOops::_narrow_oop._shift|CompressedOops::_shift";
pub(super) const CLASS_BASE: &str =
    "CompressedKlassPointers::_narrow_klass._base|CompressedKlassPointers::_base";
pub(super) const CLASS_SHIFT: &str =
    "CompressedKlassPointers::_narrow_klass._shift|CompressedKlassPointers::_shift";

/// The feature release, such as 17.
pub fn release(tables: &Tables) -> Result<u32, Unsupported> {
    // SAFETY: the field is an int.
    unsafe { tables.value("Abstract_VM_Version::_vm_major_version") }
}

/// Refuses a fastdebug or slowdebug build, whose assertions look inside the carriers.
pub fn check_build(tables: &Tables) -> Result<(), Unsupported> {
    // SAFETY: the field is a C string.
    let build =
        unsafe { tables.address("Abstract_VM_Version::_s_internal_vm_info_string")?.text() };
    if build.as_deref().is_some_and(is_debug) { Err(Unsupported::DebugBuild) } else { Ok(()) }
}

fn is_debug(build: &str) -> bool {
    build.contains("debug ")
}

#[test]
fn a_debug_build_is_told_by_its_description() {
    assert!(is_debug("OpenJDK 64-Bit Server VM (fastdebug 21.0.5+11) for linux-amd64"));
    assert!(!is_debug("OpenJDK 64-Bit Server VM (21.0.5+11) for linux-amd64"));
}
