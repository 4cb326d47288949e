//! Follows a run through a profile, and pairs its RDDs with the profile's. The run may loop more or
//! less often, so the pairs change from job to job.

use super::graph::{Graph, Node};
use super::profile::RddId;
use std::collections::{BTreeMap, HashMap, VecDeque};

/// The sites of an RDD and of its parents. All rounds of a loop have the same.
type Signature = Vec<String>;

fn signature(graph: &Graph, node: Node) -> Signature {
    let nodes = [&node].into_iter().chain(&graph.steps[node].parents);
    let mut sites: Signature = nodes.map(|&it| graph.rdd(it).site.clone()).collect();
    sites.dedup();
    sites
}

/// What the profile says of an RDD of the run.
#[derive(Clone, Copy)]
pub(super) struct Partner {
    node: Node,
    /// Whether the RDD is beyond the rounds that the profile has, and shares its partner.
    is_extra: bool,
}

pub(super) struct Matcher {
    pub profile: Graph,
    /// The profile's job that the run is at.
    pub position: Option<usize>,
    /// The RDD of the run for each of the profile's.
    pub pairs: BTreeMap<Node, RddId>,
    alike: HashMap<Signature, Vec<Node>>,
    /// What is known of each RDD of the profile, by its node.
    is_branch: Vec<bool>,
    is_like_a_branch: Vec<bool>,
    changes: Vec<bool>,
    last_use: Vec<usize>,
}

impl Matcher {
    pub fn new(profile: Graph) -> Matcher {
        let mut is_branch = vec![false; profile.steps.len()];
        profile.branch_points().into_iter().for_each(|node| is_branch[node] = true);
        let mut alike: HashMap<_, Vec<Node>> = HashMap::new();
        profile
            .nodes()
            .for_each(|node| alike.entry(signature(&profile, node)).or_default().push(node));
        let like_any = |is: &dyn Fn(Node) -> bool| {
            let mut flags = vec![false; profile.steps.len()];
            let classes = alike.values().filter(|nodes| nodes.iter().any(|&node| is(node)));
            classes.flatten().for_each(|&node| flags[node] = true);
            flags
        };
        let is_like_a_branch = like_any(&|node| is_branch[node]);
        let changes = like_any(&|node| profile.rdd(node).changes);
        let (last_use, position, pairs) = (last_uses(&profile, &is_branch), None, BTreeMap::new());
        Matcher { profile, position, pairs, alike, is_branch, is_like_a_branch, changes, last_use }
    }

    /// Goes to the next job of this site; else to a later one, as when jobs were skipped; else
    /// back, as when a loop repeats. Returns whether there is one.
    pub fn advance(&mut self, site: &str) -> bool {
        let (next, jobs) = (self.position.map_or(0, |it| it + 1), &self.profile.jobs);
        let found = (next..jobs.len()).chain((0..next).rev()).find(|&job| jobs[job].site == site);
        self.position = found.or(self.position);
        found.is_some()
    }

    /// Whether the profile has the present job's site more than once.
    pub fn is_in_a_loop(&self) -> bool {
        let site = self.position.map(|job| &self.profile.jobs[job].site);
        self.profile.jobs.iter().filter(|job| Some(&job.site) == site).count() > 1
    }

    /// Pairs the lineage of the run's last job, from its target back: parent by parent while the
    /// sites agree, and else by signature.
    pub fn pair(&mut self, run: &Graph) -> Vec<(Node, Partner)> {
        let (Some(job), Some(last)) = (self.position, run.jobs.last()) else { return vec![] };
        let mut pending = VecDeque::from([(last.target, Some(self.profile.jobs[job].target))]);
        let (mut is_seen, mut is_taken) =
            (vec![false; run.steps.len()], vec![false; self.changes.len()]);
        let mut found = vec![];
        while let Some((real, proposed)) = pending.pop_front() {
            if std::mem::replace(&mut is_seen[real], true) {
                continue;
            }
            let partner = self.partner(run, real, proposed, &is_taken);
            let theirs = partner.map_or(&[][..], |it| &self.profile.steps[it.node].parents);
            let parents = run.steps[real].parents.iter().enumerate();
            pending.extend(parents.map(|(index, &parent)| (parent, theirs.get(index).copied())));
            partner.inspect(|it| is_taken[it.node] = true);
            found.extend(partner.map(|partner| (real, partner)));
        }
        self.pairs.retain(|_, id| !run.node(*id).is_some_and(|real| is_seen[real]));
        let own = found.iter().filter(|(_, partner)| !partner.is_extra);
        self.pairs.extend(own.map(|&(real, partner)| (partner.node, run.rdd(real).id)));
        found
    }

    fn partner(
        &self,
        run: &Graph,
        real: Node,
        proposed: Option<Node>,
        is_taken: &[bool],
    ) -> Option<Partner> {
        let agrees = |&node: &Node| {
            let (theirs, ours) = (self.profile.rdd(node), run.rdd(real));
            theirs.site == ours.site && (theirs.kind.is_empty() || theirs.kind == ours.kind)
        };
        if let Some(node) = proposed.filter(agrees).filter(|&node| !is_taken[node]) {
            return Some(Partner { node, is_extra: false });
        }
        let alike = self.alike.get(&signature(run, real))?.iter().copied().filter(agrees);
        let is_met = |node: Node| self.profile.steps[node].first_job <= self.position;
        let node = alike.max_by_key(|&node| (!is_taken[node] && is_met(node), node))?;
        Some(Partner { node, is_extra: is_taken[node] || !is_met(node) })
    }

    /// Whether to persist the RDD that has this partner. The last round of the profile's loop need
    /// not be the last of the run's.
    pub fn should_persist(&self, Partner { node, is_extra }: Partner, is_in_a_loop: bool) -> bool {
        let may_repeat = is_extra || is_in_a_loop;
        !self.changes[node] && (self.is_branch[node] || may_repeat && self.is_like_a_branch[node])
    }

    /// The RDDs of the run that the profile reads so many jobs from now, or later.
    pub fn in_use(&self, ahead: usize) -> impl Iterator<Item = RddId> {
        let job = self.position.unwrap_or(0) + ahead;
        self.pairs.iter().filter(move |&(&node, _)| self.last_use[node] >= job).map(|it| *it.1)
    }
}

/// The last job that reads each RDD, with the branch points cached. One that a loop reads from its
/// first round to its last lasts to the end of that loop, which may begin again.
fn last_uses(profile: &Graph, is_branch: &[bool]) -> Vec<usize> {
    let jobs = &profile.jobs;
    let mut firsts = HashMap::new();
    let first_alike: Vec<usize> =
        (0..jobs.len()).map(|job| *firsts.entry(&jobs[job].site).or_insert(job)).collect();
    let (mut last_use, mut is_computed) = (vec![0; is_branch.len()], vec![false; is_branch.len()]);
    for (job, action) in jobs.iter().enumerate() {
        let rest_of_round = (job + 1..jobs.len()).take_while(|&later| first_alike[later] < job);
        let is_last_round = !first_alike[job + 1..].contains(&first_alike[job]);
        let loop_end = rest_of_round.last().filter(|_| is_last_round).unwrap_or(job);
        let is_read = profile.read_for(&action.stages, |node| is_branch[node] && is_computed[node]);
        for node in profile.nodes().filter(|&node| is_read[node]) {
            let is_older = profile.steps[node].first_job <= Some(first_alike[job]);
            last_use[node] = if is_older && first_alike[job] < job { loop_end } else { job };
            is_computed[node] = true;
        }
    }
    last_use
}
