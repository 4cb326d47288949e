//! Packing waits until a job needs it, unless the disk is very slow.

use policy::paging::Demand;

/// The second in which packing begins, for two tasks that move so many MB in each second.
fn packing_begins(disk_rate: f64, megabytes: &[f64]) -> Option<usize> {
    let (mut demand, mut total) = (Demand::default(), 0.0);
    megabytes.iter().position(|moved| {
        total += moved * 1e6;
        demand.observe(1.0, total);
        demand.calls_for_packing(disk_rate, 2.0)
    })
}

#[test]
fn a_very_slow_disk_packs_at_once() {
    assert_eq!(packing_begins(500e6, &[0.0]), Some(0));
}

#[test]
fn a_job_that_leaves_the_disk_idle_between_short_bursts_does_not_pack() {
    assert_eq!(packing_begins(1000e6, &[50.0, 50.0, 500.0, 50.0].repeat(50)), None);
}

#[test]
fn scans_that_saturate_the_disk_begin_packing_within_a_second_however_long_the_job_was_idle() {
    assert_eq!(packing_begins(1000e6, &[[0.0; 600], [1000.0; 600]].concat()), Some(600));
}
