//! What a profile says. Within a version, fields are only added.

use serde::Deserialize;

/// Spark's number for an RDD.
pub type RddId = u32;

/// One step of the program.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Rdd {
    /// Its number.
    pub id: RddId,
    /// Where the program made it.
    #[serde(default)]
    pub site: String,
    /// Its class, if that was recorded.
    #[serde(default)]
    pub kind: String,
    /// What it reads, each as often as it does.
    #[serde(default)]
    pub parents: Vec<RddId>,
    /// Those of them that it reads through a shuffle.
    #[serde(default)]
    pub shuffled: Vec<RddId>,
    /// The time of its own step.
    pub seconds: Option<f64>,
    /// Its size, were it cached.
    pub bytes: f64,
    /// Whether its records change once they are handed out, so that caching would alter them.
    #[serde(default)]
    pub changes: bool,
}

/// One action.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Job {
    /// Where the program called it.
    #[serde(default)]
    pub site: String,
    /// What it reads.
    pub rdd: RddId,
}

/// A program's RDDs, and its jobs in their order.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Profile {
    /// In any order.
    pub rdds: Vec<Rdd>,
    /// From the first.
    pub jobs: Vec<Job>,
}
