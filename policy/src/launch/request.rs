//! The budget of a JVM that has not been launched yet. The user's flags come first, then the
//! `spark.teracache.*` settings, then Spark's own options, and then the defaults.

use super::Machine;
use super::container::Container;
use super::job::{Job, Role};
use crate::budget::{Budget, JobHeap, Split, dram_for_jvm};
use crate::size::Size;
use anyhow::{Result, ensure};
use std::error::Error;
use std::str::FromStr;

/// The flags of the `teracache` command that size a JVM.
#[derive(Clone, Copy, Default)]
pub struct Request {
    /// `--dram`.
    pub dram: Option<Size>,
    /// `--capacity`.
    pub capacity: Option<Size>,
    /// `--objects`.
    pub objects: Option<Size>,
    /// `--split`.
    pub split: Option<Split>,
}

/// The plan for the driver, or for each executor.
pub struct Jvm {
    /// Whether the JVM is the driver or an executor.
    pub role: Role,
    /// How the JVM's memory is divided.
    pub budget: Budget,
    /// The bounds on the Java heap that the budget was made within.
    pub heap: JobHeap,
    /// The container by the job's own settings.
    pub container: Container,
    /// Whether the job's own Java heap size is kept. Otherwise the budget decides the heap's size.
    pub keeps_own_heap: bool,
}

impl Job {
    /// The value of the flag `--name`, or else of `spark.teracache.name`. Fails if they disagree.
    pub fn choose<T>(&self, name: &str, flag: Option<T>) -> Result<Option<T>>
    where
        T: FromStr<Err: Error + Send + Sync + 'static> + PartialEq,
    {
        let key = format!("spark.teracache.{name}");
        let Some(given) = self.get(&key).filter(|it| flag.is_none() || !it.is_default) else {
            return Ok(flag);
        };
        let value = self.parse(&key)?;
        let agree = flag.is_none() || flag == value;
        ensure!(agree, "{} conflicts with --{name}; give only one of them", given.origin);
        Ok(value)
    }
}

impl Request {
    /// Plans one of a job's JVMs. If that JVM `is_here`, it will run on this `machine`.
    pub fn plan(&self, job: &Job, role: Role, machine: &Machine, is_here: bool) -> Result<Jvm> {
        let split = job.choose("split", self.split)?.unwrap_or_default();
        let capacity = job.choose("capacity", self.capacity)?;
        let objects = job.choose("objects", self.objects)?;
        let divide = |dram, heap| Budget::within(dram, heap, capacity, objects, split);
        let container = Container::of(job, role)?;
        let beside = container.beside_jvm;
        // A heap that the budget decides starts at the size of Spark's `plain` heap, if that fits.
        let from_budget = |dram, plain: Size| -> Result<Jvm> {
            let for_jvm = dram_for_jvm(dram, beside, Size(0))?;
            let most = if beside.0 > 0 { Budget::plain_heap(for_jvm, for_jvm) } else { dram };
            let largest = divide(dram, JobHeap { most, ..JobHeap::ANY })?.largest_h1;
            let heap = JobHeap { least: plain.min(largest), most };
            Ok(Jvm { role, budget: divide(dram, heap)?, heap, container, keeps_own_heap: false })
        };
        let limit = machine.limit.filter(|_| is_here);
        let room = Size::mib(limit.map_or(machine.ram, |it| it.min(machine.ram)).0 >> 20);
        let fitted = |dram: Size| if is_here { dram.min(room) } else { dram };
        let (heap, setting) = (job.get(&role.key("memory")), job.get("spark.teracache.dram"));
        // What was given for this job wins over spark-defaults.conf.
        let gives_way = self.dram.is_none()
            && setting.zip(heap).is_some_and(|(it, heap)| it.is_default && !heap.is_default);
        let dram = job.choose("dram", self.dram)?.filter(|_| !gives_way);
        let Some(heap) = heap.filter(|it| dram.is_none() || !it.is_default) else {
            let usual = fitted(Size(Budget::default_dram(machine.ram, limit).0 + beside.0));
            // `teracache conf` prints a heap for its own budget, which is not the job's budget.
            let is_ours = setting.is_some_and(|it| it.is_default);
            let plain = if is_ours { job.default_heap() } else { container.heap };
            return from_budget(dram.unwrap_or(usual), plain);
        };
        let conflict = |with| format!("{} conflicts with {with}", heap.origin);
        if let Some(dram) = dram {
            // The lines of `teracache conf` give both the budget and the heap.
            if setting.is_some()
                && from_budget(dram, job.default_heap())?.budget.h1 == container.heap
            {
                return from_budget(dram, job.default_heap());
            }
            let origin = setting.filter(|_| self.dram.is_none()).map(|it| it.origin.clone());
            let with = conflict(origin.unwrap_or(format!("--dram {dram}")));
            ensure!(container.heap < dram, "{with}, which includes the Java heap; give only one");
            dram_for_jvm(dram, beside, container.heap)?;
        }
        if let Split::Fixed(h1) = split {
            let with = conflict(format!("a Java heap of {h1}"));
            ensure!(h1 <= container.heap, "{with}; raise it, or lower spark.teracache.split");
        }
        let heap = JobHeap::exactly(container.heap);
        let budget = divide(dram.unwrap_or(fitted(container.whole())), heap)?;
        Ok(Jvm { role, budget, heap, container, keeps_own_heap: true })
    }
}
