//! Computes the sizes for a JVM that is already running, and whose Java heap is therefore fixed.

use super::Machine;
use super::container::Container;
use super::job::{Job, Role};
use crate::budget::{Budget, check_capacity, dram_for_jvm};
use crate::size::Size;
use anyhow::Result;

const DRAM: &str = "spark.teracache.dram";

/// The sizes of a byte space that has no object space beside it.
pub struct ByteSizes {
    /// The budget.
    pub dram: Size,
    /// The capacity, or `None` if the free disk space decides it.
    pub capacity: Option<Size>,
    /// What the budget leaves for cached pages once the job uses all of its other memory.
    pub pages: Size,
}

/// The sizes for a JVM whose Java heap has the size `heap`.
pub fn byte_sizes(job: &Job, role: Role, heap: Size, machine: &Machine) -> Result<ByteSizes> {
    let (container, capacity) = (Container::of(job, role)?, job.parse("spark.teracache.capacity")?);
    check_capacity(capacity)?;
    let dram = match (role, job.parse(DRAM)?) {
        (Role::Executor, given) => container.bound(given.unwrap_or(container.usable())),
        (Role::Driver, Some(given)) => given,
        (Role::Driver, None) => Budget::default_dram_beside(heap, machine.ram, machine.limit),
    };
    let real = machine.limit.map_or(dram, |limit| limit.min(dram));
    let pages = Budget::dr2_beside_whole(Size(real.0.saturating_sub(container.beside_jvm.0)), heap);
    Ok(ByteSizes { dram, capacity, pages })
}

/// Fails if the job's budget has no room for its Java heap beside what the job has set aside. In
/// local mode, the driver's Java heap has the size `local_heap`.
pub fn check_dram(job: &Job, local_heap: Option<Size>) -> Result<()> {
    let Container { heap, beside_jvm, .. } = Container::of(job, Role::Executor)?;
    if let Some(dram) = job.parse(DRAM)? {
        dram_for_jvm(dram, beside_jvm, local_heap.unwrap_or(heap))?;
    }
    Ok(())
}
