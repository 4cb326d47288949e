//! Distances between the read counts of two nodes.
//!
//! Each distance is computed from sums over each node's own blocks and over the blocks that both
//! nodes have read, so a block that neither has read costs nothing. In the formulas, x is the
//! asking node's read count for a block, and y is the peer's.

use statrs::function::gamma::{digamma, ln_gamma};

/// Sums over one node's blocks.
#[derive(Clone, Copy, Default)]
pub(super) struct Sums {
    reads: f64,
    squares: f64,
    /// The sum of lnΓ(1 + x).
    ln_gammas: f64,
    /// The sum of x ψ(1 + x).
    digammas: f64,
    /// The number of blocks that the node holds.
    held: f64,
}

impl Sums {
    pub fn add(&mut self, Count { reads, digamma }: Count, is_held: bool) {
        self.reads += reads;
        self.squares += reads * reads;
        self.ln_gammas += ln_gamma(1.0 + reads);
        self.digammas += reads * digamma;
        self.held += f64::from(is_held);
    }
}

/// A count x, with ψ(1 + x).
#[derive(Clone, Copy)]
pub(super) struct Count {
    reads: f64,
    digamma: f64,
}

impl Count {
    pub fn of(reads: u64) -> Count {
        Count { reads: reads as f64, digamma: digamma(1.0 + reads as f64) }
    }
}

/// Sums over the blocks that both have read.
#[derive(Clone, Copy, Default)]
pub(super) struct Common {
    /// The sum of y.
    theirs: f64,
    /// The sum of x y.
    products: f64,
    /// The sum of y ψ(1 + x).
    digammas: f64,
    /// The sum of x, where the peer holds the block.
    hits: f64,
}

impl Common {
    pub fn add(&mut self, ours: Count, theirs: u64, is_held: bool) {
        self.theirs += theirs as f64;
        self.products += ours.reads * theirs as f64;
        self.digammas += theirs as f64 * ours.digamma;
        self.hits += if is_held { ours.reads } else { 0.0 };
    }
}

/// What a measure goes by.
pub struct Pair {
    /// The number of blocks that any node has read.
    pub(super) pages: f64,
    pub(super) asker: Sums,
    pub(super) peer: Sums,
    pub(super) common: Common,
}

/// The distance from an asker to a peer.
pub type Measure = fn(&Pair) -> f64;

/// KL(q ‖ p) of the posteriors q = Dirichlet(1 + x) and p = Dirichlet(1 + y).
fn kl(&Pair { pages, asker, peer, common }: &Pair) -> f64 {
    let (q, p) = (pages + asker.reads, pages + peer.reads);
    let theirs = common.digammas + (peer.reads - common.theirs) * digamma(1.0);
    let norms = ln_gamma(q) - ln_gamma(p) + peer.ln_gammas - asker.ln_gammas;
    norms + asker.digammas - theirs - (q - p) * digamma(q)
}

/// One minus a correlation. Where a node's counts have no spread, the two count as unrelated.
fn one_less(product: f64, squares: f64) -> f64 {
    if squares > 0.0 { 1.0 - product / squares.sqrt() } else { 1.0 }
}

fn cosine(Pair { asker, peer, common, .. }: &Pair) -> f64 {
    one_less(common.products, asker.squares * peer.squares)
}

fn pearson(&Pair { pages, asker, peer, common }: &Pair) -> f64 {
    let spread = |it: Sums| pages * it.squares - it.reads * it.reads;
    one_less(pages * common.products - asker.reads * peer.reads, spread(asker) * spread(peer))
}

/// The chance that the peer lacks the asker's next block. The prior is one read, spread over all
/// blocks. With one for each block it would outweigh the counts, and favour whoever holds the most.
fn hit(&Pair { pages, asker, peer, common }: &Pair) -> f64 {
    1.0 - (common.hits + peer.held / pages) / (1.0 + asker.reads)
}

/// The measures, by their names in `spark.teracache.peers`.
pub const MEASURES: [(&str, Measure); 4] =
    [("kl", kl), ("cosine", cosine), ("pearson", pearson), ("hit", hit)];

/// The name of the measure that needs the fewest probes in the [simulation](super::simulation).
pub const DEFAULT: &str = "hit";

/// The measure of a name in any case, or the default for `on`.
pub fn chosen(name: &str) -> Option<Measure> {
    let name = if name.eq_ignore_ascii_case("on") { DEFAULT } else { name };
    MEASURES.iter().find(|it| it.0.eq_ignore_ascii_case(name)).map(|it| it.1)
}
