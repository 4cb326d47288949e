//! Makes `Runtime.maxMemory` and `Runtime.totalMemory` report the size of H1, because libraries
//! size their buffers from them. One Java thread installs this once, and any thread may then ask.

use super::imports;
use std::ffi::c_void;
use std::sync::OnceLock;

type Size = extern "C" fn() -> i64;

const FUNCTIONS: [&str; 2] = ["JVM_MaxMemory", "JVM_TotalMemory"];

/// The JVM's own functions, and what is taken off their answers.
static HEAP: OnceLock<([Size; 2], i64)> = OnceLock::new();

extern "C" fn size<const FUNCTION: usize>() -> i64 {
    HEAP.get().map_or(0, |(functions, left_out)| (functions[FUNCTION]() - left_out).max(0))
}

/// Leaves `bytes` out of both sizes. Returns whether this JVM allows that.
pub fn leave_out_of_heap_size(bytes: usize) -> bool {
    let replace = || {
        let [most, total] = FUNCTIONS.map(|name| imports::exported(c"libjvm.so", name));
        // SAFETY: `jvm.h` declares both so (checked on 17, 21 and 25).
        let own = [most?, total?].map(|it| unsafe { std::mem::transmute::<*mut c_void, Size>(it) });
        HEAP.set((own, bytes as i64)).ok()?;
        let library = imports::exported(c"libjava.so", "Java_java_lang_Runtime_maxMemory")?;
        let ours: [Size; 2] = [size::<0>, size::<1>];
        // SAFETY: ours have the same signature.
        let replace =
            |(name, ours)| unsafe { imports::replace(library, name, ours as *mut c_void) };
        FUNCTIONS.into_iter().zip(ours).try_for_each(replace)
    };
    replace().is_some()
}
