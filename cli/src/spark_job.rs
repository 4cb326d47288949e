//! The user's arguments for spark-submit, and the settings that Spark would read from them and from
//! its properties files (`SparkSubmitOptionParser` and `SparkSubmitArguments`, checked on 4.0 and
//! 4.3).

use crate::install;
use anyhow::{Context, Result, bail};
use java_properties::PropertiesIter;
use policy::Size;
use std::collections::HashMap;
use std::ffi::OsString;
use std::path::Path;

/// The Java heap of a driver or an executor whose job does not size it.
const DEFAULT_HEAP: Size = Size::gib(1);

/// The options that take no value. All others do.
const SWITCHES: [&str; 11] = [
    "--help",
    "-h",
    "--supervise",
    "--usage-error",
    "--verbose",
    "-v",
    "--version",
    "--load-spark-defaults",
    // The switches of spark-sql.
    "--silent",
    "-S",
    "-H",
];

/// Options that stand for a setting, and win over `--conf`.
const SHORTHANDS: [(&str, &str); 8] = [
    ("--master", "spark.master"),
    ("--remote", "spark.remote"),
    ("--deploy-mode", "spark.submit.deployMode"),
    ("--driver-memory", "spark.driver.memory"),
    ("--driver-java-options", "spark.driver.extraJavaOptions"),
    ("--driver-class-path", "spark.driver.extraClassPath"),
    ("--executor-memory", "spark.executor.memory"),
    ("--jars", "spark.jars"),
];

/// The value of one setting.
pub struct Given {
    pub value: String,
    /// How the user wrote it, and where.
    pub origin: String,
    /// Whether it comes from `spark-defaults.conf`, and so was not meant for this job alone.
    pub is_default: bool,
}

#[derive(Default)]
pub struct SparkJob {
    /// False for the empty job that stands for a program without Spark.
    is_of_spark: bool,
    arguments: Vec<OsString>,
    /// How many arguments come before the application and its own arguments.
    options: usize,
    settings: HashMap<String, Given>,
    /// The [`SHORTHANDS`] that the user gave.
    shorthands: Vec<(&'static str, &'static str)>,
}

/// Which JVMs get an H2.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Target {
    Driver,
    Executors,
    Both,
}

impl Target {
    /// The JVMs that run the job's tasks, if it names a master.
    pub fn of(job: &SparkJob) -> Option<Target> {
        let connect = job.get("spark.remote").filter(|it| it.value.starts_with("local"));
        let master = connect.or(job.get("spark.master")).map(|given| given.value.clone());
        let master = master.or_else(|| install::variable("MASTER"))?;
        let is_local = master == "local" || master.starts_with("local[");
        Some(if is_local { Target::Driver } else { Target::Executors })
    }

    /// The names of those JVMs in Spark's settings.
    pub fn roles(self) -> &'static [&'static str] {
        match self {
            Target::Driver => &["driver"],
            Target::Executors => &["executor"],
            Target::Both => &["driver", "executor"],
        }
    }
}

impl SparkJob {
    pub fn read(arguments: Vec<OsString>) -> Result<SparkJob> {
        let (options, count) = split_options(&arguments)?;
        let mut job =
            SparkJob { is_of_spark: true, arguments, options: count, ..SparkJob::default() };
        let last =
            |wanted| options.iter().rfind(|(name, _)| name == wanted).map(|(_, value)| value);

        // Later sources win.
        let properties = last("--properties-file");
        if properties.is_none() || last("--load-spark-defaults").is_some() {
            let defaults = install::spark_conf_dir().map(|dir| dir.join("spark-defaults.conf"));
            if let Some(file) = defaults.filter(|file| file.is_file()) {
                job.load(&file, true)?;
            }
        }
        // Spark has this option from 4.2 on.
        let extra = options.iter().filter(|(name, _)| name == "--extra-properties-file");
        for file in properties.into_iter().chain(extra.map(|(_, file)| file)) {
            job.load(Path::new(file), false)?;
        }
        for (name, pair) in options.iter().filter(|(name, _)| name == "--conf" || name == "-c") {
            let no_value = || format!("{name} {pair} has no value; write {name} key=value");
            let (key, value) = pair.split_once('=').with_context(no_value)?;
            job.set(key, value, format!("{name} {pair}"), false);
        }
        for (name, key) in SHORTHANDS {
            if let Some(value) = last(name) {
                job.set(key, value, format!("{name} {value}"), false);
                job.shorthands.push((name, key));
            }
        }
        Ok(job)
    }

    fn load(&mut self, file: &Path, is_default: bool) -> Result<()> {
        let shown = file.display();
        let unreadable = || format!("cannot read the properties file {shown}");
        let bytes = std::fs::read(file).with_context(unreadable)?;
        PropertiesIter::new_with_encoding(bytes.as_slice(), encoding_rs::UTF_8)
            .read_into(|key, value| {
                let value = value.trim();
                self.set(&key, value, format!("{key}={value} in {shown}"), is_default);
            })
            .with_context(unreadable)
    }

    fn set(&mut self, key: &str, value: &str, origin: String, is_default: bool) {
        self.settings.insert(key.into(), Given { value: value.into(), origin, is_default });
    }

    pub fn get(&self, key: &str) -> Option<&Given> {
        self.settings.get(key)
    }

    /// The Java heap of a JVM that is given no size. Without Spark, there is none that has to be kept.
    pub fn default_heap(&self) -> Size {
        if self.is_of_spark { DEFAULT_HEAP } else { Size(0) }
    }

    /// Whether a setting is this word, in any case.
    pub fn is(&self, key: &str, word: &str) -> bool {
        self.get(key).is_some_and(|it| it.value.trim().eq_ignore_ascii_case(word))
    }

    /// All keys, with their values.
    pub fn settings(&self) -> impl Iterator<Item = (&str, &str)> {
        self.settings.iter().map(|(key, given)| (key.as_str(), given.value.as_str()))
    }

    /// The options that make `settings` win, if they follow the user's own.
    pub fn options_for(&self, settings: &[(String, String)]) -> Vec<String> {
        let mut added = vec![];
        for (key, value) in settings {
            // A shorthand alone would not do: `local-cluster` ignores `--executor-memory`.
            added.extend(["--conf".into(), format!("{key}={value}")]);
            if let Some((name, _)) = self.shorthands.iter().find(|(_, setting)| setting == key) {
                added.extend([name.to_string(), value.clone()]);
            }
        }
        added
    }

    /// The user's arguments, unchanged, with those options added.
    pub fn arguments_with(&self, settings: &[(String, String)]) -> Vec<OsString> {
        let added = self.options_for(settings).into_iter().map(OsString::from);
        let (options, application) = self.arguments.split_at(self.options);
        options.iter().cloned().chain(added).chain(application.iter().cloned()).collect()
    }
}

/// The options before the application, as names and values, and how many arguments they take up.
fn split_options(arguments: &[OsString]) -> Result<(Vec<(String, String)>, usize)> {
    let mut rest = arguments.iter().map(|argument| argument.to_string_lossy().into_owned());
    let (mut options, mut count) = (vec![], 0);
    while let Some(option) = rest.next().filter(|argument| argument.starts_with('-')) {
        options.push(match option.split_once('=') {
            Some((name, value)) => (name.into(), value.into()),
            None if SWITCHES.contains(&option.as_str()) => (option, String::new()),
            None => match rest.next() {
                Some(value) => (option, value),
                None => bail!("{option} needs a value; see spark-submit --help"),
            },
        });
        count = arguments.len() - rest.len();
    }
    Ok((options, count))
}
