//! The time to plan for 400 RDDs and 50 jobs, in graphs where most RDDs are branch points.

#![allow(missing_docs)]

use criterion::{Criterion, criterion_group, criterion_main};
use policy::jobs::{Graph, Job, Plan, Profile, Rdd};

const RDDS: u32 = 400;
const JOBS: u32 = 50;

/// Each RDD reads the one before it, and another of the last `reach`. Jobs read the latest RDDs, so
/// that nearly all are candidates from the first job on.
fn profile(reach: u32) -> Profile {
    let mut random = fastrand::Rng::with_seed(1);
    let rdd = |id: u32| Rdd {
        id,
        parents: [1, random.u32(2..=reach)].iter().filter_map(|&it| id.checked_sub(it)).collect(),
        seconds: Some(random.f64()),
        bytes: 1.0 + random.f64(),
        ..Rdd::default()
    };
    let jobs = (RDDS - JOBS..RDDS).map(|rdd| Job { rdd, ..Job::default() });
    Profile { rdds: (0..RDDS).map(rdd).collect(), jobs: jobs.collect() }
}

fn planner(criterion: &mut Criterion) {
    for (name, reach) in [("a chain of diamonds", 2), ("a dense graph", 100)] {
        let profile = profile(reach);
        let plan = || Plan::of(&Graph::of(profile.clone()).expect("it has no cycle"));
        criterion.bench_function(&format!("plan/{name}"), |bencher| bencher.iter(plan));
    }
}

criterion_group! {
    name = benches;
    config = Criterion::default().sample_size(20);
    targets = planner
}
criterion_main!(benches);
