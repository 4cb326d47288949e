//! The room that a full cache keeps free.

use policy::headroom::{Headroom, Moment};
use std::time::Duration;

const CAPACITY: u64 = 1600;

fn at(seconds: u64) -> Moment {
    Moment { time: Duration::from_secs(seconds), cycle_time: Duration::from_millis(100) }
}

#[test]
fn a_cache_that_has_evicted_nothing_may_fill_up() {
    assert_eq!(Headroom::default().missing(0, CAPACITY, at(0)), 0);
}

#[test]
fn after_an_eviction_a_sixteenth_is_restored_once_half_of_it_is_used() {
    let mut headroom = Headroom::default();
    headroom.note_eviction(10, at(0));
    assert_eq!([50, 49, 0].map(|room| headroom.missing(room, CAPACITY, at(0))), [0, 51, 100]);
}

#[test]
fn it_grows_with_the_churn_up_to_half_the_capacity_and_fades() {
    let mut headroom = Headroom::default();
    headroom.note_eviction(1200, at(0));
    assert_eq!(headroom.missing(0, CAPACITY, at(0)), 300);
    headroom.note_eviction(100_000, at(1));
    assert_eq!([200, 199].map(|room| headroom.missing(room, CAPACITY, at(1))), [0, 601]);
    assert_eq!(headroom.missing(0, CAPACITY, at(100)), 100);
}

#[test]
fn it_ends_when_blocks_find_room_by_themselves() {
    let mut headroom = Headroom::default();
    headroom.note_eviction(10, at(0));
    headroom.note_admission(800, CAPACITY);
    assert!(headroom.is_kept());
    headroom.note_admission(1, CAPACITY);
    assert_eq!(headroom.missing(0, CAPACITY, at(0)), 0);
}
