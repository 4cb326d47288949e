//! Compares the measures: on five patterns of reads, and on a cluster whose nodes read in groups.
//! A node holds each page that it has read.

use super::measures::{MEASURES, Measure};
use super::ranker::{Page, Peer, PeerRanker, Read};
use fastrand::Rng;
use itertools::Itertools;
use std::collections::{BTreeMap, BTreeSet};

/// The number of pages.
pub const PAGES: Page = 25_600;
/// The number of nodes that favour the same pages.
pub const GROUP: u32 = 20;
/// The part of a node's reads that goes to any page at all.
const STRAY: f64 = 0.1;
/// A node makes so many reads in the window, and up to a hundred times more.
const FEWEST_READS: f64 = 20.0;
/// After the window a node makes so many more, for which it asks peers if it lacks the page.
const LATER_READS: usize = 50;

/// The names of the patterns, in the order of the rows and columns of [`patterns`].
pub const PATTERNS: [&str; 5] = ["all", "one_page_100", "one_page_200", "even", "odd"];

fn conduct(nodes: &[BTreeMap<Page, u32>]) -> PeerRanker {
    let mut ranker = PeerRanker::default();
    for (peer, counts) in (0..).zip(nodes) {
        let window = counts.iter().map(|(&page, &count)| Read { page, count, is_held: true });
        ranker.note(peer, window.collect());
    }
    ranker
}

/// For each measure, the distance from each pattern to each.
pub fn patterns() -> [(&'static str, [[f64; 5]; 5]); MEASURES.len()] {
    let once = |from, step| (from..PAGES).step_by(step).map(|page| (page, 1)).collect();
    let ranker =
        conduct(&[once(0, 1), [(0, 100)].into(), [(0, 200)].into(), once(0, 2), once(1, 2)]);
    let row = |measure, from| {
        let mut row = [0.0; 5];
        ranker.all(from, measure).iter().for_each(|it| row[it.peer as usize] = it.distance);
        row
    };
    MEASURES.map(|(name, measure)| (name, std::array::from_fn(|from| row(measure, from as Peer))))
}

/// For each measure, and then for `random`, the mean number of peers that are asked until one has
/// the page. Pages that no peer has are left out.
pub fn probes(nodes: u32, seed: u64) -> Vec<(&'static str, f64)> {
    let mut random = Rng::with_seed(seed);
    let groups = nodes.div_ceil(GROUP);
    let window = |node| {
        let reads = (FEWEST_READS * 100f64.powf(random.f64())) as usize;
        let pages = (0..reads).map(|_| next_page(&mut random, node % groups, groups));
        pages.counts().into_iter().map(|(page, count)| (page, count as u32)).collect()
    };
    let counts: Vec<BTreeMap<Page, u32>> = (0..nodes).map(window).collect();
    let mut holders = vec![BTreeSet::new(); PAGES as usize];
    for (node, page) in (0..).zip(&counts).flat_map(|it| it.1.keys().map(move |&page| (it.0, page)))
    {
        holders[page as usize].insert(node);
    }
    let missed = |node: Peer| {
        let pages = (0..LATER_READS).map(|_| next_page(&mut random, node % groups, groups));
        let all = pages.map(|page| &holders[page as usize]);
        all.filter(|holders| !holders.is_empty() && !holders.contains(&node)).collect()
    };
    let misses: Vec<Vec<&BTreeSet<Peer>>> = (0..nodes).map(missed).collect();
    let ranker = conduct(&counts);
    let mut mean = |measure: Option<Measure>| {
        let mut probes = 0;
        for (node, misses) in (0..).zip(&misses) {
            let mut order = (0..nodes).filter(|&peer| peer != node).collect_vec();
            match measure {
                Some(it) => order = ranker.all(node, it).iter().map(|it| it.peer).collect(),
                None => random.shuffle(&mut order),
            }
            let in_vain = |it: &BTreeSet<_>| order.iter().take_while(|p| !it.contains(*p)).count();
            probes += misses.iter().map(|holders| 1 + in_vain(holders)).sum::<usize>();
        }
        probes as f64 / misses.iter().map(Vec::len).sum::<usize>().max(1) as f64
    };
    let orders = MEASURES.map(|(name, measure)| (name, Some(measure))).into_iter();
    orders.chain([("random", None)]).map(|(name, measure)| (name, mean(measure))).collect()
}

/// The page that a node of `group` reads next. A group has its own run of pages, and favours the
/// first of them.
fn next_page(random: &mut Rng, group: u32, groups: u32) -> Page {
    let within = (f64::from(group) + random.f64().powi(2)) / f64::from(groups);
    let anywhere = random.f64();
    (PAGES as f64 * if random.f64() < STRAY { anywhere } else { within }) as Page % PAGES
}
