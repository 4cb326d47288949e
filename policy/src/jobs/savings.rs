//! Computes the time that caching one more RDD would save. An uncached RDD costs its own compute
//! time plus the cost of each input. Caching the RDD saves that cost once for each path by which a
//! stage reaches it. When an RDD is cached, costs and path counts change only as far as the next
//! cached RDD.

use super::graph::{Graph, Node};

/// The limit on ways and costs, which can double with each step. The product of two such is still
/// finite.
pub(super) const CEILING: f64 = 1e150;
/// Savings that differ by less than this part differ by rounding.
const TIE: f64 = 1e-12;

pub(super) struct Savings<'a> {
    graph: &'a Graph,
    seconds: &'a [f64],
    /// How often stages ask for each RDD itself.
    reads: Vec<f64>,
    is_cached: Vec<bool>,
    /// The ways to reach each RDD, and its cost. Both are 0 for a cached one.
    ways: Vec<f64>,
    costs: Vec<f64>,
    is_stale: Vec<bool>,
}

impl<'a> Savings<'a> {
    /// The savings with nothing cached, for jobs that each count by a weight.
    pub fn new(
        graph: &'a Graph,
        seconds: &'a [f64],
        jobs: impl Iterator<Item = (usize, f64)>,
    ) -> Savings<'a> {
        let (mut reads, no) = (vec![0.0; seconds.len()], vec![false; seconds.len()]);
        for (job, weight) in jobs {
            graph.jobs[job].stages.iter().for_each(|&stage| reads[stage] += weight);
        }
        let (ways, costs, is_cached, is_stale) = (reads.clone(), reads.clone(), no.clone(), no);
        let mut savings = Savings { graph, seconds, reads, is_cached, ways, costs, is_stale };
        graph.nodes().for_each(|node| savings.costs[node] = savings.cost(node));
        graph.nodes().rev().for_each(|node| savings.ways[node] = savings.ways(node));
        savings
    }

    fn cost(&self, node: Node) -> f64 {
        let inputs = self.graph.steps[node].inputs.iter().map(|&input| self.costs[input]);
        (self.seconds[node] + inputs.sum::<f64>()).min(CEILING)
    }

    fn ways(&self, node: Node) -> f64 {
        let outputs = self.graph.steps[node].outputs.iter().map(|&output| self.ways[output]);
        (self.reads[node] + outputs.sum::<f64>()).min(CEILING)
    }

    pub fn of(&self, node: Node) -> f64 {
        self.ways[node] * self.costs[node]
    }

    fn cache(&mut self, node: Node) {
        (self.is_cached[node], self.ways[node], self.costs[node]) = (true, 0.0, 0.0);
        let steps = &self.graph.steps;
        let later = node + 1..steps.len();
        self.spread(node, later, |it| &steps[it].outputs, |all, it| all.costs[it] = all.cost(it));
        let earlier = (0..node).rev();
        self.spread(node, earlier, |it| &steps[it].inputs, |all, it| all.ways[it] = all.ways(it));
    }

    /// Updates what lies `next` from a node, and from those in turn, in the order of `sweep`.
    fn spread(
        &mut self,
        from: Node,
        mut sweep: impl Iterator<Item = Node>,
        next: impl Fn(Node) -> &'a [Node],
        update: impl Fn(&mut Self, Node),
    ) {
        let (mut node, mut stale) = (from, 0);
        loop {
            for &other in next(node).iter().filter(|&&other| !self.is_cached[other]) {
                stale += usize::from(!std::mem::replace(&mut self.is_stale[other], true));
            }
            if stale == 0 {
                return;
            }
            node = sweep.find(|&it| self.is_stale[it]).expect("one is stale");
            (self.is_stale[node], stale) = (false, stale - 1);
            update(self, node);
        }
    }

    /// Orders the candidates from the first to evict to the last. Each is the best for its bytes
    /// once all after it are cached. Those that tie go in together, in the order of `candidates`.
    pub fn rank(mut self, mut candidates: Vec<Node>, bytes: &[f64]) -> Vec<Node> {
        let (mut last_first, mut merits) = (vec![], vec![]);
        while !candidates.is_empty() {
            let merit =
                |&node: &Node| if self.of(node) > 0.0 { self.of(node) / bytes[node] } else { 0.0 };
            merits.clear();
            merits.extend(candidates.iter().map(merit));
            let least = merits.iter().copied().fold(0.0, f64::max) * (1.0 - TIE);
            let (mut merits, before) = (merits.iter(), last_first.len());
            last_first.extend(candidates.extract_if(.., |_| merits.next() >= Some(&least)));
            last_first[before..].reverse();
            if !candidates.is_empty() {
                last_first[before..].iter().for_each(|&node| self.cache(node));
            }
        }
        last_first.reverse();
        last_first
    }
}
