//! When a marking cycle starts.

use policy::marking::{CrossHeapCycles, Situation};
use std::time::Duration;

const CALM: Situation = Situation {
    h1: 1000,
    old: 100,
    least_old: 100,
    capacity: 8000,
    waiting: 0,
    pinned: 0,
    pauses: 10,
    idle: Duration::from_millis(500),
    last_cycle: Duration::from_millis(100),
};

#[test]
fn h1_is_marked_when_it_is_crowded_and_has_grown() {
    assert!(!Situation { old: 440, ..CALM }.calls_for_marking());
    assert!(Situation { old: 460, ..CALM }.calls_for_marking());
    assert!(!Situation { old: 800, least_old: 790, ..CALM }.calls_for_marking());
}

#[test]
fn mixed_collections_get_their_turn_unless_h1_fills_fast() {
    let just_marked = Situation { least_old: 500, pauses: 1, ..CALM };
    assert!(!Situation { old: 600, ..just_marked }.calls_for_marking());
    assert!(Situation { old: 700, ..just_marked }.calls_for_marking());
}

#[test]
fn retired_blocks_wait_the_longer_the_less_there_is_to_gain() {
    let after = |seconds| Situation { idle: Duration::from_secs(seconds), ..CALM };
    assert!(!after(3600).calls_for_marking());
    assert!(Situation { waiting: 1000, ..CALM }.calls_for_marking());
    assert!(!Situation { waiting: 10, ..after(1) }.calls_for_marking());
    assert!(Situation { waiting: 10, ..after(2) }.calls_for_marking());
    assert!(!Situation { pinned: 4000, ..after(29) }.calls_for_marking());
    assert!(Situation { pinned: 4000, ..after(30) }.calls_for_marking());
}

#[test]
fn a_full_collection_for_cross_heap_cycles_needs_a_reason_and_backs_off() {
    let first = CrossHeapCycles { bytes: 10, ..CrossHeapCycles::default() };
    assert!(first.worth_a_try() && !first.call_for_a_try(&CALM));
    assert!(first.call_for_a_try(&Situation { old: 460, ..CALM }));
    let [last_try, idle] = [1, 15].map(Duration::from_secs);
    let failed = CrossHeapCycles { bytes: 1000, last_try, idle, last_try_helped: false };
    assert!(!failed.worth_a_try() && !failed.call_for_a_try(&CALM));
    let helped = CrossHeapCycles { last_try_helped: true, ..failed };
    assert!(helped.worth_a_try() && helped.call_for_a_try(&CALM));
    assert!(!CrossHeapCycles { bytes: 0, ..helped }.worth_a_try());
}
