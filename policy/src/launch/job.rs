//! A job's Spark settings, each with the place where the user gave it.

use crate::size::{Size, SizeError};
use anyhow::{Context, Result};
use std::collections::BTreeMap;
use std::error::Error;
use std::str::FromStr;

/// A major and a minor version of Spark.
pub type Line = (u32, u32);

/// Which of a job's JVMs is meant.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// The driver, which runs the tasks itself in local mode.
    Driver,
    /// Each executor.
    Executor,
}

impl Role {
    /// The key of one of this JVM's settings, such as `spark.executor.memory` for `memory`.
    pub fn key(self, name: &str) -> String {
        format!("spark.{}.{name}", if self == Role::Driver { "driver" } else { "executor" })
    }
}

/// The value of one setting.
#[derive(Clone)]
pub struct Given {
    /// The value as it was written.
    pub value: String,
    /// How the user wrote the setting and where, for messages.
    pub origin: String,
    /// Whether the setting comes from `spark-defaults.conf`, and so is not specific to this job.
    pub is_default: bool,
}

impl Given {
    /// The value as a size. As in Spark, a bare number is in the setting's own `unit`.
    pub fn size(&self, unit: char) -> Result<Size> {
        match self.value.parse::<Size>() {
            Err(SizeError::NoUnit(number)) => format!("{number}{unit}").parse(),
            parsed => parsed,
        }
        .with_context(|| self.origin.clone())
    }
}

/// A job's settings. The default job has none, and stands for a program without Spark.
#[derive(Clone, Default)]
pub struct Job {
    /// The line of Spark that runs the job.
    pub line: Option<Line>,
    settings: BTreeMap<String, Given>,
}

impl Job {
    /// A job with the settings of a Spark that is running.
    pub fn running(line: Line, settings: BTreeMap<String, String>) -> Job {
        let mut job = Job { line: Some(line), ..Job::default() };
        settings.iter().for_each(|(key, value)| job.set(key, value));
        job
    }

    /// Gives a setting its value, in place of any earlier one.
    pub fn insert(&mut self, key: &str, given: Given) {
        self.settings.insert(key.into(), given);
    }

    /// Sets a value whose origin, for messages, is simply `key=value`.
    pub fn set(&mut self, key: &str, value: &str) {
        let origin = format!("{key}={value}");
        self.insert(key, Given { value: value.into(), origin, is_default: false });
    }

    pub(super) fn remove(&mut self, key: &str) {
        self.settings.remove(key);
    }

    /// Adds the settings that `spark-submit` derives from the name of the `application`. A shell or
    /// a notebook has no application, and is assumed to be Python.
    pub fn note_application(&mut self, application: Option<&str>) {
        let is_python = application.is_none_or(|it| it.ends_with(".py"));
        self.set("spark.yarn.isPython", &is_python.to_string());
        let is_script = application.is_some_and(|it| is_python || it.ends_with(".R"));
        if is_script && self.is("spark.submit.deployMode", "cluster") {
            self.set("spark.kubernetes.resource.type", if is_python { "python" } else { "r" });
            if self.get("spark.kubernetes.memoryOverheadFactor").is_none() {
                self.set("spark.kubernetes.memoryOverheadFactor", "0.4");
            }
        }
    }

    /// One setting.
    pub fn get(&self, key: &str) -> Option<&Given> {
        self.settings.get(key)
    }

    /// A setting's value, or else the empty text.
    pub fn text(&self, key: &str) -> &str {
        self.get(key).map_or("", |given| &given.value)
    }

    /// A setting's value as a `T`.
    pub fn parse<T>(&self, key: &str) -> Result<Option<T>>
    where
        T: FromStr<Err: Error + Send + Sync + 'static>,
    {
        let parse = |it: &Given| it.value.trim().parse().with_context(|| it.origin.clone());
        self.get(key).map(parse).transpose()
    }

    /// Whether a setting is this word, in any case.
    pub fn is(&self, key: &str, word: &str) -> bool {
        self.text(key).trim().eq_ignore_ascii_case(word)
    }

    /// All keys, with their values.
    pub fn settings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.settings.iter().map(|(key, given)| (key.as_str(), given.value.as_str()))
    }

    /// The default size of the Java heap: Spark's 1 GiB, or 0 for a program without Spark.
    pub fn default_heap(&self) -> Size {
        if self.line.is_some() { Size::gib(1) } else { Size(0) }
    }
}
