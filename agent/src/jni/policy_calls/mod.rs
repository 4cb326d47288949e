//! Lets the Spark plugin put questions to `policy`, in JSON: on the driver, and at the start. It
//! needs no H2. Called by Java threads.

mod advisor;
mod peers;

use crate::container;
use crate::errors::{Error, Result};
use policy::jobs::{self, Advisor, Eviction, Profile, ProfileError};
use policy::{Budget, JobHeap, Size, addresses, flags, settings};
use procfs::{Current, Meminfo};
use region_heap::lock;
use serde::Deserialize;
use serde_json::{Value, json};
use std::collections::BTreeMap;
use std::fs::File;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

type Answer = std::result::Result<Value, Box<dyn std::error::Error>>;
type Settings = BTreeMap<String, String>;

/// An object that lasts between questions, and has questions of its own.
trait State: Send {
    fn reply(&mut self, question: Value) -> Answer;
}

#[derive(Deserialize)]
#[serde(rename_all = "snake_case")]
enum Question {
    /// The warnings about these settings.
    Settings {
        settings: Settings,
    },
    /// The JVM options for a container of so many bytes, in which the job has asked for a Java
    /// `heap` and for memory `beside` the JVM. They go before `options`, which are by their settings. The
    /// other sizes are as the user wrote them.
    Options {
        container: u64,
        heap: u64,
        beside: u64,
        dram: Option<String>,
        capacity: Option<String>,
        objects: Option<String>,
        split: Option<String>,
        options: BTreeMap<String, Vec<String>>,
    },
    /// The budget and the capacity for the byte space alone, in an executor's `container`, or else
    /// on this machine beside a Java `heap`. A capacity of 0 follows the disk. The answer's `pages`
    /// is what the budget leaves for cached pages once the job uses all its heap, and all `beside` it.
    ByteSizes {
        container: Option<u64>,
        heap: u64,
        beside: u64,
        dram: Option<String>,
        capacity: Option<String>,
    },
    /// Fails if a budget as the user wrote it has no room for a Java `heap` and the memory `beside` it.
    CheckDram {
        dram: String,
        heap: u64,
        beside: u64,
    },
    /// The bytes of a size as the user wrote it.
    Size {
        text: String,
    },
    /// The user's own part of an executor's options, and the Java heap that `dram` then allows.
    PlainOptions {
        options: String,
        dram: u64,
    },
    /// Whether the driver has to follow the jobs for a policy.
    NeedsJobs {
        eviction: Option<String>,
    },
    /// The most RDDs and jobs that a profile may have.
    ProfileLimits {},
    /// `Advisor` and `PeerRanker` each open a state, and answer with its number.
    Advisor {
        eviction: Option<String>,
        profile: Option<PathBuf>,
    },
    PeerRanker {
        measure: String,
    },
    Ask {
        of: u64,
        question: Value,
    },
    Close {
        of: u64,
    },
}

static STATES: Mutex<BTreeMap<u64, Arc<Mutex<dyn State>>>> = Mutex::new(BTreeMap::new());
static OPENED: AtomicU64 = AtomicU64::new(0);

fn open(state: impl State + 'static) -> Value {
    let number = OPENED.fetch_add(1, Relaxed);
    lock(&STATES).insert(number, Arc::new(Mutex::new(state)));
    json!(number)
}

pub fn answer(question: &str) -> Result<String> {
    let answer = serde_json::from_str(question).map_err(Into::into).and_then(reply);
    answer.map(|it| it.to_string()).map_err(|error| Error::BadQuestion(error.to_string()))
}

fn pairs(settings: &Settings) -> impl Iterator<Item = (&str, &str)> {
    settings.iter().map(|(key, value)| (&**key, &**value))
}

fn policy(eviction: Option<String>) -> &'static dyn Eviction {
    eviction.and_then(|name| jobs::named(&name)).unwrap_or(jobs::DEFAULT)
}

fn of_settings(error: impl std::fmt::Display) -> String {
    format!("{error}; see spark.teracache.*")
}

fn reply(question: Question) -> Answer {
    Ok(match question {
        Question::Settings { settings } => json!(settings::check(pairs(&settings))?),
        Question::Options { container, heap, beside, dram, capacity, objects, split, options } => {
            let dram: Option<Size> = dram.map(|it| it.parse()).transpose()?;
            // A budget that the user has given may be larger than the job's own sizes.
            let for_jvm = Size(dram.map_or(0, |dram| dram.0.saturating_sub(beside)));
            let budget = Budget::within(
                dram.unwrap_or(Size(container)),
                JobHeap { least: Size(heap), most: Budget::plain_heap(for_jvm, for_jvm) },
                capacity.map(|it| it.parse()).transpose()?,
                objects.map(|it| it.parse()).transpose()?,
                split.map(|it| it.parse()).transpose()?.unwrap_or_default(),
            )
            .map_err(of_settings)?;
            for (key, options) in options {
                flags::check_options(&options, &budget).map_err(|it| it.with_remedy(&key))?;
            }
            // Executors are likely to have the driver's limit, and would not start under it.
            let capacity = budget.capacity.unwrap_or(budget.objects);
            addresses::check_for_objects(container::address_limit(), &budget, capacity)?;
            json!(flags::for_budget(&budget))
        }
        Question::ByteSizes { container, heap, beside, dram, capacity } => {
            let available = match container {
                Some(bytes) => Size(bytes),
                None => Budget::default_dram_beside(
                    Size(heap),
                    Size(Meminfo::current()?.mem_total),
                    container::limit(),
                ),
            };
            let [dram, capacity] = [dram, capacity].map(|it| it.map(|it| it.parse()).transpose());
            let (dram, capacity) =
                (dram.map_err(of_settings)?.unwrap_or(available), capacity.map_err(of_settings)?);
            policy::check_capacity(capacity).map_err(of_settings)?;
            let for_jvm = Size(container::dram(dram).0.saturating_sub(beside));
            let pages = Budget::dr2_beside_whole(for_jvm, Size(heap));
            json!({"dram": dram.0, "capacity": capacity.map_or(0, |it| it.0), "pages": pages.0})
        }
        Question::CheckDram { dram, heap, beside } => {
            json!(policy::dram_for_jvm(dram.parse()?, Size(beside), Size(heap))?.0)
        }
        Question::Size { text } => json!(text.parse::<Size>()?.0),
        Question::PlainOptions { options, dram } => {
            let heap = Budget::plain_heap(Size(dram), Size(dram));
            json!({"options": flags::without_ours(&options), "heap": heap.0})
        }
        Question::NeedsJobs { eviction } => json!(policy(eviction).needs_jobs()),
        Question::ProfileLimits {} => json!({"rdds": jobs::MOST_RDDS, "jobs": jobs::MOST_JOBS}),
        Question::Advisor { eviction, profile } => {
            let read = |path| File::open(path).map_err(ProfileError::from).and_then(Profile::read);
            open(Advisor::new(policy(eviction), profile.map(read).transpose()?))
        }
        Question::PeerRanker { measure } => {
            let measure = policy::peers::chosen(&measure).ok_or("there is no such measure")?;
            open(peers::Ranking { ranker: Default::default(), measure })
        }
        Question::Ask { of, question } => {
            let state = lock(&STATES).get(&of).cloned().ok_or("it has been closed")?;
            lock(&state).reply(question)?
        }
        Question::Close { of } => json!(lock(&STATES).remove(&of).is_some()),
    })
}
