//! The user's arguments for spark-submit, and the settings that Spark would read from them and from
//! its properties files (`SparkSubmitOptionParser` and `SparkSubmitArguments`, checked on 4.0 and
//! 4.3).

use crate::install;
use anyhow::{Context, Result, bail};
use java_properties::PropertiesIter;
use policy::launch::{Given, Job, Line, Role};
use std::ffi::OsString;
use std::path::Path;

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

#[derive(Default)]
pub struct SparkJob {
    pub settings: Job,
    arguments: Vec<OsString>,
    /// How many arguments come before the application and its own arguments.
    options: usize,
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
    pub fn of(job: &Job) -> Option<Target> {
        let connect = job.get("spark.remote").filter(|it| it.value.starts_with("local"));
        let master = connect.or(job.get("spark.master"))?.value.clone();
        let is_local = master == "local" || master.starts_with("local[");
        Some(if is_local { Target::Driver } else { Target::Executors })
    }

    pub fn roles(self) -> &'static [Role] {
        match self {
            Target::Driver => &[Role::Driver],
            Target::Executors => &[Role::Executor],
            Target::Both => &[Role::Driver, Role::Executor],
        }
    }
}

impl SparkJob {
    pub fn read(arguments: Vec<OsString>, line: Line) -> Result<SparkJob> {
        let (options, count) = split_options(&arguments)?;
        let application = arguments.get(count).map(|it| it.to_string_lossy().into_owned());
        let mut job = SparkJob { arguments, options: count, ..SparkJob::default() };
        job.settings.line = Some(line);
        if let Some(master) = install::variable("MASTER") {
            job.settings.set("spark.master", &master);
        }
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
        job.settings.note_application(application.as_deref());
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
        self.settings.insert(key, Given { value: value.into(), origin, is_default });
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
