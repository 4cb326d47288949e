//! Which peers read the same blocks as a node, and so are likely to have one that it lacks.
//!
//! A [`Conductor`] keeps the recent read counts of all nodes, and ranks peers by a [`Measure`].

mod conductor;
mod measures;
pub mod simulation;

pub use conductor::{Conductor, Neighbour, Page, Peer, Read};
pub use measures::{DEFAULT, MEASURES, Measure, chosen};
