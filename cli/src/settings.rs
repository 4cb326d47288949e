//! The Spark settings that carry out a plan, merged with the user's own.

use crate::install::{self, variable};
use crate::machine;
use crate::request::Plan;
use anyhow::{Result, bail};
use policy::launch::{Job, JvmSettings, Role, SPARKS_SMALLEST_HEAP};
use policy::{Budget, Split};

const PLUGIN: &str = "io.teracache.spark.TeraCachePlugin";
/// The variables from which a driver's JVM takes options.
const OPTION_VARIABLES: [&str; 4] =
    ["SPARK_SUBMIT_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"];
/// What may have PySpark start a Connect server of its own.
const CONNECT_SETTINGS: [&str; 2] = ["spark.remote", "spark.api.mode"];
const CONNECT_VARIABLES: [&str; 3] = ["SPARK_REMOTE", "SPARK_API_MODE", "SPARK_CONNECT_MODE"];

/// The settings, as keys and values. Fails on an option of the user's that conflicts with the plan.
pub fn for_job(plan: &Plan, job: &Job) -> Result<Vec<(String, String)>> {
    let variables = &OPTION_VARIABLES.map(|name| (name, variable(name).unwrap_or_default()));
    let (machine, warn) = (&machine::facts(), &|remark| eprintln!("teracache: {remark}"));
    let jvms: Vec<_> =
        plan.jvms.iter().map(|jvm| JvmSettings { jvm, job, machine, variables, warn }).collect();
    let mut settings = Settings { job, all: vec![] };
    settings.add_plugin();
    settings.add_ours(plan);
    settings.add_jar(
        &install::jar(job.line.unwrap_or(install::ASSUMED_LINE))?,
        plan.jvms.iter().any(|it| it.role == Role::Executor),
    );
    let h1 = plan.budget().h1;
    if let Some(given) = job.get("spark.testing.memory").filter(|it| it.value.parse() != Ok(h1)) {
        bail!("{} conflicts with TeraCache, which makes it {h1}; leave it out", given.origin);
    }
    let least = jvms.iter().map(JvmSettings::first_heap).min();
    if let Some(heap) = least.filter(|&heap| heap < SPARKS_SMALLEST_HEAP) {
        settings.set("spark.testing.reservedMemory", heap.0 / 2);
    }
    for jvm in &jvms {
        settings.all.extend(jvm.all()?);
    }
    let kept = job.settings().filter(|(key, _)| settings.all.iter().all(|ours| ours.0 != *key));
    policy::settings::check(kept)?.into_iter().for_each(warn);
    Ok(settings.all)
}

struct Settings<'a> {
    job: &'a Job,
    all: Vec<(String, String)>,
}

impl Settings<'_> {
    fn set(&mut self, key: &str, value: impl ToString) {
        self.all.push((key.into(), value.to_string()));
    }

    fn add_to_list(&mut self, key: &str, separator: char, item: &str) {
        let own = self.job.text(key).split(separator);
        let others = own.filter(|other| !["", item].contains(&other.trim()));
        self.set(key, others.chain([item]).collect::<Vec<_>>().join(&separator.to_string()));
    }

    fn add_plugin(&mut self) {
        self.add_to_list("spark.plugins", ',', PLUGIN);
        // Such a server replaces that list (`_start_connect_server`, checked on 4.0 and 4.3).
        if CONNECT_SETTINGS.iter().any(|key| self.job.get(key).is_some())
            || CONNECT_VARIABLES.iter().any(|name| variable(name).is_some())
        {
            self.add_to_list("spark.plugins.defaultList", ',', PLUGIN);
        }
    }

    fn add_ours(&mut self, plan: &Plan) {
        let (budget, job) = (plan.budget(), self.job);
        let Budget { dram, capacity, objects, .. } = *budget;
        self.set("spark.teracache.dram", dram);
        capacity.inspect(|capacity| self.set("spark.teracache.capacity", capacity));
        let heap = plan.jvms[0].heap;
        let usual = Budget::within(dram, heap, capacity, None, budget.split()).map(|it| it.objects);
        if usual != Ok(objects) || job.get("spark.teracache.objects").is_some() {
            self.set("spark.teracache.objects", objects);
        }
        if budget.split() != Split::default() || job.get("spark.teracache.split").is_some() {
            self.set("spark.teracache.split", budget.split());
        }
        if !plan.dirs.is_empty() {
            self.set("spark.teracache.dir", plan.dirs.join(","));
        }
    }

    /// The path of our jar on the cluster's machines, if the job names one with `local:`.
    fn installed_jar(&self) -> Option<String> {
        let jars = self.job.get("spark.jars")?.value.split(',');
        let mut paths = jars.filter_map(|it| it.trim().strip_prefix("local:"));
        let is_ours = |name: &str| name.starts_with("teracache-spark");
        let path = paths.find(|it| it.rsplit('/').next().is_some_and(is_ours))?;
        Some(format!("/{}", path.trim_start_matches('/')))
    }

    fn add_jar(&mut self, jar: &str, has_executors: bool) {
        let installed = self.installed_jar().filter(|_| has_executors);
        let there = installed.as_deref().unwrap_or(jar);
        let driver_is_there = self.job.is("spark.submit.deployMode", "cluster");
        self.add_to_list(
            "spark.driver.extraClassPath",
            ':',
            if driver_is_there { there } else { jar },
        );
        if has_executors {
            self.add_to_list("spark.executor.extraClassPath", ':', there);
            if installed.is_none() {
                self.add_to_list("spark.jars", ',', jar);
            }
        }
    }
}
