//! Replays rows of the `history.csv` that `teracache bench` writes. All are from two cores.
//!
//! | File | The run |
//! |---|---|
//! | `phases.csv` | `phases` in 1536m on a fast disk: scans, shuffles from 24 s, scans from 64 s |
//! | `phases-250-*.csv` | `phases` in 1280m at 250 MB/s for each core, with the named split |
//! | `svm-250-448m.csv` | `svm` in 1g at that rate, with the named fixed split |

use crate::simulation::MIB;
use policy::split::{Bounds, Controller, Reason, Rule, Signals, SplitStep};
use std::collections::BTreeMap;
use std::ops::Range;

const BOUNDS: Bounds = Bounds { first: 768.0 * MIB, most: 1056.0 * MIB, region: 16.0 * MIB };
const PHASES: &str = include_str!("recorded/phases.csv");
const SMALL_HEAP: &str = include_str!("recorded/phases-250-256m.csv");
const LARGE_HEAP: &str = include_str!("recorded/phases-250-704m.csv");
const END_OF_A_SHUFFLE: &str = include_str!("recorded/phases-250-auto.csv");
const SVM: &str = include_str!("recorded/svm-250-448m.csv");

type Row<'a> = BTreeMap<&'a str, f64>;

/// The readings of that time, with totals from its start. A missing column counts as 0.
fn readings(csv: &str, during: Range<f64>) -> Vec<Signals> {
    let mut lines = csv.lines().map(|line| line.split(','));
    let names = lines.next().unwrap();
    let all =
        lines.map(|it| Row::from_iter(names.clone().zip(it.map(|it| it.parse().unwrap_or(0.0)))));
    let rows = Vec::from_iter(all.filter(|row| during.contains(&row["seconds"])));
    let signals = |row: &Row| {
        let size = |name| row.get(name).copied().unwrap_or(0.0);
        let total = |name| size(name) - rows[0].get(name).unwrap_or(&0.0);
        Signals {
            seconds: total("seconds"),
            h1: size("dr1_bytes"),
            live: size("live_bytes"),
            dr2: size("dr2_bytes"),
            held: size("held_bytes"),
            saved_by_packing: size("saved_by_packing_bytes"),
            disk_rate: size("disk_bytes_per_second"),
            tasks: size("tasks"),
            cores: 2.0,
            collections: total("collections"),
            cycles: total("cycles"),
            pause: total("pause_seconds"),
            concurrent: total("concurrent_seconds"),
            spilled: total("spilled_bytes"),
            major_faults: total("major_faults"),
            read: total("read_bytes"),
            prefetched: total("prefetched_bytes"),
            restored: total("restored_bytes"),
            stall: total("stall_seconds"),
            paging: total("paging_seconds"),
        }
    };
    rows.iter().map(signals).collect()
}

/// When, why, and to how many MiB. After that move, the recording no longer shows what would have
/// happened.
fn first_move(csv: &str, rule: Rule, during: Range<f64>) -> Option<(f64, Reason, f64)> {
    let (start, readings) = (during.start, readings(csv, during));
    let mut controller = Controller::new(rule, Bounds { first: readings[0].h1, ..BOUNDS });
    readings.iter().find_map(|now| match controller.consider(now) {
        Some(SplitStep::Move(size, reason)) => Some((start + now.seconds, reason, size / MIB)),
        _ => None,
    })
}

#[test]
fn a_shuffle_gets_a_larger_heap_within_seconds() {
    let (at, reason, _) = first_move(PHASES, Rule::LeastLoss, 23.0..28.3).unwrap();
    assert!(reason == Reason::Collections && at < 28.0, "{reason:?} at {at}");
}

#[test]
fn nothing_is_taken_from_it_while_it_lasts() {
    for rule in [Rule::LeastLoss, Rule::Paper] {
        assert_eq!(first_move(PHASES, rule, 29.0..63.0), None);
    }
}

#[test]
fn the_scans_after_it_get_the_memory_back() {
    for rule in [Rule::LeastLoss, Rule::Paper] {
        let (at, reason, _) = first_move(PHASES, rule, 55.0..68.5).unwrap();
        assert!(reason == Reason::Waits && at > 63.0, "{rule:?}: {reason:?} at {at}");
    }
}

#[test]
fn on_a_slow_disk_scans_after_a_shuffle_get_their_memory_in_one_early_step() {
    let (at, reason, size) = first_move(END_OF_A_SHUFFLE, Rule::LeastLoss, 24.0..33.0).unwrap();
    assert!(reason == Reason::Waits && (28.0..30.0).contains(&at), "{reason:?} at {at}");
    assert!(size <= 368.0, "{size}");
}

#[test]
fn scans_that_fit_beside_a_small_heap_move_nothing() {
    assert_eq!(first_move(SMALL_HEAP, Rule::LeastLoss, 0.0..8.0), None);
}

#[test]
fn scans_that_only_restore_get_the_room_to_stop_that() {
    let (_, reason, size) = first_move(LARGE_HEAP, Rule::LeastLoss, 7.0..12.0).unwrap();
    assert!(reason == Reason::Waits && size < 560.0, "{reason:?} to {size}");
}

#[test]
fn a_job_that_waits_for_a_slow_disk_gives_up_heap_within_seconds() {
    let (_, reason, size) = first_move(SVM, Rule::LeastLoss, 11.0..16.0).unwrap();
    assert!(reason == Reason::Waits && size <= 0.8 * 448.0, "{reason:?} to {size}");
}
