//! The eviction policies. Each policy puts RDDs in the order in which they should be evicted.

use super::graph::{Graph, Node};
use super::profile::RddId;
use super::savings::Savings;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// Without a profile, so many past jobs stand for the future, each with half the weight of the
/// next.
const PAST_JOBS: usize = 16;

/// What a policy goes by.
pub struct Situation<'a> {
    pub(super) graph: &'a Graph,
    /// The running job.
    pub(super) job: usize,
    /// Whether the graph has the jobs to come.
    pub(super) foresees: bool,
    /// Each RDD's seconds and bytes, by node.
    pub(super) seconds: Vec<f64>,
    pub(super) bytes: Vec<f64>,
}

impl Situation<'_> {
    /// The situation at `job`, as a profile has it.
    pub(super) fn foreseen(graph: &Graph, job: usize) -> Situation<'_> {
        let seconds = graph.nodes().map(|node| graph.seconds(node)).collect();
        let bytes = graph.nodes().map(|node| graph.rdd(node).bytes).collect();
        Situation { graph, job, foresees: true, seconds, bytes }
    }

    fn savings(&self) -> Savings<'_> {
        let Situation { graph, job, ref seconds, .. } = *self;
        if self.foresees {
            return Savings::new(graph, seconds, (job..graph.jobs.len()).map(|it| (it, 1.0)));
        }
        let weights = std::iter::successors(Some(1.0), |weight| Some(weight / 2.0));
        Savings::new(graph, seconds, (0..=job).rev().zip(weights).take(PAST_JOBS))
    }

    /// The `nodes` that the jobs so far have had in their lineage.
    pub(super) fn met(&self, nodes: &[Node]) -> Vec<Node> {
        let is_met =
            |&node: &Node| self.graph.steps[node].first_job.is_some_and(|it| it <= self.job);
        nodes.iter().copied().filter(is_met).collect()
    }
}

/// The ranks of RDDs. Blocks of the lowest leave first, and an RDD that is not listed has rank 0.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Order {
    /// Each RDD's rank, by its id.
    pub ranks: BTreeMap<RddId, u32>,
    /// Whether a block may not push out one of a higher rank. Then an RDD gives up the blocks that
    /// were read last, which a scan needs last. Otherwise those of a rank go by LRU.
    pub is_strict: bool,
}

impl Order {
    /// The rank of an RDD, listed or not.
    pub fn rank(&self, rdd: RddId) -> u32 {
        self.ranks.get(&rdd).copied().unwrap_or(0)
    }
}

/// An eviction policy.
pub trait Eviction: Sync {
    /// The rank of each candidate, in any order.
    fn ranks(&self, situation: &Situation, candidates: &[Node]) -> Vec<(Node, u32)>;

    /// Whether the policy's order is strict. See [`Order::is_strict`].
    fn is_strict(&self) -> bool {
        false
    }

    /// Whether the driver has to follow the jobs for this policy.
    fn needs_jobs(&self) -> bool {
        true
    }

    /// Whether it goes by a profile's graph where there is one, and not by the run's.
    fn looks_ahead(&self) -> bool {
        false
    }
}

/// The ranks, under the ids that `id` gives.
pub(super) fn order(
    policy: &dyn Eviction,
    situation: &Situation,
    candidates: &[Node],
    id: impl Fn(Node) -> Option<RddId>,
) -> Order {
    let ranks = policy.ranks(situation, candidates).into_iter();
    let ranks = ranks.filter_map(|(node, rank)| Some((id(node)?, rank))).collect();
    Order { ranks, is_strict: policy.is_strict() }
}

struct Lru;

impl Eviction for Lru {
    fn ranks(&self, _: &Situation, _: &[Node]) -> Vec<(Node, u32)> {
        vec![]
    }

    fn needs_jobs(&self) -> bool {
        false
    }
}

/// Ranks by how often the running job's graph uses an RDD.
struct Frequency;

impl Eviction for Frequency {
    fn ranks(&self, &Situation { graph, job, .. }: &Situation, all: &[Node]) -> Vec<(Node, u32)> {
        let (lineage, mut uses) = (graph.lineage(job), vec![0; graph.steps.len()]);
        let steps = graph.steps.iter().zip(lineage).filter(|it| it.1);
        let parents = steps.flat_map(|(step, _)| &step.parents);
        parents.chain([&graph.jobs[job].target]).for_each(|&node| uses[node] += 1);
        all.iter().map(|&node| (node, uses[node])).collect()
    }
}

/// Ranks by the longest path back to a source.
struct Lineage;

impl Eviction for Lineage {
    fn ranks(&self, situation: &Situation, all: &[Node]) -> Vec<(Node, u32)> {
        let mut lengths: Vec<u32> = vec![];
        for step in &situation.graph.steps {
            lengths.push(1 + step.parents.iter().map(|&it| lengths[it]).max().unwrap_or(0));
        }
        all.iter().map(|&node| (node, lengths[node])).collect()
    }
}

/// Ranks by the recomputation that each byte saves.
struct Cost;

impl Eviction for Cost {
    fn ranks(&self, situation: &Situation, all: &[Node]) -> Vec<(Node, u32)> {
        situation.savings().rank(all.to_vec(), &situation.bytes).into_iter().zip(1..).collect()
    }

    fn is_strict(&self) -> bool {
        true
    }

    fn looks_ahead(&self) -> bool {
        true
    }
}

/// The policies, by their names in `spark.teracache.eviction`.
pub const POLICIES: [(&str, &dyn Eviction); 4] =
    [("lru", &Lru), ("frequency", &Frequency), ("lineage", &Lineage), ("cost", &Cost)];

/// The policy that is used unless another is named.
pub const DEFAULT: &dyn Eviction = &Cost;

/// The policy of a name, in any case.
pub fn named(name: &str) -> Option<&'static dyn Eviction> {
    POLICIES.iter().find(|it| it.0.eq_ignore_ascii_case(name.trim())).map(|it| it.1)
}

/// What `teracache plan` prints.
#[derive(Debug, PartialEq, Serialize)]
pub struct Plan {
    /// The branch points.
    pub persist: Vec<RddId>,
    /// For each job, the branch points met so far, from the first to evict to the last.
    pub eviction_order: Vec<Vec<RddId>>,
}

impl Plan {
    /// The plan for a graph, by the policy `cost`.
    pub fn of(graph: &Graph) -> Plan {
        let ids = |nodes: &[Node]| nodes.iter().map(|&node| graph.rdd(node).id).collect();
        let (points, mut situation) = (graph.branch_points(), Situation::foreseen(graph, 0));
        let order_of = |job| {
            situation.job = job;
            ids(&situation.savings().rank(situation.met(&points), &situation.bytes))
        };
        Plan {
            persist: ids(&points),
            eviction_order: (0..graph.jobs.len()).map(order_of).collect(),
        }
    }

    /// For each RDD, the seconds of all jobs that it would save as the only one in the cache.
    pub fn savings(graph: &Graph) -> Vec<f64> {
        let situation = Situation::foreseen(graph, 0);
        let savings = situation.savings();
        graph.nodes().map(|node| savings.of(node)).collect()
    }
}
