//! A run beside its profile.

use policy::jobs::{Advice, Advisor, Graph, Job, Measured, Profile, Rdd, RddId, named};
use std::collections::BTreeSet;

/// Each job with the RDDs that are new to it.
type Program = Vec<(Vec<Rdd>, Job)>;

fn step(id: RddId, site: &str, parents: &[RddId]) -> Rdd {
    Rdd { id, site: site.into(), parents: parents.into(), bytes: 10.0, ..Rdd::default() }
}

fn job(rdds: Vec<Rdd>, site: &str) -> (Vec<Rdd>, Job) {
    let rdd = rdds.last().unwrap().id;
    (rdds, Job { site: site.into(), rdd })
}

/// Each round makes a state, 10 times its number, from RDD 1 and the last state, and has two jobs.
fn looping(rounds: RddId) -> Program {
    let mut jobs = vec![job(vec![step(0, "read", &[]), step(1, "parse", &[0])], "count")];
    for id in (1..=rounds).map(|round| 10 * round) {
        let state = step(id, "update", &[1, id - 10].map(|it| it.max(1)));
        jobs.push(job(vec![state, step(id + 1, "error", &[id])], "sum"));
        jobs.push(job(vec![step(id + 2, "size", &[id])], "max"));
    }
    jobs.push(job(vec![step(999, "format", &[10 * rounds])], "save"));
    jobs
}

fn advisor(policy: &str, profile: Option<Program>) -> Advisor {
    let graph = profile.map(|program| {
        let (rdds, jobs): (Vec<_>, _) = program.into_iter().unzip();
        Graph::of(Profile { rdds: rdds.concat(), jobs }).unwrap()
    });
    Advisor::new(named(policy).unwrap(), graph)
}

/// The advice before each job, and what is released after it, if all that is persisted fits.
fn follow(advisor: &mut Advisor, run: Program) -> Vec<(Advice, Vec<RddId>)> {
    let mut whole = BTreeSet::new();
    let next = |(rdds, job)| {
        let advice = advisor.begin(rdds, job, &whole).unwrap();
        whole.extend(&advice.persist);
        (advice, advisor.end(&whole))
    };
    run.into_iter().map(next).collect()
}

#[test]
fn a_parent_stays_while_its_child_lacks_blocks() {
    let program = || {
        let first = job(vec![step(0, "read", &[])], "count");
        let again = (vec![], Job { site: "save".into(), rdd: 1 });
        vec![first, job(vec![step(1, "map", &[0])], "sum"), again]
    };
    for (whole, released) in [(vec![0, 1], vec![0]), (vec![0], vec![])] {
        let (advisor, mut run) = (&mut advisor("cost", Some(program())), program());
        let (rdds, job) = run.remove(1);
        follow(advisor, run[..1].into());
        advisor.begin(rdds, job, &[0].into()).unwrap();
        assert_eq!(advisor.end(&whole.into_iter().collect()), released);
    }
}

#[test]
fn loops_may_run_more_or_less_often_than_in_the_profile() {
    for (recorded, rounds) in [(3, 3), (3, 9), (2, 9), (6, 2), (6, 1)] {
        let advice = follow(&mut advisor("cost", Some(looping(recorded))), looping(rounds));
        let mut cached = BTreeSet::new();
        for (index, (advice, after)) in advice.iter().enumerate() {
            cached.extend(advice.persist.iter().copied());
            advice.release.iter().for_each(|id| assert!(cached.remove(id)));
            let round = (index as RddId).div_ceil(2).min(rounds);
            let mut needed = BTreeSet::from([(10 * round).max(1)]);
            needed.extend((index as RddId <= 2 * rounds).then_some(1));
            needed.extend(
                (index as RddId == 2 * round.max(2) - 1 && round > 1).then(|| 10 * round - 10),
            );
            // In a profile of two rounds, the first state looks as the input does: all read it.
            let is_spared =
                |&id: &RddId| recorded == 2 && id + 10 == 10 * round && !needed.contains(&id);
            let held: BTreeSet<_> = cached.iter().copied().filter(|id| !is_spared(id)).collect();
            assert_eq!(held, needed, "job {index} of {rounds} rounds, after {recorded}");
            after.iter().for_each(|id| assert!(cached.remove(id)));
        }
        assert!(cached.is_empty() && advice.iter().all(|it| it.0.is_matched));
    }
}

#[test]
fn a_job_that_the_profile_lacks_changes_nothing() {
    let mut run = looping(2);
    run.insert(2, job(vec![step(500, "debug", &[10])], "take"));
    let mut advice = follow(&mut advisor("cost", Some(looping(2))), run);
    assert_eq!(advice.remove(2), (Advice::default(), vec![]));
    assert_eq!(advice, follow(&mut advisor("cost", Some(looping(2))), looping(2)));
}

#[test]
fn steps_that_the_small_run_did_not_have_hide_nothing() {
    let mut run = looping(1);
    run[1] = job([&run[1].0[..], &[step(15, "combine", &[11])]].concat(), "sum");
    assert_eq!(follow(&mut advisor("cost", Some(looping(2))), run)[1].0.persist, [1, 10]);
}

#[test]
fn the_profile_of_another_program_persists_nothing() {
    let other = vec![job(vec![step(0, "other", &[]), step(1, "other", &[0, 0])], "count")];
    let advice = follow(&mut advisor("cost", Some(other)), looping(2));
    assert!(advice.iter().all(|it| it.0.persist.is_empty()));
}

#[test]
fn each_policy_has_its_order() {
    let measured = |seconds| Some(Measured { bytes: 10.0, seconds });
    let cached = [(1, measured(1.0)), (10, measured(9.0)), (20, None)].into();
    let first_to_last = |policy, profile| {
        let advisor = &mut advisor(policy, profile);
        follow(advisor, looping(2)[..4].into());
        let order = advisor.order(&cached);
        let mut ids: Vec<RddId> = order.ranks.keys().copied().collect();
        ids.sort_by_key(|&id| order.rank(id));
        ids
    };
    assert!(first_to_last("lru", None).is_empty());
    assert_eq!(first_to_last("frequency", None), [10, 20, 1]);
    assert_eq!(first_to_last("lineage", None), [1, 10, 20]);
    assert_eq!(first_to_last("cost", None), [1, 20, 10]);
    assert_eq!(first_to_last("cost", Some(looping(2))), [1, 10, 20]);
}
