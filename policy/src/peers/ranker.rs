//! The recent reads of all nodes, indexed by block, so that ranking a node's peers visits only the
//! readers of its own blocks.

use super::measures::{Common, Count, Measure, Pair, Sums};
use serde::Deserialize;
use std::cmp::Reverse;
use std::collections::{BTreeMap, HashMap, VecDeque};

/// The most windows kept for a node, and the most entries in them together. Older windows are
/// forgotten.
const MOST_WINDOWS: usize = 60;
const MOST_ENTRIES: usize = 1 << 15;

/// The number of a node.
pub type Peer = u32;

/// The number of a block.
pub type Page = u64;

/// A node's use of one block in one window.
#[derive(Clone, Copy, Debug, Deserialize)]
pub struct Read {
    /// The block's number.
    pub page: Page,
    /// How often the node read the block.
    pub count: u32,
    /// Whether the node has the block. It keeps no copy of what it reads from another.
    pub is_held: bool,
}

/// A peer as one node sees it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Neighbour {
    /// The peer's number.
    pub peer: Peer,
    /// The distance to the peer, by the measure.
    pub distance: f64,
}

#[derive(Clone, Copy, Default)]
struct Total {
    count: u64,
    is_held: bool,
}

#[derive(Default)]
struct Node {
    windows: VecDeque<Vec<Read>>,
    totals: BTreeMap<Page, Total>,
    sums: Sums,
}

/// Ranks each node's peers by their recent reads. It starts with no node.
#[derive(Default)]
pub struct PeerRanker {
    nodes: BTreeMap<Peer, Node>,
    readers: HashMap<Page, BTreeMap<Peer, Total>>,
}

impl PeerRanker {
    /// Adds a node's latest window. An empty one changes nothing, so a pause forgets nothing.
    pub fn note(&mut self, peer: Peer, mut window: Vec<Read>) {
        window.retain(|read| read.count > 0);
        if window.is_empty() {
            return;
        }
        window.sort_by_key(|read| Reverse(read.count));
        window.truncate(MOST_ENTRIES);
        let mut node = Node { windows: self.take(peer).windows, ..Node::default() };
        node.windows.push_back(window);
        while node.windows.len() > MOST_WINDOWS
            || node.windows.iter().map(Vec::len).sum::<usize>() > MOST_ENTRIES
        {
            node.windows.pop_front();
        }
        for &Read { page, count, is_held } in node.windows.iter().flatten() {
            let total = node.totals.entry(page).or_default();
            *total = Total { count: total.count + u64::from(count), is_held };
        }
        for (&page, &total) in &node.totals {
            node.sums.add(Count::of(total.count), total.is_held);
            self.readers.entry(page).or_default().insert(peer, total);
        }
        self.nodes.insert(peer, node);
    }

    /// Forgets a node that has gone.
    pub fn forget(&mut self, peer: Peer) {
        self.take(peer);
    }

    fn take(&mut self, peer: Peer) -> Node {
        let node = self.nodes.remove(&peer).unwrap_or_default();
        for page in node.totals.keys() {
            let readers = self.readers.get_mut(page).expect("it is one of them");
            readers.remove(&peer);
            if readers.is_empty() {
                self.readers.remove(page);
            }
        }
        node
    }

    /// All other nodes that have read anything, from the nearest.
    pub fn all(&self, asker: Peer, measure: Measure) -> Vec<Neighbour> {
        let common = self.common(asker);
        let others = self.nodes.keys().filter(|&&peer| peer != asker);
        let pairs = others.map(|&peer| (peer, common.get(&peer).copied().unwrap_or_default()));
        self.ranked(asker, measure, pairs)
    }

    /// Only the nodes that have read a block of the asker's. To ask any other would be a guess.
    pub fn alike(&self, asker: Peer, measure: Measure) -> Vec<Neighbour> {
        self.ranked(asker, measure, self.common(asker).into_iter())
    }

    fn common(&self, asker: Peer) -> HashMap<Peer, Common> {
        let mut common = HashMap::<Peer, Common>::new();
        for (page, total) in self.nodes.get(&asker).into_iter().flat_map(|node| &node.totals) {
            let ours = Count::of(total.count);
            for (&peer, theirs) in self.readers[page].iter().filter(|it| *it.0 != asker) {
                common.entry(peer).or_default().add(ours, theirs.count, theirs.is_held);
            }
        }
        common
    }

    fn ranked(
        &self,
        asker: Peer,
        measure: Measure,
        peers: impl Iterator<Item = (Peer, Common)>,
    ) -> Vec<Neighbour> {
        let pages = self.readers.len() as f64;
        let asker = self.nodes.get(&asker).map_or(Sums::default(), |node| node.sums);
        let mut all = Vec::from_iter(peers.map(|(peer, common)| {
            let pair = Pair { pages, asker, peer: self.nodes[&peer].sums, common };
            Neighbour { peer, distance: measure(&pair) }
        }));
        all.sort_by(|a, b| a.distance.total_cmp(&b.distance).then(a.peer.cmp(&b.peer)));
        all
    }
}
