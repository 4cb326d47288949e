//! The memory limit of the container that a process runs in, by its cgroup of version 1 or 2.

use crate::size::Size;
use itertools::Itertools;
use procfs_core::process::{MountInfo, MountInfos};
use procfs_core::{FromBufRead, ProcessCGroup, ProcessCGroups};
use std::path::Path;

/// Version 1 writes "no limit" as a number near 2^63.
const UNLIMITED: u64 = 1 << 60;

/// The lowest limit of the process's cgroup and of those above it. `read` gives a file's text.
/// `memory.high` counts too, since the kernel stalls a process that is above it.
pub fn limit(read: impl Fn(&Path) -> Option<String>) -> Option<Size> {
    let own = |name| read(&Path::new("/proc/self").join(name));
    let groups = ProcessCGroups::from_buf_read(own("cgroup")?.as_bytes()).ok()?;
    let mounts = MountInfos::from_buf_read(own("mountinfo")?.as_bytes()).ok()?;
    let mut limits = vec![];
    for (group, mount) in groups.0.iter().flat_map(|it| mounts.iter().map(move |on| (it, on))) {
        // A container may see only its own part of the hierarchy, mounted as if it were the root.
        let Ok(below) = Path::new(&group.pathname).strip_prefix(&mount.root) else { continue };
        let files = below.ancestors().cartesian_product(limit_files(group, mount));
        let texts = files.filter_map(|(dir, file)| read(&mount.mount_point.join(dir).join(file)));
        limits.extend(texts.filter_map(|text| text.trim().parse::<u64>().ok()));
    }
    limits.into_iter().filter(|&bytes| bytes < UNLIMITED).min().map(Size)
}

fn limit_files(group: &ProcessCGroup, mount: &MountInfo) -> &'static [&'static str] {
    let has_memory = group.controllers.iter().any(|name| name == "memory");
    match mount.fs_type.as_str() {
        "cgroup2" if group.hierarchy == 0 => &["memory.max", "memory.high"],
        "cgroup" if has_memory && mount.super_options.contains_key("memory") => {
            &["memory.limit_in_bytes"]
        }
        _ => &[],
    }
}
