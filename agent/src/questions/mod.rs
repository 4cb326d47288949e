//! Answers the Spark plugin's questions by calling the `policy` crate. Questions and answers are
//! JSON, and need no H2. Called by Java threads.

mod advisor;
mod launch;
mod peers;

use crate::errors::{Error, Result};
use anyhow::Context;
use policy::jobs::{self, Advisor, Eviction, Profile, ProfileError};
use policy::launch::Line;
use policy::settings;
use region_heap::lock;
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fs::File;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

type Answer = anyhow::Result<Value>;
type Settings = BTreeMap<String, String>;

/// An object that lasts between questions, and has questions of its own.
trait State: Send {
    fn reply(&mut self, question: Value) -> Answer;
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    /// The warnings about these settings.
    Settings { settings: Settings },
    /// A question about the launch plan of a job that has these settings, on this line of Spark.
    Launch { line: Line, settings: Settings, question: launch::Question },
    /// Whether the driver has to follow the jobs for an eviction policy.
    NeedsJobs { eviction: Option<String> },
    /// The most RDDs and jobs that a profile may have.
    ProfileLimits {},
    /// Opens an advisor on jobs, and answers with the number of that state.
    Advisor { eviction: Option<String>, profile: Option<PathBuf> },
    /// Opens a ranker of peers, and answers with the number of that state.
    PeerRanker { measure: String },
    /// Passes a question on to an open state.
    Ask { of: u64, question: Value },
    /// Closes a state.
    Close { of: u64 },
}

/// The states that are open, by their numbers.
#[derive(Default)]
pub struct Questions {
    states: Mutex<BTreeMap<u64, Arc<Mutex<dyn State>>>>,
    opened: AtomicU64,
}

fn policy(eviction: Option<String>) -> &'static dyn Eviction {
    eviction.and_then(|name| jobs::named(&name)).unwrap_or(jobs::DEFAULT)
}

impl Questions {
    pub fn answer(&self, question: &str) -> Result<String> {
        let answer =
            serde_json::from_str(question).map_err(Into::into).and_then(|it| self.reply(it));
        answer.map(|it| it.to_string()).map_err(|error| Error::BadQuestion(format!("{error:#}")))
    }

    fn open(&self, state: impl State + 'static) -> Value {
        let number = self.opened.fetch_add(1, Relaxed);
        lock(&self.states).insert(number, Arc::new(Mutex::new(state)));
        json!(number)
    }

    fn reply(&self, question: Question) -> Answer {
        Ok(match question {
            Question::Settings { settings } => {
                json!(settings::check(settings.iter().map(|(key, value)| (&**key, &**value)))?)
            }
            Question::Launch { line, settings, question } => {
                launch::reply(line, settings, question)?
            }
            Question::NeedsJobs { eviction } => json!(policy(eviction).needs_jobs()),
            Question::ProfileLimits {} => json!({"rdds": jobs::MOST_RDDS, "jobs": jobs::MOST_JOBS}),
            Question::Advisor { eviction, profile } => {
                let read =
                    |path| File::open(path).map_err(ProfileError::from).and_then(Profile::read);
                self.open(Advisor::new(policy(eviction), profile.map(read).transpose()?))
            }
            Question::PeerRanker { measure } => {
                let measure =
                    policy::peers::chosen(&measure).context("there is no such measure")?;
                self.open(peers::Ranking { ranker: Default::default(), measure })
            }
            Question::Ask { of, question } => {
                let state = lock(&self.states).get(&of).cloned().context("it has been closed")?;
                lock(&state).reply(question)?
            }
            Question::Close { of } => json!(lock(&self.states).remove(&of).is_some()),
        })
    }
}
