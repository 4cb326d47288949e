//! What the user asks for: by our flags, else by `spark.teracache.*` settings, else by default.

use crate::machine;
use crate::spark_job::{SparkJob, Target};
use anyhow::{Context, Result, ensure};
use policy::{Budget, Size, Split};
use std::error::Error;
use std::path::PathBuf;
use std::str::FromStr;

#[derive(clap::Args)]
pub struct Request {
    /// One JVM's whole memory: Java heap, page cache and the JVM's own needs
    /// [default: the container's limit; else 4g, or half the RAM if that is less]
    #[arg(long, value_name = "SIZE", allow_hyphen_values = true)]
    dram: Option<Size>,
    /// The most that one JVM's cache file holds [default: half of the disk's free space]
    #[arg(long, value_name = "SIZE", allow_hyphen_values = true)]
    capacity: Option<Size>,
    /// The most of that for RDDs of objects [default: what keeps the JVM's compressed oops]
    #[arg(long, value_name = "SIZE", allow_hyphen_values = true)]
    objects: Option<Size>,
    /// The Java heap's part of --dram, or `auto` or `paper` to have it move [default: auto]
    #[arg(long, value_name = "SIZE")]
    split: Option<Split>,
    /// The directory for the cache file, on a fast local disk [default: Spark's local directories]
    #[arg(long)]
    dir: Option<PathBuf>,
}

/// A request with nothing left open.
pub struct Plan {
    pub budget: Budget,
    /// The directory for the cache file, as an absolute path.
    pub dir: Option<String>,
}

/// The value of flag `--name`, else of the setting of that name. They must not disagree.
fn choose<T>(name: &str, flag: Option<T>, job: &SparkJob) -> Result<Option<T>>
where
    T: FromStr<Err: Error + Send + Sync + 'static> + PartialEq,
{
    let Some(given) = job.get(&format!("spark.teracache.{name}")) else { return Ok(flag) };
    if flag.is_some() && given.is_default {
        return Ok(flag);
    }
    let value = given.value.parse().with_context(|| given.origin.clone())?;
    let agree = flag.is_none_or(|flag| flag == value);
    ensure!(agree, "{} conflicts with --{name}; give only one of them", given.origin);
    Ok(Some(value))
}

impl Request {
    fn budget(&self, job: &SparkJob, target: Target) -> Result<Budget> {
        // Executors run in containers of their own.
        let container = || (target == Target::Driver).then(machine::container).flatten();
        let split = choose("split", self.split, job)?.unwrap_or_default();
        let dram = choose("dram", self.dram, job)?;
        let budget = Budget::with_objects(
            dram.unwrap_or_else(|| Budget::default_dram(machine::ram(), container())),
            choose("capacity", self.capacity, job)?,
            choose("objects", self.objects, job)?,
            split,
        )?;
        if budget.starves_dr2() {
            let Budget { dram, h1, .. } = budget;
            eprintln!(
                "teracache: a Java heap of {h1} leaves about {} of --dram {dram} for cached pages, \
                 so reads may be slow; raise --dram, or lower spark.teracache.split",
                budget.dr2()
            );
        }
        Ok(budget)
    }

    pub fn resolve(self, job: &SparkJob, target: Target) -> Result<Plan> {
        let absolute = |dir: PathBuf| {
            let text =
                std::path::absolute(&dir).ok().and_then(|dir| dir.to_str().map(String::from));
            text.with_context(|| format!("--dir {dir:?} is empty or not UTF-8; name a directory"))
        };
        let budget = self.budget(job, target)?;
        Ok(Plan { budget, dir: choose("dir", self.dir, job)?.map(absolute).transpose()? })
    }
}
