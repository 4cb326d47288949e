//! The container's limit, from fixture files laid out as the kernel shows them.

use policy::{Budget, Size, container};
use std::path::Path;

const V2: &str = "30 23 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw,nsdelegate\n";
const V1: &str = "\
    31 23 0:27 /docker/a /sys/fs/cgroup/cpu rw - cgroup cgroup rw,cpu\n\
    32 23 0:28 /docker/a /sys/fs/cgroup/memory rw - cgroup cgroup rw,memory\n";

fn limit(groups: &str, mounts: &str, limits: &[(&str, &str)]) -> Option<Size> {
    let own = [("/proc/self/cgroup", groups), ("/proc/self/mountinfo", mounts)];
    let read = |path: &Path| {
        let is_it = |(name, _): &&(&str, &str)| Path::new("/sys/fs/cgroup").join(name) == path;
        own.iter().chain(limits).find(is_it).map(|(_, text)| text.to_string())
    };
    container::limit(read)
}

#[test]
fn version_2_takes_the_lowest_limit_on_the_way_up() {
    let limits = [
        ("pods/a/b/memory.max", "max\n"),
        ("pods/a/memory.max", "2147483648\n"),
        ("pods/memory.max", "8589934592\n"),
        ("other/memory.max", "4096\n"),
    ];
    assert_eq!(limit("0::/pods/a/b\n", V2, &limits), Some(Size::gib(2)));
    assert_eq!(limit("0::/\n", V2, &[("memory.max", "1073741824\n")]), Some(Size::gib(1)));
}

#[test]
fn version_2_keeps_under_the_limit_at_which_the_kernel_throttles() {
    let with = |high| limit("0::/\n", V2, &[("memory.max", "2147483648\n"), ("memory.high", high)]);
    assert_eq!(["1073741824\n", "max\n"].map(with), [1, 2].map(|it| Some(Size::gib(it))));
}

#[test]
fn version_1_is_found_where_a_container_sees_only_its_own_part() {
    let groups = "5:cpu:/docker/a\n4:memory:/docker/a\n0::/\n";
    let limits = [("memory/memory.limit_in_bytes", "3221225472\n"), ("cpu/memory.max", "1\n")];
    assert_eq!(limit(groups, V1, &limits), Some(Size::gib(3)));
}

#[test]
fn there_may_be_none() {
    let unlimited = [("memory/memory.limit_in_bytes", "9223372036854771712\n")];
    assert_eq!(limit("4:memory:/docker/a\n", V1, &unlimited), None);
    assert_eq!(limit("0::/\n", V2, &[("memory.max", "max\n")]), None);
    assert_eq!(limit("0::/\n", V2, &[]), None);
    assert_eq!(limit("no cgroup", "no mount", &[]), None);
    assert_eq!(container::limit(|_| None), None);
}

#[test]
fn it_is_the_default_budget_unless_the_machine_has_less() {
    let default = |limit: Option<u64>| Budget::default_dram(Size::gib(64), limit.map(Size::gib));
    assert_eq!([Some(12), Some(100), None].map(default), [12, 4, 4].map(Size::gib));
}
