//! Stands in for `memset` in `libjvm`, through which the JVM zeroes new arrays and fills its side
//! tables on x86-64. The fills that concern the reserve are left out, and all others are passed on.
//! Any thread may run it, and it neither allocates nor waits.

use super::regions::Regions;
use super::side_tables::SideTables;
use crate::hotspot::{Tables, imports};
use crate::safeguard::Safeguard;
use std::ffi::{c_int, c_void};
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// A smaller fill would save no page.
const LEAST_BYTES: usize = 4096;
/// The most that an array's header takes.
const MOST_HEADER_BYTES: usize = 24;

static SIDE_TABLES: OnceLock<SideTables> = OnceLock::new();
/// The thread that is making an array for the reserve, and that array's size until its fill has
/// been left out.
static MAKER: AtomicUsize = AtomicUsize::new(0);
static UNZEROED_BYTES: AtomicUsize = AtomicUsize::new(0);

fn this_thread() -> usize {
    // SAFETY: it has no precondition.
    unsafe { libc::pthread_self() as usize }
}

fn is_of_new_array(value: c_int, len: usize) -> bool {
    let bytes = UNZEROED_BYTES.load(Relaxed);
    let is_it = value == 0
        && (len..=len + MOST_HEADER_BYTES).contains(&bytes)
        && MAKER.load(Relaxed) == this_thread();
    is_it && UNZEROED_BYTES.swap(0, Relaxed) != 0
}

unsafe extern "C" fn fill(at: *mut c_void, value: c_int, len: usize) -> *mut c_void {
    // SAFETY: the JVM has asked for this fill.
    unsafe {
        let bytes = at as usize..at as usize + len;
        let stands_in = |tables: &SideTables| tables.stand_in_for_fill(bytes, value as u8);
        if len >= LEAST_BYTES
            && (is_of_new_array(value, len) || SIDE_TABLES.get().is_some_and(stands_in))
        {
            return at;
        }
        libc::memset(at, value, len)
    }
}

/// Starts to stand in, if this JVM allows it.
pub(super) fn start(jvm: &Tables, regions: &Regions) -> Option<&'static SideTables> {
    let tables = SideTables::find(jvm, regions).filter(|_| Safeguard::Shortcuts.is_on())?;
    let library = imports::exported(c"libjvm.so", "JVM_MaxMemory")?;
    // SAFETY: it has the signature of `memset`, and leaves out only what the JVM will not miss.
    unsafe { imports::replace(library, "memset", fill as *mut c_void) }?;
    Some(SIDE_TABLES.get_or_init(|| tables))
}

/// Runs `make`, which makes one array of `bytes` whose elements may hold anything. Returns also
/// whether the JVM was kept from zeroing it. One thread at a time calls it.
pub(super) fn without_zeroing<T>(bytes: usize, make: impl FnOnce() -> T) -> (T, bool) {
    MAKER.store(this_thread(), Relaxed);
    UNZEROED_BYTES.store(bytes, Relaxed);
    (make(), UNZEROED_BYTES.swap(0, Relaxed) == 0)
}
