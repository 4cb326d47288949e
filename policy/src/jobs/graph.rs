//! RDDs and jobs as a graph. Nothing here recurses, since lineages get thousands of steps long.

use super::profile::{Job, Profile, Rdd, RddId};
use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::ops::Range;

/// No measured figure is larger, and sums of such do not overflow.
const LARGEST_FIGURE: f64 = 1e18;

/// An RDD's place in a graph. Its parents have lower ones.
pub type Node = usize;

/// Why RDDs and jobs make no graph.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum GraphError {
    /// An id is used twice.
    #[error("RDD {0} is listed twice")]
    Duplicate(RddId),
    /// A parent is not listed.
    #[error("RDD {0} has the unknown parent {1}")]
    UnknownParent(RddId, RddId),
    /// A job's RDD is not listed.
    #[error("job {0} reads the unknown RDD {1}")]
    UnknownRdd(usize, RddId),
    /// An RDD is its own ancestor.
    #[error("RDD {0} lies on a cycle of parents")]
    Cycle(RddId),
    /// A figure is negative or absurd.
    #[error("the seconds or bytes of RDD {0} are negative or too large")]
    BadFigure(RddId),
}

pub(super) struct RddStep {
    pub rdd: Rdd,
    pub parents: Vec<Node>,
    /// The parents and children with no shuffle between. Computing one runs through these.
    pub inputs: Vec<Node>,
    pub outputs: Vec<Node>,
    /// The first job with this RDD in its lineage.
    pub first_job: Option<usize>,
}

pub(super) struct Action {
    pub site: String,
    pub target: Node,
    /// What the job computes in turn: the input of each shuffle that is new, and then its target.
    /// Spark keeps a shuffle's output, so no later job reaches behind it.
    pub stages: Vec<Node>,
}

/// A program's RDDs and jobs. The graph grows as a program runs.
#[derive(Default)]
pub struct Graph {
    pub(super) steps: Vec<RddStep>,
    pub(super) jobs: Vec<Action>,
    nodes: HashMap<RddId, Node>,
}

impl Graph {
    /// Checks a profile.
    pub fn of(profile: Profile) -> Result<Graph, GraphError> {
        let mut graph = Graph::default();
        graph.add_rdds(profile.rdds)?;
        profile.jobs.into_iter().try_for_each(|job| graph.add_job(job))?;
        Ok(graph)
    }

    /// Adds RDDs whose parents are among them, or in the graph.
    pub(super) fn add_rdds(&mut self, mut rdds: Vec<Rdd>) -> Result<(), GraphError> {
        rdds.sort_by_key(|rdd| rdd.id);
        for index in self.parents_first(&rdds)? {
            let (rdd, node) = (std::mem::take(&mut rdds[index]), self.steps.len());
            let is_sane = |figure| (0.0..=LARGEST_FIGURE).contains(&figure);
            if !rdd.seconds.is_none_or(is_sane) || !is_sane(rdd.bytes) {
                return Err(GraphError::BadFigure(rdd.id));
            }
            let parents: Vec<Node> = rdd.parents.iter().map(|id| self.nodes[id]).collect();
            let mut inputs = parents.clone();
            for id in &rdd.shuffled {
                let at = inputs.iter().position(|&it| self.steps[it].rdd.id == *id);
                inputs.remove(at.ok_or(GraphError::UnknownParent(rdd.id, *id))?);
            }
            inputs.iter().for_each(|&input| self.steps[input].outputs.push(node));
            self.nodes.insert(rdd.id, node);
            self.steps.push(RddStep { rdd, parents, inputs, outputs: vec![], first_job: None });
        }
        Ok(())
    }

    /// Orders `rdds`, which are sorted by id, with parents first. Returns indexes into them.
    fn parents_first(&self, rdds: &[Rdd]) -> Result<Vec<usize>, GraphError> {
        let index = |id: &RddId| rdds.binary_search_by_key(id, |rdd| rdd.id).ok();
        let (mut missing, mut children) = (vec![0; rdds.len()], vec![vec![]; rdds.len()]);
        for (child, rdd) in rdds.iter().enumerate() {
            if self.nodes.contains_key(&rdd.id) || child > 0 && rdds[child - 1].id == rdd.id {
                return Err(GraphError::Duplicate(rdd.id));
            }
            for id in rdd.parents.iter().filter(|id| !self.nodes.contains_key(id)) {
                children[index(id).ok_or(GraphError::UnknownParent(rdd.id, *id))?].push(child);
                missing[child] += 1;
            }
        }
        let sources = (0..rdds.len()).filter(|&it| missing[it] == 0);
        let (mut ready, mut order): (BinaryHeap<_>, _) = (sources.map(Reverse).collect(), vec![]);
        while let Some(Reverse(next)) = ready.pop() {
            order.push(next);
            for &child in &children[next] {
                missing[child] -= 1;
                ready.extend((missing[child] == 0).then_some(Reverse(child)));
            }
        }
        let Some(mut stuck) = missing.iter().position(|&count| count > 0) else { return Ok(order) };
        // It may only descend from the cycle.
        let mut seen = vec![false; rdds.len()];
        while !std::mem::replace(&mut seen[stuck], true) {
            let mut parents = rdds[stuck].parents.iter().filter_map(index);
            stuck = parents.find(|&parent| missing[parent] > 0).expect("it misses one");
        }
        Err(GraphError::Cycle(rdds[stuck].id))
    }

    pub(super) fn add_job(&mut self, Job { site, rdd }: Job) -> Result<(), GraphError> {
        let job = self.jobs.len();
        let target = self.node(rdd).ok_or(GraphError::UnknownRdd(job, rdd))?;
        let (mut pending, mut stages) = (vec![target], vec![]);
        while let Some(node) = pending.pop() {
            let step = &mut self.steps[node];
            if step.first_job.is_none() {
                step.first_job = Some(job);
                pending.extend(&step.parents);
                stages.extend(step.rdd.shuffled.iter().map(|id| self.nodes[id]));
            }
        }
        stages.sort_unstable();
        stages.push(target);
        self.jobs.push(Action { site, target, stages });
        Ok(())
    }

    /// The places of all RDDs.
    pub fn nodes(&self) -> Range<Node> {
        0..self.steps.len()
    }

    /// The place of an RDD.
    pub fn node(&self, id: RddId) -> Option<Node> {
        self.nodes.get(&id).copied()
    }

    /// The RDD at a place.
    pub fn rdd(&self, node: Node) -> &Rdd {
        &self.steps[node].rdd
    }

    /// Each job's site, and what it reads.
    pub fn jobs(&self) -> impl Iterator<Item = (&str, Node)> {
        self.jobs.iter().map(|job| (job.site.as_str(), job.target))
    }

    /// The time of an RDD's own step. One that was not measured counts as a second.
    pub fn seconds(&self, node: Node) -> f64 {
        self.rdd(node).seconds.unwrap_or(1.0)
    }

    /// The RDDs with two or more readers, be they children or jobs, by ascending id. One whose
    /// records change is left out, and its readers count as those of its inputs.
    pub fn branch_points(&self) -> Vec<Node> {
        let mut readers = vec![0u64; self.steps.len()];
        self.jobs.iter().for_each(|job| readers[job.target] += 1);
        for (node, step) in self.steps.iter().enumerate().rev() {
            step.parents.iter().for_each(|&parent| readers[parent] += 1);
            if step.rdd.changes && readers[node] > 1 {
                step.inputs.iter().for_each(|&input| readers[input] += 1);
            }
        }
        let is_branch = |&node: &Node| readers[node] > 1 && !self.rdd(node).changes;
        let mut points: Vec<Node> = self.nodes().filter(is_branch).collect();
        points.sort_by_key(|&node| self.rdd(node).id);
        points
    }

    /// Which RDDs are read to compute `from`, given those that are cached.
    pub(super) fn read_for(&self, from: &[Node], is_cached: impl Fn(Node) -> bool) -> Vec<bool> {
        self.reach(from, |node| if is_cached(node) { &[] } else { &self.steps[node].inputs })
    }

    /// Which RDDs a job derives from, shuffles or not.
    pub(super) fn lineage(&self, job: usize) -> Vec<bool> {
        self.reach(&[self.jobs[job].target], |node| &self.steps[node].parents)
    }

    fn reach<'a>(&self, from: &[Node], next: impl Fn(Node) -> &'a [Node]) -> Vec<bool> {
        let (mut reached, mut pending) = (vec![false; self.steps.len()], from.to_vec());
        while let Some(node) = pending.pop() {
            if !std::mem::replace(&mut reached[node], true) {
                pending.extend(next(node));
            }
        }
        reached
    }
}
