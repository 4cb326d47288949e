//! Replays a profile with its branch points persisted, in a cache of some capacity.
//!
//! Each RDD is one block. A stage reads the cached RDDs, computes the others, and offers the cache
//! each branch point that it computed. An RDD that is still cached at the stage's end counts as
//! computed once, and any other RDD as computed once for each computation of an RDD that reads it.

use super::eviction::{Eviction, Order, POLICIES, Situation, named, order};
use super::graph::{Graph, Node};
use super::queues::{Queues, Turn};
use super::savings::CEILING;

/// The optimum is left out where it would take more steps than this.
const MOST_STEPS: f64 = 3e8;

/// What a policy is told.
#[derive(Clone, Copy, PartialEq)]
enum Knowledge {
    All,
    /// Each step counts as one.
    NoSeconds,
    /// The policy sees only the jobs so far.
    NoFuture,
}

/// The time of all jobs under each policy, by its name, for each capacity in bytes. The last is the
/// least that any could take, if the graph is small.
pub fn compare(graph: &Graph, capacities: &[u64]) -> Vec<(&'static str, Vec<f64>)> {
    let cost = named("cost").expect("it is listed");
    let plain = POLICIES.map(|(name, policy)| (name, policy, Knowledge::All));
    let more = [
        ("cost_no_seconds", cost, Knowledge::NoSeconds),
        ("cost_no_profile", cost, Knowledge::NoFuture),
    ];
    let replay = |(name, policy, knowledge)| (name, replay(graph, policy, knowledge, capacities));
    let least: Option<_> = capacities.iter().map(|&capacity| optimum(graph, capacity)).collect();
    plain.into_iter().chain(more).map(replay).chain(least.map(|it| ("optimum", it))).collect()
}

/// The time of all jobs with nothing persisted, and with room for all branch points.
pub fn bounds(graph: &Graph) -> (f64, f64) {
    let seconds = replay(graph, POLICIES[0].1, Knowledge::All, &[0, u64::MAX]);
    (seconds[0], seconds[1])
}

/// An RDD's size, and at least a byte: one that is empty still needs a cache.
fn size(graph: &Graph, node: Node) -> u64 {
    (graph.rdd(node).bytes as u64).max(1)
}

fn stage_seconds(
    graph: &Graph,
    stage: Node,
    was_cached: impl Fn(Node) -> bool,
    is_cached: impl Fn(Node) -> bool,
) -> f64 {
    let (mut times, mut seconds) = (vec![0.0f64; stage + 1], 0.0);
    times[stage] = 1.0;
    for node in (0..=stage).rev().filter(|&node| !was_cached(node)) {
        let count = times[node].min(if is_cached(node) { 1.0 } else { CEILING });
        seconds += count * graph.seconds(node);
        graph.steps[node].inputs.iter().for_each(|&input| times[input] += count);
    }
    seconds
}

struct Cache {
    queues: Queues,
    /// When each node that it holds was last used.
    turns: Vec<Option<Turn>>,
    clock: Turn,
    free: u64,
    seconds: f64,
}

impl Cache {
    fn holds(&self, node: Node) -> bool {
        self.turns[node].is_some()
    }

    fn remove(&mut self, node: Node, bytes: u64) {
        if let Some(turn) = self.turns[node].take() {
            self.queues.remove(turn, (node as u32, 0));
            self.free += bytes;
        }
    }

    /// Makes a node the last that was used, if it is there or enough may go for it.
    fn offer(&mut self, node: Node, bytes: u64, order: &Order) {
        self.remove(node, bytes);
        let mut free = self.free;
        let leaving = self.queues.leaving(order, Some(node as u32));
        let is_needed = |it: &(_, u64)| (free < bytes).then(|| free += it.1).is_some();
        let victims: Vec<_> = leaving.take_while(is_needed).collect();
        if free >= bytes {
            victims.into_iter().for_each(|(block, bytes)| self.remove(block.0 as Node, bytes));
            self.clock += 1;
            self.queues.insert(self.clock, (node as u32, 0), bytes);
            self.turns[node] = Some(self.clock);
            self.free -= bytes;
        }
    }
}

fn replay(graph: &Graph, policy: &dyn Eviction, knowledge: Knowledge, sizes: &[u64]) -> Vec<f64> {
    let (points, mut situation) = (graph.branch_points(), Situation::foreseen(graph, 0));
    situation.foresees = knowledge != Knowledge::NoFuture;
    if knowledge == Knowledge::NoSeconds {
        situation.seconds.fill(1.0);
    }
    let mut persisted = points.clone();
    persisted.sort_unstable();
    let turns = vec![None; graph.steps.len()];
    let empty = |&free| Cache {
        queues: Queues::default(),
        turns: turns.clone(),
        clock: 0,
        free,
        seconds: 0.0,
    };
    let mut caches: Vec<Cache> = sizes.iter().map(empty).collect();
    for (job, action) in graph.jobs.iter().enumerate() {
        situation.job = job;
        let order = order(policy, &situation, &situation.met(&points), |it| Some(it as u32));
        for (cache, &stage) in itertools::iproduct!(0..sizes.len(), &action.stages) {
            let cache = &mut caches[cache];
            let before: Vec<bool> = graph.nodes().map(|node| cache.holds(node)).collect();
            let is_read = graph.read_for(&[stage], |node| before[node]);
            let read = persisted.iter().copied().filter(|&node| is_read[node]);
            let (hits, misses): (Vec<_>, Vec<_>) = read.partition(|&node| before[node]);
            for node in hits.into_iter().chain(misses) {
                cache.offer(node, size(graph, node), &order);
            }
            cache.seconds +=
                stage_seconds(graph, stage, |node| before[node], |node| cache.holds(node));
        }
    }
    caches.iter().map(|cache| cache.seconds).collect()
}

/// Tries each set of branch points that the cache could hold after each stage.
fn optimum(graph: &Graph, capacity: u64) -> Option<f64> {
    let points = graph.branch_points();
    let stages = || graph.jobs.iter().flat_map(|job| &job.stages);
    let steps =
        4f64.powi(points.len() as i32) * (graph.steps.len() * stages().count().max(1)) as f64;
    if steps > MOST_STEPS {
        return None;
    }
    let mut bits = vec![0usize; graph.steps.len()];
    points.iter().enumerate().for_each(|(index, &node)| bits[node] = 1 << index);
    let members = |set| {
        points.iter().copied().filter({
            let bits = &bits;
            move |&node| set & bits[node] != 0
        })
    };
    let fits = |&set: &usize| members(set).map(|node| size(graph, node)).sum::<u64>() <= capacity;
    let sets: Vec<usize> = (0..1 << points.len()).filter(fits).collect();
    let mut least = vec![(0, 0.0)];
    for &stage in stages() {
        let mut next = vec![f64::INFINITY; 1 << points.len()];
        for &(before, so_far) in &least {
            let was_cached = |node| before & bits[node] != 0;
            let is_read = graph.read_for(&[stage], was_cached);
            let at_hand =
                graph.nodes().filter(|&it| is_read[it]).fold(before, |set, it| set | bits[it]);
            for &after in sets.iter().filter(|&&after| after & !at_hand == 0) {
                let seconds =
                    stage_seconds(graph, stage, was_cached, |node| after & bits[node] != 0);
                next[after] = next[after].min(so_far + seconds);
            }
        }
        least = next.into_iter().enumerate().filter(|it| it.1.is_finite()).collect();
    }
    least.into_iter().map(|it| it.1).reduce(f64::min)
}
