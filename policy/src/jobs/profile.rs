//! The data that a profile holds. Within one version of the format, fields are only added.

use serde::Deserialize;

/// Spark's number for an RDD.
pub type RddId = u32;

/// One step of the program.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Rdd {
    /// The RDD's number.
    pub id: RddId,
    /// Where the program made the RDD.
    #[serde(default)]
    pub site: String,
    /// The RDD's class, if that was recorded.
    #[serde(default)]
    pub kind: String,
    /// The RDDs that it reads, each as often as it does.
    #[serde(default)]
    pub parents: Vec<RddId>,
    /// The parents that it reads through a shuffle.
    #[serde(default)]
    pub shuffled: Vec<RddId>,
    /// The time of the RDD's own step.
    pub seconds: Option<f64>,
    /// The RDD's size, were it cached.
    pub bytes: f64,
    /// Whether its records change once they are handed out, so that caching would alter them.
    #[serde(default)]
    pub changes: bool,
}

/// One action.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Job {
    /// Where the program called the action.
    #[serde(default)]
    pub site: String,
    /// The RDD that the job reads.
    pub rdd: RddId,
}

/// A program's RDDs, and its jobs in their order.
#[derive(Clone, Debug, Default, Deserialize)]
pub struct Profile {
    /// The RDDs, in any order.
    pub rdds: Vec<Rdd>,
    /// The jobs, from the first.
    pub jobs: Vec<Job>,
}
