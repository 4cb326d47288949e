//! The memory that a job has asked for with Spark's own options (`ResourceProfile`, checked on 4.0).

use crate::spark_job::{Given, SparkJob};
use anyhow::{Context, Result};
use policy::{Size, SizeError};

const OVERHEAD_FACTOR: f64 = 0.1;
const LEAST_OVERHEAD: Size = Size::mib(384);

/// The memory of a job's driver, or of each of its executors.
pub struct Memory {
    pub heap: Size,
    pub overhead: Size,
    /// Off-heap memory, and that for Python's workers.
    beside: Size,
}

/// A size as Spark reads it: a bare number is in the setting's own `unit`.
pub fn size(given: &Given, unit: char) -> Result<Size> {
    match given.value.parse::<Size>() {
        Err(SizeError::NoUnit(number)) => format!("{number}{unit}").parse(),
        parsed => parsed,
    }
    .with_context(|| given.origin.clone())
}

/// The job's off-heap memory, and that for Python's workers.
pub fn beside_jvm(job: &SparkJob, role: &str) -> Result<Size> {
    let is_off_heap = job.is("spark.memory.offHeap.enabled", "true");
    let off_heap = job.get("spark.memory.offHeap.size").filter(|_| is_off_heap);
    let off_heap = off_heap.map(|it| size(it, 'b')).transpose()?.unwrap_or_default();
    let python = job.get(&format!("spark.{role}.pyspark.memory"));
    Ok(Size(off_heap.0 + python.map(|it| size(it, 'm')).transpose()?.unwrap_or_default().0))
}

impl Memory {
    /// The memory around a Java heap that the job has `given` for the `role`.
    pub fn around(given: &Given, job: &SparkJob, role: &str) -> Result<Memory> {
        let own = |name| job.get(&format!("spark.{role}.{name}"));
        let mib = |name| own(name).map(|it| size(it, 'm')).transpose();
        let heap = size(given, 'm')?;
        let factor = match own("memoryOverheadFactor") {
            Some(it) => it.value.trim().parse::<f64>().with_context(|| it.origin.clone())?,
            None => OVERHEAD_FACTOR,
        };
        let usual = Size::mib((factor * (heap.0 >> 20) as f64) as u64);
        let usual = usual.max(mib("minMemoryOverhead")?.unwrap_or(LEAST_OVERHEAD));
        let overhead = mib("memoryOverhead")?.unwrap_or(usual);
        Ok(Memory { heap, overhead, beside: beside_jvm(job, role)? })
    }

    /// All of it, which is the size of the container.
    pub fn whole(&self) -> Size {
        Size::mib((self.heap.0 + self.overhead.0 + self.beside.0) >> 20)
    }
}
