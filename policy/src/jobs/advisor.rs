//! Follows one application: says what to persist and release for each job, and ranks what is cached.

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
    /// Those of earlier advice that are of no more use.
    pub release: Vec<RddId>,
    /// And those that will not be once the job has ended.
    pub release_after: Vec<RddId>,
}

/// What executors have seen of a persisted RDD, for all its partitions.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Measured {
    /// Its size.
    pub bytes: f64,
    /// The time to compute it from the persisted RDDs before it.
    pub seconds: f64,
}

/// It learns the application's graph job by job.
pub struct Advisor {
    policy: &'static dyn Eviction,
    run: Graph,
    matcher: Option<Matcher>,
    persisted: BTreeSet<RddId>,
    released: BTreeSet<RddId>,
    /// Released, and then needed after all. They stay from then on.
    misjudged: BTreeSet<RddId>,
}

impl Advisor {
    /// Without a profile it persists nothing.
    pub fn new(policy: &'static dyn Eviction, profile: Option<Graph>) -> Advisor {
        let (run, persisted, released, misjudged) = Default::default();
        Advisor { policy, run, matcher: profile.map(Matcher::new), persisted, released, misjudged }
    }

    /// Drops the graph so far, which would grow without end. Its RDDs are new to the next job.
    pub fn forget(&mut self) {
        (self.run, self.released) = Default::default();
    }

    /// A job begins. `rdds` are those of its lineage that no earlier job had.
    pub fn begin(&mut self, rdds: Vec<Rdd>, job: Job) -> Result<Advice, GraphError> {
        let site = job.site.clone();
        self.run.add_rdds(rdds)?;
        self.run.add_job(job)?;
        let Advisor { run, matcher, persisted, released, misjudged, .. } = self;
        let Some(matcher) = matcher else { return Ok(Advice::default()) };
        let (true, Some(position)) = (matcher.advance(&site), matcher.position) else {
            return Ok(Advice::default());
        };
        let (id, is_in_a_loop) = (|node| run.rdd(node).id, matcher.is_in_a_loop());
        let stages = &run.jobs[run.jobs.len() - 1].stages;
        let is_read = run.read_for(stages, |node| persisted.contains(&id(node)));
        let pairs = matcher.pair(run).into_iter();
        let wanted = pairs.filter(|&(node, it)| is_read[node] && matcher.should_persist(it, is_in_a_loop));
        let persist: BTreeSet<RddId> = wanted.map(|(node, _)| id(node)).collect();
        misjudged.extend(persist.intersection(released));
        persisted.extend(&persist);

        let mut release_but = |kept: BTreeSet<RddId>| {
            let gone: Vec<RddId> = (&(&*persisted - &kept) - misjudged).into_iter().collect();
            persisted.retain(|id| !gone.contains(id));
            released.extend(&gone);
            gone
        };
        let read = run.nodes().filter(|&node| is_read[node]).map(id);
        let release = release_but(matcher.in_use_from(position).chain(read).collect());
        // Whether a loop is over shows only in the next job.
        let later = matcher.in_use_from(position + 1).collect();
        let release_after = if is_in_a_loop { vec![] } else { release_but(later) };
        Ok(Advice { is_matched: true, persist: persist.into_iter().collect(), release, release_after })
    }

    /// The ranks of the persisted RDDs, for the last job.
    pub fn order(&self, cached: &BTreeMap<RddId, Option<Measured>>) -> Order {
        let Some(job) = self.run.jobs.len().checked_sub(1) else { return Order::default() };
        if let Some(matcher @ Matcher { position: Some(position), .. }) = &self.matcher
            && self.policy.is_strict()
        {
            let situation = Situation::foreseen(&matcher.profile, *position);
            let pairs = matcher.pairs.iter().filter(|(_, id)| cached.contains_key(id));
            let candidates: Vec<Node> = pairs.map(|(&node, _)| node).collect();
            return order(self.policy, &situation, &candidates, |it| matcher.pairs.get(&it).copied());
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
