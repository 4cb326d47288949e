//! All that differs between JDK releases. Read once at the start, on any thread.

use super::Unsupported;
use super::tables::{Tables, text};

/// The releases whose collector is known never to move a carrier. The last-ditch full collection of
/// later ones moves humongous objects, and needs a guard of its own.
const SUPPORTED: [u32; 1] = [17];

/// The supported releases, for a message.
pub(super) fn supported() -> String {
    SUPPORTED.map(|release| release.to_string()).join(" or ")
}

// Entries of the tables whose names have changed, under each name that they have had.
pub(super) const REGION_BYTES: &str = "HeapRegion::GrainBytes|G1HeapRegion::GrainBytes";
pub(super) const ACTIVE_HANDLES: &str = "Thread::_active_handles|JavaThread::_active_handles";
pub(super) const MONITORING: &str = "G1CollectedHeap::_g1mm|G1CollectedHeap::_monitoring_support";
pub(super) const OOP_BASE: &str = "CompressedOops::_narrow_oop._base|CompressedOops::_base";
pub(super) const OOP_SHIFT: &str = "CompressedOops::_narrow_oop._shift|CompressedOops::_shift";
pub(super) const CLASS_BASE: &str =
    "CompressedKlassPointers::_narrow_klass._base|CompressedKlassPointers::_base";
pub(super) const CLASS_SHIFT: &str =
    "CompressedKlassPointers::_narrow_klass._shift|CompressedKlassPointers::_shift";

/// Refuses a release, or a kind of build, that this library has not been made for.
pub fn check_release(tables: &Tables) -> Result<(), Unsupported> {
    // SAFETY: the field is an int.
    let release = unsafe { tables.value::<u32>("Abstract_VM_Version::_vm_major_version")? };
    if !SUPPORTED.contains(&release) {
        return Err(Unsupported::Release(release));
    }
    // SAFETY: the field is a C string.
    let build = unsafe { text(tables.get("Abstract_VM_Version::_s_internal_vm_info_string")?) };
    // It names a fastdebug or slowdebug build, whose assertions look inside the carriers.
    if build.is_some_and(|build| build.contains("debug ")) {
        return Err(Unsupported::DebugBuild);
    }
    Ok(())
}
