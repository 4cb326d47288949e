//! The Spark settings that carry out a plan, merged with the user's own.

use crate::install::{self, variable};
use crate::java;
use crate::request::Plan;
use crate::spark_job::{SparkJob, Target};
use anyhow::{Context, Result, bail};
use policy::{Budget, Size, Split, flags};

const PLUGIN: &str = "io.teracache.spark.TeraCachePlugin";
/// Spark keeps 300 MiB of the heap for itself, and will not start with less than this.
const SPARKS_SMALLEST_HEAP: Size = Size::mib(450);
const SPARKS_HEAP_OPTION: &str = "-Dspark.testing.memory=";
/// Variables from which a driver's JVM takes options.
const OPTION_VARIABLES: [&str; 4] =
    ["SPARK_SUBMIT_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"];

/// Keys and values. Fails on an option of the user's that conflicts with the plan.
pub fn for_job(plan: &Plan, job: &SparkJob, target: Target) -> Result<Vec<(String, String)>> {
    let Budget { dram, h1, capacity, .. } = plan.budget;
    let line = install::line()?;
    let jar = install::jar(line)?;
    let mut settings = Settings { budget: plan.budget, job, line, all: vec![] };
    settings.add_to_list("spark.plugins", ',', PLUGIN);
    settings.set("spark.teracache.dram", dram);
    settings.set("spark.teracache.capacity", capacity);
    if plan.budget.split() != Split::default() || job.get("spark.teracache.split").is_some() {
        settings.set("spark.teracache.split", plan.budget.split());
    }
    if let Some(dir) = &plan.dir {
        settings.set("spark.teracache.dir", dir);
    }
    settings.add_to_list("spark.driver.extraClassPath", ':', &jar);
    // The plugin sets it.
    settings.check_size("spark.testing.memory", h1)?;
    if h1 < SPARKS_SMALLEST_HEAP {
        settings.set("spark.testing.reservedMemory", h1.0 / 2);
    }
    if target != Target::Executors {
        for name in OPTION_VARIABLES {
            settings.check_jvm_options(&variable(name).unwrap_or_default(), name)?;
        }
        settings.size_jvm("driver")?;
    }
    if target != Target::Driver {
        settings.size_jvm("executor")?;
        // The container has to cover DR2 and the JVM's own needs.
        settings.set_size("spark.executor.memoryOverhead", Size::mib((dram.0 - h1.0) >> 20))?;
        settings.add_to_list("spark.executor.extraClassPath", ':', &jar);
        settings.add_to_list("spark.jars", ',', &jar);
    }
    let kept = job.settings().filter(|(key, _)| settings.all.iter().all(|ours| ours.0 != *key));
    policy::settings::check(kept)?.iter().for_each(|warning| eprintln!("teracache: {warning}"));
    Ok(settings.all)
}

struct Settings<'a> {
    budget: Budget,
    job: &'a SparkJob,
    line: install::Line,
    all: Vec<(String, String)>,
}

impl Settings<'_> {
    fn set(&mut self, key: &str, value: impl ToString) {
        self.all.push((key.into(), value.to_string()));
    }

    fn add_to_list(&mut self, key: &str, separator: char, item: &str) {
        let own = self.job.get(key).map_or("", |given| &given.value).split(separator);
        let others = own.filter(|other| !["", item].contains(&other.trim()));
        self.set(key, others.chain([item]).collect::<Vec<_>>().join(&separator.to_string()));
    }

    fn check_size(&self, key: &str, size: Size) -> Result<()> {
        match self.job.get(key).filter(|given| given.value.parse() != Ok(size)) {
            Some(given) if given.is_default && key != "spark.testing.memory" => {
                eprintln!("teracache: {size} replaces {}", given.origin);
            }
            Some(given) => bail!(
                "{} conflicts with TeraCache, which makes it {size}; leave it out, and give the \
                 whole memory as --dram and the Java heap as spark.teracache.split",
                given.origin
            ),
            None => {}
        }
        Ok(())
    }

    fn set_size(&mut self, key: &str, size: Size) -> Result<()> {
        self.check_size(key, size)?;
        self.set(key, size);
        Ok(())
    }

    /// Sets the memory and the JVM options of the driver or the executors.
    fn size_jvm(&mut self, role: &str) -> Result<()> {
        self.set_size(&format!("spark.{role}.memory"), self.budget.h1)?;
        let defaults = format!("spark.{role}.defaultJavaOptions");
        if let Some(given) = self.job.get(&defaults) {
            self.check_jvm_options(&given.value, &defaults)?;
        }
        let key = format!("spark.{role}.extraJavaOptions");
        let own = Self::without_earlier_flags(self.job.get(&key).map_or("", |given| &given.value));
        let shorthand = if role == "driver" { " or --driver-java-options" } else { "" };
        self.check_jvm_options(&own, &format!("{key}{shorthand}"))?;
        let mut ours = flags::for_budget(&self.budget);
        // Before 4.0, a driver has sized its memory by the time that the plugin starts.
        if role == "driver" && self.line < (4, 0) {
            ours.push(format!("{SPARKS_HEAP_OPTION}{}", self.budget.h1.0));
        }
        // Spark splits at spaces outside quotes.
        ours.extend(java::agent_option()?.map(|option| format!("\"{option}\"")));
        self.set(&key, format!("{} {own}", ours.join(" ")).trim_end());
        Ok(())
    }

    /// The user's own part of options that `teracache conf` may have printed, for any budget.
    fn without_earlier_flags(options: &str) -> String {
        if !options.contains(&format!("-D{}=", flags::CAPACITY_PROPERTY)) {
            return options.into();
        }
        let agent = options.split('"').find(|quoted| java::is_agent_option(quoted));
        let options = agent.map_or(options.into(), |it| options.replace(&format!(" \"{it}\""), ""));
        flags::without_ours(options.split(' ').filter(|it| !it.starts_with(SPARKS_HEAP_OPTION)))
            .join(" ")
    }

    fn check_jvm_options(&self, options: &str, place: &str) -> Result<()> {
        let unbalanced = || format!("{place} has a quote that is not closed: {options}");
        for option in shlex::split(options).with_context(unbalanced)? {
            if let Err(conflict) = flags::check_option(&option, &self.budget) {
                bail!("{conflict}; remove it from {place}");
            }
        }
        Ok(())
    }
}
