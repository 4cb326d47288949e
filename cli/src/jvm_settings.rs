//! The Spark settings that size one kind of JVM, and give it its options.

use crate::install::{Line, variable};
use crate::request::Jvm;
use crate::spark_job::SparkJob;
use crate::{machine, memory};
use anyhow::{Context, Result, bail};
use policy::{Budget, Size, addresses, flags};

/// Variables from which a driver's JVM takes options.
const OPTION_VARIABLES: [&str; 4] =
    ["SPARK_SUBMIT_OPTS", "JAVA_TOOL_OPTIONS", "JDK_JAVA_OPTIONS", "_JAVA_OPTIONS"];

pub struct JvmSettings<'a> {
    pub jvm: &'a Jvm,
    pub job: &'a SparkJob,
    pub line: Line,
    /// Whether the job is to run as plain Spark, with a Java heap that has the budget.
    pub is_off: bool,
}

impl JvmSettings<'_> {
    /// The keys and values. Fails on an option of the user's that conflicts with the budget.
    pub fn all(&self) -> Result<Vec<(String, String)>> {
        let memory = self.jvm.memory.is_none().then(|| self.heap()).transpose()?;
        let overhead =
            (self.jvm.role == "executor").then(|| self.overhead()).transpose()?.flatten();
        let sizes = [("memory", memory), ("memoryOverhead", overhead)].into_iter();
        let sizes = sizes.filter_map(|(name, size)| Some((self.key(name), size?.to_string())));
        Ok(sizes.chain([(self.key("extraJavaOptions"), self.options()?)]).collect())
    }

    /// The Java heap's size at the start.
    pub fn first_heap(&self) -> Size {
        let Budget { dram, h1, .. } = self.jvm.budget;
        match &self.jvm.memory {
            _ if !self.is_off => h1,
            Some(memory) => memory.heap,
            None => Budget::plain_heap(dram, dram).max(h1),
        }
    }

    fn key(&self, name: &str) -> String {
        format!("spark.{}.{name}", self.jvm.role)
    }

    /// The heap to ask for, where the job's own size does not hold.
    fn heap(&self) -> Result<Size> {
        if let Some(given) = self.job.get(&self.key("memory"))
            && ![self.jvm.budget.h1, self.first_heap()].contains(&memory::size(given, 'm')?)
        {
            eprintln!("teracache: {} replaces {}", self.first_heap(), given.origin);
        }
        Ok(self.first_heap())
    }

    /// The overhead with which the container covers the budget, unless the job's own does.
    fn overhead(&self) -> Result<Option<Size>> {
        let Budget { dram, h1, .. } = self.jvm.budget;
        let rest = |taken: Size| Size::mib(dram.0.saturating_sub(taken.0) >> 20);
        let needed = match &self.jvm.memory {
            Some(memory) if memory.whole() >= dram => return Ok(None),
            Some(memory) => Size(memory.overhead.0 + rest(memory.whole()).0),
            None => rest(self.first_heap()),
        };
        let Some(given) = self.job.get(&self.key("memoryOverhead")) else {
            return Ok(Some(needed));
        };
        match memory::size(given, 'm')? {
            // The lines of `teracache conf` may have given it, for a TeraCache that is on.
            size if size == needed || self.jvm.memory.is_none() && size == rest(h1) => {}
            _ if given.is_default => eprintln!("teracache: {needed} replaces {}", given.origin),
            size if size > needed => return Ok(None),
            _ => {
                let heap = self.job.get(&self.key("memory")).filter(|it| !it.is_default);
                let heap = heap.map_or(format!("a Java heap of {h1}"), |it| it.origin.clone());
                bail!(
                    "{} and {heap} leave too little for --dram {dram}; raise the overhead to \
                     {needed}, or leave out --dram",
                    given.origin
                );
            }
        }
        Ok(Some(needed))
    }

    /// Our JVM options, if this JVM can cache objects, and then the user's own.
    fn options(&self) -> Result<String> {
        let given = self.job.get(&self.key("extraJavaOptions"));
        let own = flags::without_ours(given.map_or("", |given| &given.value));
        if self.is_off || !self.can_cache_objects(&own)? {
            return Ok(own);
        }
        let mut ours = flags::for_budget(&self.jvm.budget);
        // Before 4.0, a driver has sized its memory by the time that the plugin starts.
        if self.jvm.role == "driver" && self.line < (4, 0) {
            ours.push(format!("{}{}", flags::SPARKS_HEAP_OPTION, self.jvm.budget.h1.0));
        }
        Ok(format!("{} {own}", ours.join(" ")).trim_end().into())
    }

    /// A platform's defaults may rule objects out. An option that was given for this job is an error
    /// if it would.
    fn can_cache_objects(&self, own: &str) -> Result<bool> {
        let budget = &self.jvm.budget;
        let capacity = budget.capacity.unwrap_or(budget.objects);
        if let Err(why) = addresses::check_for_objects(machine::address_limit(), budget, capacity) {
            eprintln!("teracache: RDDs of objects are left to Spark: {why}");
            return Ok(false);
        }
        let is_driver = self.jvm.role == "driver";
        let [defaults, extra] = ["defaultJavaOptions", "extraJavaOptions"].map(|it| self.key(it));
        let given = self.job.get(&defaults).map_or("", |it| &it.value);
        for (key, options) in [(&defaults, given), (&extra, own)] {
            let Some(conflicts) = self.conflicts(options, key)? else { continue };
            let is_default = self.job.get(key).is_some_and(|it| it.is_default);
            if is_default || *key == defaults && conflicts.has_collector() {
                let why = conflicts.with_remedy(key);
                eprintln!("teracache: only DataFrames and serialized blocks are cached: {why}");
                return Ok(false);
            }
            let shorthand =
                if is_driver && *key == extra { " or --driver-java-options" } else { "" };
            bail!("{conflicts}; take that out of {key}{shorthand}");
        }
        for name in OPTION_VARIABLES.into_iter().filter(|_| is_driver) {
            if let Some(conflicts) = self.conflicts(&variable(name).unwrap_or_default(), name)? {
                bail!("{conflicts}; take that out of {name}");
            }
        }
        Ok(true)
    }

    fn conflicts(&self, options: &str, place: &str) -> Result<Option<flags::Conflicts>> {
        let unbalanced = || format!("{place} has a quote that is not closed: {options}");
        let options = shlex::split(options).with_context(unbalanced)?;
        Ok(flags::check_options(&options, &self.jvm.budget).err())
    }
}
