//! Plans, policies and the simulation, against their definitions.

mod advisor;
#[path = "../common/mod.rs"]
mod common;

use policy::jobs::{Graph, Job, Plan, Profile, Rdd, RddId, simulation};
use proptest::prelude::*;
use std::collections::BTreeSet;

fn rdd(id: RddId, parents: &[RddId], seconds: f64, bytes: f64) -> Rdd {
    Rdd { id, parents: parents.into(), seconds: Some(seconds), bytes, ..Rdd::default() }
}

fn profile(rdds: Vec<Rdd>, jobs: impl IntoIterator<Item = RddId>) -> Profile {
    Profile { rdds, jobs: jobs.into_iter().map(|rdd| Job { rdd, ..Job::default() }).collect() }
}

fn plan(profile: Profile) -> Plan {
    Plan::of(&Graph::of(profile).unwrap())
}

/// Whole numbers, so that ties are exact.
fn profiles() -> impl Strategy<Value = Profile> {
    let step = (prop::collection::btree_set(0..100u32, 0..3), 0..6u8, 1..6u8);
    (prop::collection::vec(step, 1..9), prop::collection::vec(0..100u32, 1..6)).prop_map(
        |(steps, jobs)| {
            let count = steps.len() as u32;
            let make = |(id, (parents, seconds, bytes)): (u32, (BTreeSet<u32>, u8, u8))| {
                let parents: BTreeSet<_> =
                    parents.iter().filter_map(|it| it.checked_rem(id)).collect();
                rdd(id, &Vec::from_iter(parents), seconds.into(), bytes.into())
            };
            profile((0..).zip(steps).map(make).collect(), jobs.iter().map(|job| job % count))
        },
    )
}

/// The definition, with no thought for speed.
fn plain_plan(Profile { rdds, jobs }: &Profile) -> Plan {
    fn cost(rdds: &[Rdd], cached: &[RddId], id: RddId) -> f64 {
        let Rdd { seconds, parents, .. } = &rdds[id as usize];
        let all = seconds.unwrap() + parents.iter().map(|&it| cost(rdds, cached, it)).sum::<f64>();
        if cached.contains(&id) { 0.0 } else { all }
    }
    fn descends(rdds: &[Rdd], id: RddId, from: RddId) -> bool {
        id == from || rdds[id as usize].parents.iter().any(|&it| descends(rdds, it, from))
    }
    let reads = || rdds.iter().flat_map(|it| &it.parents).chain(jobs.iter().map(|it| &it.rdd));
    let is_branch = |id: &RddId| reads().filter(|it| *it == id).count() > 1;
    let persist: Vec<RddId> = rdds.iter().map(|it| it.id).filter(is_branch).collect();
    let order = |k: usize| {
        let total =
            |cached: &[RddId]| jobs[k..].iter().map(|it| cost(rdds, cached, it.rdd)).sum::<f64>();
        let mut left = persist.clone();
        left.retain(|&id| jobs[..=k].iter().any(|job| descends(rdds, job.rdd, id)));
        let mut list = vec![];
        while !left.is_empty() {
            let merit =
                |id| (total(&list) - total(&[&list[..], &[id]].concat())) / rdds[id as usize].bytes;
            let best = left.iter().map(|&id| merit(id)).fold(0.0, f64::max);
            let (tied, rest): (Vec<_>, _) = left.iter().partition(|&&id| merit(id) == best);
            (list, left) = ([tied, list].concat(), rest);
        }
        list
    };
    Plan { eviction_order: (0..jobs.len()).map(order).collect(), persist }
}

proptest! {
    #![proptest_config(common::seeded())]

    #[test]
    fn a_plan_is_what_the_definition_gives(profile in profiles()) {
        prop_assert_eq!(plain_plan(&profile), plan(profile));
    }

    #[test]
    fn no_policy_beats_the_optimum_and_all_agree_at_the_ends(profile in profiles()) {
        let graph = Graph::of(profile).unwrap();
        let results = simulation::compare(&graph, &[0, 4, 9, 1000]);
        let (name, least) = results.last().unwrap();
        prop_assert_eq!(*name, "optimum");
        prop_assert_eq!(simulation::bounds(&graph), (least[0], least[3]));
        for (_, seconds) in &results {
            prop_assert!(seconds.iter().zip(least).all(|(it, least)| it >= least));
            prop_assert_eq!((seconds[0], seconds[3]), (least[0], least[3]));
        }
    }
}

#[test]
fn cost_stops_at_a_shuffle_that_has_run() {
    let costly = |shuffled| {
        let after = Rdd { shuffled, ..rdd(1, &[0], 1.0, 10.0) };
        plan(profile(vec![rdd(0, &[], 100.0, 10.0), after, rdd(2, &[], 5.0, 10.0)], [1, 2, 1, 2]))
    };
    assert_eq!(costly(vec![]).eviction_order[2], [2, 1]);
    assert_eq!(costly(vec![0]).eviction_order[2], [1, 2]);
}

#[test]
fn an_rdd_whose_records_change_passes_its_readers_to_its_parent() {
    let changing = Rdd { changes: true, ..rdd(1, &[0], 1.0, 1.0) };
    assert_eq!(plan(profile(vec![rdd(0, &[], 1.0, 1.0), changing], [1, 1])).persist, [0]);
}

#[test]
fn an_empty_rdd_is_the_last_to_go_and_an_unmeasured_step_counts_one() {
    let unmeasured = Rdd { seconds: None, ..rdd(2, &[], 0.0, 1.0) };
    let rdds =
        vec![rdd(0, &[], 0.1, 0.0), rdd(1, &[], 0.9, 1.0), unmeasured, rdd(3, &[], 1.1, 1.0)];
    assert_eq!(plan(profile(rdds, [0, 1, 2, 3, 0, 1, 2, 3])).eviction_order[4], [1, 2, 3, 0]);
}

#[test]
fn a_long_chain_of_diamonds_needs_no_stack() {
    let parents = |id: RddId| Vec::from_iter(id.saturating_sub(2)..id);
    let rdds = (0..4000).map(|id| rdd(id, &parents(id), 1.0, f64::from(1 + id % 7))).collect();
    let small = std::thread::Builder::new().stack_size(128 << 10);
    let plan = small.spawn(|| plan(profile(rdds, [2000, 3999]))).unwrap().join().unwrap();
    assert_eq!((plan.persist.len(), plan.eviction_order[1].len()), (3998, 3998));
}

#[test]
fn in_a_cyclic_scan_lru_hits_nothing_and_cost_keeps_the_dearest() {
    let rdds = vec![rdd(0, &[], 9.0, 10.0), rdd(1, &[], 1.0, 10.0)];
    let results =
        simulation::compare(&Graph::of(profile(rdds, [0, 1, 0, 1, 0, 1])).unwrap(), &[10]);
    let seconds = |name| results.iter().find(|it| it.0 == name).unwrap().1[0];
    assert_eq!(
        ["lru", "cost", "cost_no_profile", "optimum"].map(seconds),
        [30.0, 12.0, 12.0, 12.0]
    );
}
