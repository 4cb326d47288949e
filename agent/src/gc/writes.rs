//! The JNI work for the fields of cached objects that the program has written to: settling them,
//! and breaking cross-heap cycles. Called by one Java thread at a time, without a GC guard.

use super::h1::H1;
use super::pauses::Pauses;
use super::weak;
use crate::errors::{Error, Result};
use crate::spaces::ObjectSpace;
use jni::Env;
use jni::objects::{JObject, JObjectArray};
use jvm_bridge::hotspot::{HotSpot, Jvmti, hand_out_targets};
use jvm_bridge::{Handle, Written};
use std::time::{Duration, Instant};

/// The time limit of [`settle`]. Marking cycles wait meanwhile, so the rest is left to the next
/// call.
const LONGEST_SETTLING: Duration = Duration::from_millis(100);

/// Gives each extent whose written fields have stopped changing an H1 array of their targets.
pub fn settle(env: &mut Env, h1: &H1, cache: &'static ObjectSpace) -> Result<()> {
    let (began, quietly) = (Instant::now(), h1.reserve.quietly);
    let mut unsettled =
        cache.unsettled().into_iter().take_while(|_| began.elapsed() < LONGEST_SETTLING);
    unsettled.try_for_each(|written| {
        env.with_local_frame(2, |env| {
            let count = written.fields();
            let holder = quietly
                .during(env, |env| JObjectArray::<JObject>::new(env, count, JObject::null()))?;
            hand_out_targets(cache, env, &written, count, |env, index, target| {
                holder.set_element(env, index, target)
            })?;
            // SAFETY: it is a new array, and this is the only reference to it.
            unsafe { written.settle(Handle::of(holder.as_raw())) };
            Ok(())
        })
    })
}

/// Runs a full collection in which what was written into `suspects` is held only weakly.
pub fn break_cycles(
    env: &mut Env,
    jvmti: Jvmti,
    cache: &ObjectSpace,
    pauses: &Pauses,
    suspects: &[Written<HotSpot>],
) -> Result<()> {
    let mut handles = vec![];
    let gathered = suspects.iter().try_for_each(|written| {
        written.unshare();
        hand_out_targets(cache, env, written, written.fields(), |env, _, target| {
            weak::of(env, target).map(|handle| handles.push(handle))
        })
    });
    // SAFETY: they are deleted only once they have been taken back.
    unsafe { pauses.hold_weakly(handles) };
    let outcome = gathered.map_err(Error::from).and_then(|()| Ok(jvmti.collect_fully()?));
    // SAFETY: these are the handles that were made above.
    unsafe { weak::delete(env, pauses.hold_weakly(vec![])) };
    outcome
}
