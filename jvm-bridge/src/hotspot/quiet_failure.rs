//! Lets the agent's own allocations fail without side effects. Any other `OutOfMemoryError` sets
//! off the heap dump and `OnOutOfMemoryError`, with which YARN kills the executor. Any Java thread
//! may call this module.

use super::address::VmAddr;
use super::handles::this_java_thread;
use super::{Tables, release};
use crate::safeguard::Safeguard;
use jni::Env;

/// The values of `JavaThread::_jni_attach_state` for a thread that is running.
const RUNNING: [i32; 2] = [1, 3];
/// How many ints may lie between `_terminated` and `_pending_deoptimization`.
const MOST_INTS_BETWEEN: usize = 16;

/// Sets the flag with which HotSpot marks an allocation whose failure it handles itself:
/// `_in_retryable_allocation` on 17 and 21, and `_is_in_internal_oome_mark` on 25.
#[derive(Clone, Copy)]
pub struct QuietFailure {
    /// Where the flag is from a thread's `JNIEnv`, which lies in its `JavaThread`, if it was found.
    from_env: Option<usize>,
}

impl QuietFailure {
    /// The tables lack the flag. It lies next to `_pending_deoptimization`, which is the first -1
    /// behind `_terminated`, and which follows `_jni_attach_state` (checked on 17, 21 and 25).
    pub fn probe(tables: &Tables, env: &mut Env) -> QuietFailure {
        let mut find = || {
            let thread = this_java_thread(env).ok().filter(|it| !it.is_null())?;
            let first = tables.get("JavaThread::_terminated").ok()?;
            // SAFETY: the offsets lie within this thread's `JavaThread`.
            let int = |offset: usize| unsafe { (thread + offset).read::<i32>() };
            let pending = (first..).step_by(4).take(MOST_INTS_BETWEEN).find(|&it| int(it) == -1)?;
            let (state, flag) = match release(tables).ok()? {
                17 | 21 => (pending - 4, pending + 6),
                25 => (pending - 8, pending - 4),
                _ => return None,
            };
            let flag = (thread + flag).as_ptr::<u8>();
            // SAFETY: as above.
            let is_plausible = RUNNING.contains(&int(state)) && unsafe { flag.read() } == 0;
            is_plausible.then(|| (flag as usize).wrapping_sub(env.get_raw() as usize))
        };
        QuietFailure { from_env: find().filter(|_| Safeguard::QuietFailure.is_on()) }
    }

    /// Runs `allocate`, which calls no Java code. If the heap is full, only the caller hears of it.
    pub fn during<'local, T>(
        self,
        env: &mut Env<'local>,
        allocate: impl FnOnce(&mut Env<'local>) -> T,
    ) -> T {
        let Some(from_env) = self.from_env else { return allocate(env) };
        let flag = VmAddr::of(env.get_raw().cast::<u8>().wrapping_add(from_env)).as_ptr::<u8>();
        // SAFETY: the flag is this thread's own, and no other thread reads it.
        let set = |value| unsafe { flag.write_volatile(value) };
        set(1);
        let outcome = allocate(env);
        set(0);
        outcome
    }
}
