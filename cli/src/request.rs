//! What the user asks for: by our flags, else by `spark.teracache.*` settings, else by Spark's own
//! options, else by default.

use crate::machine;
use crate::memory::{self, Memory};
use crate::spark_job::{SparkJob, Target};
use anyhow::{Context, Result, ensure};
use policy::{Budget, JobHeap, Size, Split, dram_for_jvm};
use std::error::Error;
use std::path::{Path, PathBuf};
use std::str::FromStr;

#[derive(clap::Args)]
pub struct Request {
    /// One JVM's whole memory: Java heap, page cache and the JVM's own needs
    /// [default: the job's own memory; else the container's limit; else 4g, or half the RAM if
    /// that is less]
    #[arg(long, value_name = "SIZE", allow_hyphen_values = true)]
    dram: Option<Size>,
    /// The most that one JVM's cache file holds [default: half of what the disk can spare]
    #[arg(long, value_name = "SIZE", allow_hyphen_values = true)]
    capacity: Option<Size>,
    /// The most of that for RDDs of objects [default: what keeps the JVM's compressed oops]
    #[arg(long, value_name = "SIZE", allow_hyphen_values = true)]
    objects: Option<Size>,
    /// The Java heap's part of --dram, or `auto` or `paper` to have it move [default: auto]
    #[arg(long, value_name = "SIZE")]
    split: Option<Split>,
    /// The directory for the cache file, on a fast local disk, or several with commas
    /// [default: Spark's local directories]
    #[arg(long)]
    dir: Option<PathBuf>,
}

/// A request with nothing left open.
pub struct Plan {
    /// The JVMs that get an H2. There is at least one, and the driver comes first.
    pub jvms: Vec<Jvm>,
    /// The directories for the cache file, as absolute paths.
    pub dirs: Vec<String>,
}

impl Plan {
    pub fn budget(&self) -> &Budget {
        &self.jvms[0].budget
    }
}

/// The driver, or each executor.
pub struct Jvm {
    /// Its name in Spark's settings.
    pub role: &'static str,
    pub budget: Budget,
    /// The bounds on the Java heap that the budget was made within.
    pub heap: JobHeap,
    /// The memory that the job has asked for, if that holds. Otherwise it follows from the budget.
    pub memory: Option<Memory>,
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

/// The directories of a list. A directory that exists may have a comma in its name.
fn directories(list: &Path) -> Result<Vec<String>> {
    let problem = || format!("--dir {list:?} is empty or not UTF-8; name a directory");
    let text = list.to_str().with_context(problem)?;
    let parts = if list.is_dir() { vec![text] } else { text.split(',').map(str::trim).collect() };
    let absolute = |part: &str| {
        let dir = match Path::new(part).strip_prefix("~") {
            Ok(rest) => std::env::home_dir()?.join(rest),
            Err(_) => part.into(),
        };
        std::path::absolute(dir).ok()?.to_str().map(String::from)
    };
    let all: Option<Vec<_>> = parts.into_iter().filter(|it| !it.is_empty()).map(absolute).collect();
    all.filter(|all| !all.is_empty()).with_context(problem)
}

impl Request {
    fn jvm(&self, job: &SparkJob, role: &'static str, is_here: bool) -> Result<Jvm> {
        let split = choose("split", self.split, job)?.unwrap_or_default();
        let capacity = choose("capacity", self.capacity, job)?;
        let objects = choose("objects", self.objects, job)?;
        let divide = |dram, heap| Budget::within(dram, heap, capacity, objects, split);
        let beside = memory::beside_jvm(job, role)?;
        // For a job whose heap follows from the budget. It starts with Spark's `plain` heap if that fits.
        let from_budget = |dram, plain: Size| -> Result<Jvm> {
            let for_jvm = dram_for_jvm(dram, beside, Size(0))?;
            let most = if beside.0 > 0 { Budget::plain_heap(for_jvm, for_jvm) } else { dram };
            let largest = divide(dram, JobHeap { most, ..JobHeap::ANY })?.largest_h1;
            let heap = JobHeap { least: plain.min(largest), most };
            Ok(Jvm { role, budget: divide(dram, heap)?, heap, memory: None })
        };
        // Executors run in containers of their own.
        let container = is_here.then(machine::container).flatten();
        let room =
            || Size::mib(container.map_or(machine::ram(), |it| it.min(machine::ram())).0 >> 20);
        let heap = job.get(&format!("spark.{role}.memory"));
        let setting = job.get("spark.teracache.dram").filter(|_| self.dram.is_none());
        // What was given for this job wins over spark-defaults.conf.
        let gives_way =
            setting.zip(heap).is_some_and(|(it, heap)| it.is_default && !heap.is_default);
        let dram = choose("dram", self.dram, job)?.filter(|_| !gives_way);
        let Some(heap) = heap.filter(|it| dram.is_none() || !it.is_default) else {
            let usual = || Size(Budget::default_dram(machine::ram(), container).0 + beside.0);
            let dram = dram.unwrap_or_else(|| if is_here { usual().min(room()) } else { usual() });
            // The lines of `teracache conf` give a heap for their own budget, which is not the job's.
            let own =
                heap.filter(|_| job.get("spark.teracache.dram").is_none_or(|it| !it.is_default));
            let plain = own.map(|it| memory::size(it, 'm')).transpose()?;
            return from_budget(dram, plain.unwrap_or(job.default_heap()));
        };
        let memory = Memory::around(heap, job, role)?;
        let conflict = |with| format!("{} conflicts with {with}", heap.origin);
        let dram = match dram {
            // The lines of `teracache conf` give both.
            Some(dram)
                if job.get("spark.teracache.dram").is_some()
                    && from_budget(dram, job.default_heap())?.budget.h1 == memory.heap =>
            {
                return from_budget(dram, job.default_heap());
            }
            Some(dram) => {
                let with =
                    conflict(setting.map_or(format!("--dram {dram}"), |it| it.origin.clone()));
                ensure!(memory.heap < dram, "{with}, which includes the Java heap; give only one");
                dram_for_jvm(dram, beside, memory.heap)?;
                dram
            }
            None if is_here => memory.whole().min(room()),
            None => memory.whole(),
        };
        if let Split::Fixed(h1) = split {
            let with = conflict(format!("a Java heap of {h1}"));
            ensure!(h1 <= memory.heap, "{with}; raise it, or lower spark.teracache.split");
        }
        let heap = JobHeap::exactly(memory.heap);
        Ok(Jvm { role, budget: divide(dram, heap)?, heap, memory: Some(memory) })
    }

    pub fn resolve(self, job: &SparkJob, target: Target) -> Result<Plan> {
        let jvm = |&role: &&'static str| self.jvm(job, role, target == Target::Driver);
        let jvms = target.roles().iter().map(jvm).collect::<Result<Vec<_>>>()?;
        if let Some(budget) = jvms.iter().map(|it| it.budget).find(Budget::starves_dr2) {
            let Budget { dram, h1, .. } = budget;
            eprintln!(
                "teracache: a Java heap of {h1} leaves about {} of --dram {dram} for cached pages, \
                 so reads may be slow; raise --dram, or lower spark.teracache.split",
                budget.dr2()
            );
        }
        let dirs = choose("dir", self.dir, job)?.map(|list| directories(&list)).transpose()?;
        Ok(Plan { jvms, dirs: dirs.unwrap_or_default() })
    }
}
