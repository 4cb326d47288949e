//! What to cache and what to evict, from a program's graph of RDDs and its jobs.
//!
//! A [`Profile`] is the stored form of a [`Graph`]. An [`Eviction`] ranks a graph's RDDs, and
//! [`Queues`] line blocks up by that [`Order`]. An [`Advisor`] follows a running application.

mod advisor;
mod eviction;
mod file;
mod graph;
mod matcher;
mod profile;
mod queues;
mod savings;
pub mod simulation;

pub use advisor::{Advice, Advisor, Measured};
pub use eviction::{DEFAULT, Eviction, Order, POLICIES, Plan, named};
pub use file::{MOST_JOBS, MOST_RDDS, ProfileError};
pub use graph::{Graph, GraphError, Node};
pub use profile::{Job, Profile, Rdd, RddId};
pub use queues::{Block, Queues, Turn};
