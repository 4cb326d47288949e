//! The Spark settings that carry out a plan, merged with the user's own.

use crate::install::{self, variable};
use crate::request::Plan;
use crate::spark_job::{SparkJob, Target};
use anyhow::{Context, Result, bail};
use policy::{Budget, Size, Split, flags};

const PLUGIN: &str = "io.teracache.spark.TeraCachePlugin";
const ENABLED: &str = "spark.teracache.enabled";
/// Spark keeps 300 MiB of the heap for itself, and will not start with less than this.
const SPARKS_SMALLEST_HEAP: Size = Size::mib(450);
/// Variables from which a driver's JVM takes options.
const OPTION_VARIABLES: [&str; 4] =
    ["SPARK_SUBMIT_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"];

/// The settings, as keys and values. Fails on an option of the user's that conflicts with the plan.
pub fn for_job(plan: &Plan, job: &SparkJob, target: Target) -> Result<Vec<(String, String)>> {
    let Budget { dram, h1, capacity, objects, .. } = plan.budget;
    let line = install::line()?;
    let jar = install::jar(line)?;
    let is_off = job.get(ENABLED).is_some_and(|it| it.value.trim().eq_ignore_ascii_case("false"));
    let heap = if is_off { Budget::plain_heap(dram, dram).max(h1) } else { h1 };
    let mut settings = Settings { budget: plan.budget, heap, is_off, job, line, all: vec![] };
    settings.add_to_list("spark.plugins", ',', PLUGIN);
    settings.set("spark.teracache.dram", dram);
    capacity.inspect(|capacity| settings.set("spark.teracache.capacity", capacity));
    let usual = Budget::new(dram, capacity, plan.budget.split()).map(|it| it.objects);
    if usual != Ok(objects) || job.get("spark.teracache.objects").is_some() {
        settings.set("spark.teracache.objects", objects);
    }
    if plan.budget.split() != Split::default() || job.get("spark.teracache.split").is_some() {
        settings.set("spark.teracache.split", plan.budget.split());
    }
    if let Some(dir) = &plan.dir {
        settings.set("spark.teracache.dir", dir);
    }
    settings.add_to_list("spark.driver.extraClassPath", ':', &jar);
    // The plugin sets it.
    settings.check_size("spark.testing.memory", h1)?;
    if heap < SPARKS_SMALLEST_HEAP {
        settings.set("spark.testing.reservedMemory", heap.0 / 2);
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
        settings
            .set_size("spark.executor.memoryOverhead", |heap| Size::mib((dram.0 - heap.0) >> 20))?;
        settings.add_to_list("spark.executor.extraClassPath", ':', &jar);
        settings.add_to_list("spark.jars", ',', &jar);
    }
    let kept = job.settings().filter(|(key, _)| settings.all.iter().all(|ours| ours.0 != *key));
    policy::settings::check(kept)?.iter().for_each(|warning| eprintln!("teracache: {warning}"));
    Ok(settings.all)
}

struct Settings<'a> {
    budget: Budget,
    /// The Java heap's size at the start.
    heap: Size,
    /// Whether the job is to run as plain Spark, with a Java heap that has the budget.
    is_off: bool,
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

    /// Sets a size that follows from the Java heap's. The lines of `teracache conf` may have given
    /// it already, for a TeraCache that is on.
    fn set_size(&mut self, key: &str, size: impl Fn(Size) -> Size) -> Result<()> {
        if self.job.get(key).is_none_or(|given| given.value.parse() != Ok(size(self.budget.h1))) {
            self.check_size(key, size(self.heap))?;
        }
        self.set(key, size(self.heap));
        Ok(())
    }

    /// Sets the memory and the JVM options of the driver or the executors.
    fn size_jvm(&mut self, role: &str) -> Result<()> {
        self.set_size(&format!("spark.{role}.memory"), |heap| heap)?;
        let defaults = format!("spark.{role}.defaultJavaOptions");
        if let Some(given) = self.job.get(&defaults) {
            self.check_jvm_options(&given.value, &defaults)?;
        }
        let key = format!("spark.{role}.extraJavaOptions");
        let own = flags::without_ours(self.job.get(&key).map_or("", |given| &given.value));
        if self.is_off {
            self.set(&key, own);
            return Ok(());
        }
        let shorthand = if role == "driver" { " or --driver-java-options" } else { "" };
        self.check_jvm_options(&own, &format!("{key}{shorthand}"))?;
        let mut ours = flags::for_budget(&self.budget);
        // Before 4.0, a driver has sized its memory by the time that the plugin starts.
        if role == "driver" && self.line < (4, 0) {
            ours.push(format!("{}{}", flags::SPARKS_HEAP_OPTION, self.budget.h1.0));
        }
        self.set(&key, format!("{} {own}", ours.join(" ")).trim_end());
        Ok(())
    }

    fn check_jvm_options(&self, options: &str, place: &str) -> Result<()> {
        if self.is_off {
            return Ok(());
        }
        let unbalanced = || format!("{place} has a quote that is not closed: {options}");
        for option in shlex::split(options).with_context(unbalanced)? {
            if let Err(conflict) = flags::check_option(&option, &self.budget) {
                bail!("{conflict}; remove it from {place}");
            }
        }
        Ok(())
    }
}
