//! Which peers read the same blocks as a node, and so are likely to have one that it lacks.
//!
//! A [`PeerRanker`] keeps the recent read counts of all nodes, and ranks peers by a [`Measure`].

mod measures;
mod ranker;
pub mod simulation;

pub use measures::{DEFAULT, MEASURES, Measure, chosen};
pub use ranker::{Neighbour, Page, Peer, PeerRanker, Read};
