//! Turns free regions of the reserve into carriers when the object space needs more room.
//! Called by Java threads, without a GC guard.

use super::collector::Collector;
use super::h1::H1;
use crate::spaces::ObjectSpace;
use jni::Env;
use jvm_bridge::Copier;
use jvm_bridge::hotspot::{HotSpot, ReserveArrays};
use std::time::Duration;

/// How often to poll for freed G1 regions, so that they are taken before H1 can use them.
const LOOK_EVERY: Duration = Duration::from_micros(200);
/// If H1 takes a G1 region that a long carrier needs, up to this many cycles try to free it again.
const MOST_CYCLES: usize = 3;

/// Gets a copier the carrier that it lacks. Returns false if the reserve has no room for it.
pub fn supply(
    env: &mut Env,
    collector: &Collector,
    space: &ObjectSpace,
    copier: &mut Copier<HotSpot>,
) -> bool {
    let h1 = &collector.h1;
    // The copier tries under the lock, or the next thread could give its carrier up for another.
    let mut arrays = h1.reserve.arrays();
    while let Some(slots) = copier.lacking_carrier() {
        let mut has_come = false;
        h1.sizer.while_reserve_changes(|| {
            has_come = exchange(env, collector, &mut arrays, space, slots);
            arrays.plug(env);
            arrays.missing_bytes()
        });
        if !has_come {
            return false;
        }
    }
    true
}

fn exchange(
    env: &mut Env,
    collector: &Collector,
    arrays: &mut ReserveArrays,
    space: &ObjectSpace,
    slots: usize,
) -> bool {
    let count = arrays.batch_of(slots);
    let released = arrays.make_way(env, space.heap(), slots, count);
    let mut after_a_cycle = |tries| {
        let begun = collector.h1.cycles.begun();
        collector.ask_for_a_cycle();
        while collector.h1.cycles.ended() <= begun && !(tries == 0 && arrays.are_freed(&released)) {
            std::thread::sleep(LOOK_EVERY);
        }
        let is_due = arrays.are_freed(&released) || tries > 0;
        is_due && arrays.carry(env, space.heap(), slots, count)
    };
    !released.is_empty() && (0..MOST_CYCLES).any(&mut after_a_cycle)
}

/// Plugs the G1 regions that H1 took from the reserve during an exchange, if they are free again.
pub fn make_whole(env: &mut Env, h1: &H1) {
    if let Some(mut arrays) = h1.reserve.idle_arrays().filter(|it| it.missing_bytes() > 0) {
        h1.sizer.while_reserve_changes(|| {
            arrays.plug(env);
            arrays.missing_bytes()
        });
    }
}
