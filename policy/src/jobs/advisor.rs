//! Follows one application: says what to persist and release for each job, and ranks what is
//! cached.

use super::eviction::{Eviction, Order, Situation, order};
use super::graph::{Graph, GraphError, Node};
use super::matcher::Matcher;
use super::profile::{Job, Rdd, RddId};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, BTreeSet};

/// What to do before a job's tasks are made.
#[derive(Debug, Default, PartialEq, Serialize)]
pub struct Advice {
    /// Whether the profile has a job of this site.
    pub is_matched: bool,
    /// RDDs that the job reads, and that should be cached.
    pub persist: Vec<RddId>,
    /// RDDs of earlier advice that are of no more use.
    pub release: Vec<RddId>,
}

/// What executors have seen of a persisted RDD, for all its partitions.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Measured {
    /// The RDD's size.
    pub bytes: f64,
    /// The time to compute the RDD from the persisted RDDs before it.
    pub seconds: f64,
}

/// Advises one application, whose graph it learns job by job.
pub struct Advisor {
    policy: &'static dyn Eviction,
    run: Graph,
    matcher: Option<Matcher>,
    persisted: BTreeSet<RddId>,
    released: BTreeSet<RddId>,
    /// RDDs that were released, and then needed after all. They stay from then on.
    misjudged: BTreeSet<RddId>,
    /// Whether the profile has the last job.
    is_matched: bool,
}

impl Advisor {
    /// Makes an advisor. Without a profile it persists nothing.
    pub fn new(policy: &'static dyn Eviction, profile: Option<Graph>) -> Advisor {
        let (run, persisted, released, misjudged) = Default::default();
        Advisor {
            policy,
            run,
            matcher: profile.map(Matcher::new),
            persisted,
            released,
            misjudged,
            is_matched: false,
        }
    }

    /// Drops the graph so far, which would grow without end. Its RDDs are new to the next job.
    pub fn forget(&mut self) {
        (self.run, self.released) = Default::default();
    }

    /// A job begins. `rdds` are those of its lineage that no earlier job had, and `whole` those of
    /// earlier advice that have all their blocks. The others may need their parents again.
    pub fn begin(
        &mut self,
        rdds: Vec<Rdd>,
        job: Job,
        whole: &BTreeSet<RddId>,
    ) -> Result<Advice, GraphError> {
        self.is_matched = self.matcher.as_mut().is_some_and(|it| it.advance(&job.site));
        self.run.add_rdds(rdds)?;
        self.run.add_job(job)?;
        let (run, true, Some(matcher)) = (&self.run, self.is_matched, &mut self.matcher) else {
            return Ok(Advice::default());
        };
        let (id, is_in_a_loop) = (|node| run.rdd(node).id, matcher.is_in_a_loop());
        let stages = run.jobs[run.jobs.len() - 1].stages.clone();
        let is_read = run.read_for(&stages, |node| whole.contains(&id(node)));
        let pairs = matcher.pair(run).into_iter();
        let wanted =
            pairs.filter(|&(node, it)| is_read[node] && matcher.should_persist(it, is_in_a_loop));
        let persist: BTreeSet<RddId> = wanted.map(|(node, _)| id(node)).collect();
        self.misjudged.extend(persist.intersection(&self.released));
        self.persisted.extend(&persist);
        let in_use: Vec<_> =
            matcher.in_use(0).filter_map(|id| run.node(id)).chain(stages).collect();
        let release = self.release_all_but(&in_use, whole);
        Ok(Advice { is_matched: true, persist: persist.into_iter().collect(), release })
    }

    /// The last job has ended. Returns what is of no more use. Whether a loop is over shows only in
    /// the next job.
    pub fn end(&mut self, whole: &BTreeSet<RddId>) -> Vec<RddId> {
        let matcher = self.matcher.as_ref().filter(|it| self.is_matched && !it.is_in_a_loop());
        let in_use =
            matcher.map(|it| it.in_use(1).filter_map(|id| self.run.node(id)).collect::<Vec<_>>());
        in_use.map_or(vec![], |in_use| self.release_all_but(&in_use, whole))
    }

    fn release_all_but(&mut self, in_use: &[Node], whole: &BTreeSet<RddId>) -> Vec<RddId> {
        let Advisor { run, persisted, released, misjudged, .. } = self;
        let is_read = run.read_for(in_use, |node| whole.contains(&run.rdd(node).id));
        let is_idle =
            |id: &&RddId| !misjudged.contains(id) && !run.node(**id).is_some_and(|it| is_read[it]);
        let gone: Vec<RddId> = persisted.iter().filter(is_idle).copied().collect();
        persisted.retain(|id| !gone.contains(id));
        released.extend(&gone);
        gone
    }

    /// The ranks of the persisted RDDs, for the last job.
    pub fn order(&self, cached: &BTreeMap<RddId, Option<Measured>>) -> Order {
        let Some(job) = self.run.jobs.len().checked_sub(1) else { return Order::default() };
        if let Some(matcher @ Matcher { position: Some(position), .. }) = &self.matcher
            && self.policy.looks_ahead()
        {
            let situation = Situation::foreseen(&matcher.profile, *position);
            let pairs = matcher.pairs.iter().filter(|(_, id)| cached.contains_key(id));
            let candidates: Vec<Node> = pairs.map(|(&node, _)| node).collect();
            return order(self.policy, &situation, &candidates, |it| {
                matcher.pairs.get(&it).copied()
            });
        }
        let graph = &self.run;
        let known: Vec<Measured> = cached.values().flatten().copied().collect();
        let mean = |of: fn(&Measured) -> f64| match known.len() {
            0 => 1.0,
            count => known.iter().map(of).sum::<f64>() / count as f64,
        };
        let usual = Measured { bytes: mean(|it| it.bytes), seconds: mean(|it| it.seconds) };
        let (mut seconds, mut bytes) = (vec![0.0; graph.steps.len()], vec![0.0; graph.steps.len()]);
        let mut candidates = vec![];
        for (node, measured) in cached.iter().filter_map(|(&id, it)| Some((graph.node(id)?, it))) {
            Measured { bytes: bytes[node], seconds: seconds[node] } = measured.unwrap_or(usual);
            candidates.push(node);
        }
        let situation = Situation { graph, job, foresees: false, seconds, bytes };
        order(self.policy, &situation, &candidates, |node| Some(graph.rdd(node).id))
    }
}
