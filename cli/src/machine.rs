//! Checks a budget against the machine that this command runs on.

use anyhow::{Context, Result, ensure};
use policy::launch::Machine;
use policy::{Budget, DiskShare, Size};
use region_heap::Disk;
use rustix::fs::{Access, access, statvfs};
use rustix::process::{Resource, getrlimit};
use std::path::Path;

/// The facts that a launch plan needs. A JVM that this command starts inherits both limits.
pub fn facts() -> Machine {
    let system = rustix::system::sysinfo();
    Machine {
        ram: Size(system.totalram * u64::from(system.mem_unit)),
        limit: policy::container::limit(|path| std::fs::read_to_string(path).ok()),
        address_limit: getrlimit(Resource::As).current,
    }
}

/// The free space on the file system of a directory, and the cache's default share of it.
pub fn free_space(dir: &Path) -> std::io::Result<(Size, DiskShare)> {
    let Disk { free, total } = statvfs(dir)?.into();
    Ok((Size::mib(free >> 20), DiskShare::of(Size(free), Size(total))))
}

/// Checks a budget and directories for a JVM that will run here. Creates a directory, if only its
/// last part is missing.
pub fn check(budget: &Budget, dirs: &[String]) -> Result<()> {
    let (dram, ram) = (budget.dram, Size::mib(facts().ram.0 >> 20));
    ensure!(dram <= ram, "--dram {dram} is more than this machine has; give at most {ram}");
    if let Some(limit) = facts().limit.filter(|&limit| limit < dram) {
        eprintln!("teracache: --dram {dram} is more than this container's limit of {limit}");
    }
    dirs.iter().try_for_each(|dir| check_dir(Path::new(dir), budget.capacity))
}

fn check_dir(dir: &Path, capacity: Option<Size>) -> Result<()> {
    let shown = dir.display();
    let unusable = || format!("--dir {shown} must be a writable directory");
    if !dir.exists() {
        std::fs::create_dir(dir).with_context(unusable)?;
    }
    ensure!(dir.is_dir(), "{}, and is a file", unusable());
    access(dir, Access::WRITE_OK | Access::EXEC_OK).with_context(unusable)?;
    let (free, _) = free_space(dir).with_context(unusable)?;
    if let Some(capacity) = capacity.filter(|&capacity| free < capacity) {
        eprintln!(
            "teracache: --dir {shown} has {free} free, which is less than --capacity {capacity}"
        );
    }
    Ok(())
}
