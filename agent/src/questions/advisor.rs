//! Answers the driver's questions about what to persist and evict. Called by Java threads.

use super::{Answer, State};
use policy::jobs::{Advisor, Job, Measured, Rdd, RddId};
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet};

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    Begin { forget: bool, rdds: Vec<Rdd>, job: Job, whole: BTreeSet<RddId> },
    End { whole: BTreeSet<RddId> },
    Order { cached: BTreeMap<RddId, Option<Measured>> },
}

impl State for Advisor {
    fn reply(&mut self, question: Value) -> Answer {
        Ok(match serde_json::from_value(question)? {
            Question::Begin { forget, rdds, job, whole } => {
                if forget {
                    self.forget();
                }
                json!(self.begin(rdds, job, &whole)?)
            }
            Question::End { whole } => json!(self.end(&whole)),
            Question::Order { cached } => json!(self.order(&cached)),
        })
    }
}
