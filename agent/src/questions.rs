//! Lets the Spark plugin put questions to `policy`, in JSON. It needs no H2. Called by Java threads.

use crate::errors::{Error, Result};
use policy::jobs::{
    self, Advisor, Block, Job, Measured, Order, Profile, ProfileError, Rdd, RddId, Shelf,
};
use policy::{Budget, Size, flags, settings};
use region_heap::lock;
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs::File;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

type Answer = std::result::Result<Value, Box<dyn std::error::Error>>;

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    /// The warnings about these settings.
    Settings {
        settings: BTreeMap<String, String>,
    },
    /// The JVM options for a container of so many bytes, that go before `options`. The sizes are
    /// as the user wrote them.
    Options {
        container: u64,
        dram: Option<String>,
        capacity: Option<String>,
        split: Option<String>,
        options: Vec<String>,
    },
    /// Whether a JDK needs `-agentpath`.
    AgentPath {
        release: u32,
    },
    /// These two answer with a number, which the questions after them give as `of`.
    Advisor {
        eviction: Option<String>,
        profile: Option<PathBuf>,
    },
    Shelf {},
    Close {
        of: u64,
    },
    Begin {
        of: u64,
        forget: bool,
        rdds: Vec<Rdd>,
        job: Job,
        whole: BTreeSet<RddId>,
    },
    End {
        of: u64,
        whole: BTreeSet<RddId>,
    },
    Order {
        of: u64,
        cached: BTreeMap<RddId, Option<Measured>>,
    },
    Add {
        of: u64,
        block: Block,
        bytes: u64,
    },
    Touch {
        of: u64,
        block: Block,
    },
    Remove {
        of: u64,
        block: Block,
    },
    Victims {
        of: u64,
        order: Order,
        rdd: RddId,
        bytes: u64,
        staying: HashSet<Block>,
    },
}

/// What keeps its state between questions.
struct Open<T>(Mutex<BTreeMap<u64, Arc<Mutex<T>>>>);

static ADVISORS: Open<Advisor> = Open(Mutex::new(BTreeMap::new()));
static SHELVES: Open<Shelf> = Open(Mutex::new(BTreeMap::new()));
static OPENED: AtomicU64 = AtomicU64::new(0);

impl<T> Open<T> {
    fn add(&self, state: T) -> Value {
        let number = OPENED.fetch_add(1, Relaxed);
        lock(&self.0).insert(number, Arc::new(Mutex::new(state)));
        json!(number)
    }

    fn with<R>(&self, number: u64, act: impl FnOnce(&mut T) -> R) -> std::result::Result<R, &str> {
        let state = lock(&self.0).get(&number).cloned().ok_or("it has been closed")?;
        Ok(act(&mut lock(&state)))
    }
}

pub fn answer(question: &str) -> Result<String> {
    let answer = serde_json::from_str(question).map_err(Into::into).and_then(reply);
    answer.map(|it| it.to_string()).map_err(|error| Error::BadQuestion(error.to_string()))
}

fn reply(question: Question) -> Answer {
    Ok(match question {
        Question::Settings { settings } => {
            json!(settings::check(settings.iter().map(|(key, value)| (&**key, &**value)))?)
        }
        Question::Options { container, dram, capacity, split, options } => {
            let budget = Budget::new(
                dram.map_or(Ok(Size(container)), |it| it.parse())?,
                capacity.map(|it| it.parse()).transpose()?,
                split.map(|it| it.parse()).transpose()?.unwrap_or_default(),
            )?;
            options.iter().try_for_each(|option| flags::check_option(option, &budget))?;
            json!(flags::for_budget(&budget))
        }
        Question::AgentPath { release } => json!(flags::needs_agent_path(release)),
        Question::Advisor { eviction, profile } => {
            let read = |path| File::open(path).map_err(ProfileError::from).and_then(Profile::read);
            let policy = eviction.and_then(|name| jobs::named(&name)).unwrap_or(jobs::DEFAULT);
            ADVISORS.add(Advisor::new(policy, profile.map(read).transpose()?))
        }
        Question::Shelf {} => SHELVES.add(Shelf::default()),
        Question::Close { of } => {
            lock(&ADVISORS.0).remove(&of);
            lock(&SHELVES.0).remove(&of);
            Value::Null
        }
        Question::Begin { of, forget, rdds, job, whole } => {
            json!(ADVISORS.with(of, |advisor| {
                if forget {
                    advisor.forget();
                }
                advisor.begin(rdds, job, &whole)
            })??)
        }
        Question::End { of, whole } => json!(ADVISORS.with(of, |it| it.end(&whole))?),
        Question::Order { of, cached } => json!(ADVISORS.with(of, |it| it.order(&cached))?),
        Question::Add { of, block, bytes } => json!(SHELVES.with(of, |it| it.add(block, bytes))?),
        Question::Touch { of, block } => json!(SHELVES.with(of, |it| it.touch(block))?),
        Question::Remove { of, block } => json!(SHELVES.with(of, |it| it.remove(block))?),
        Question::Victims { of, order, rdd, bytes, staying } => {
            let can_go = |block| !staying.contains(&block);
            json!(SHELVES.with(of, |it| it.victims(&order, rdd, bytes, can_go))?)
        }
    })
}
