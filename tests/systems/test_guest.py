"""The Java API on Debian's Linux 6.1, in a guest that has cgroups and disks of its own."""

import itertools
import re

import pytest

from tests.processes import succeeded
from tests.systems.guest import booted, java_line

pytestmark = pytest.mark.slow
LIMIT = 512 << 20
GROUPS = (f"/sys/fs/cgroup/test-{it}" for it in itertools.count())
EACH_FILE_SYSTEM = pytest.mark.parametrize("file_system", ["ext4", "xfs"])


@pytest.fixture(scope="module")
def guest(module_work):
    with booted(module_work, "x86_64") as machine:
        assert machine.run("uname -r").stdout.startswith("6.1.")
        yield machine


@pytest.mark.parametrize(
    ("file_system", "limit", "sizes"),
    [("ext4", "max", ""), ("xfs", "max", "--dram 2g"), ("xfs", "high", "--dram 2g")],
)
def test_three_times_a_cgroups_limit_are_cached_within_it(guest, file_system, limit, sizes):
    """The kernel never has to step in, also where the options were made for more memory."""
    guest.new_disk(file_system)
    group = next(GROUPS)
    enter = (
        f"mkdir {group} && echo {LIMIT} > {group}/memory.{limit} && echo 0 > {group}/cgroup.procs"
    )
    program = java_line(
        "Cases Limits.cacheAndRead", f"{sizes} --capacity 1700m", f"-Dbytes={3 * LIMIT}"
    )
    succeeded(guest.run(f"{enter} && {program}"))
    peak = int(guest.run(f"cat {group}/memory.peak").stdout)
    events = dict(re.findall(r"(\w+) (\d+)", guest.run(f"cat {group}/memory.events").stdout))
    print(f"the peak was {peak >> 20} MiB")
    assert LIMIT / 2 < peak < LIMIT and events[limit] == events["oom_kill"] == "0"


@EACH_FILE_SYSTEM
def test_a_disk_that_really_fills(guest, file_system):
    guest.new_disk(file_system, "320m")
    succeeded(guest.run(java_line("Cases Limits.fullDisk", "--dram 512m --capacity 1g")))


def test_overlayfs_is_refused_and_a_volume_in_it_is_not(guest):
    guest.new_disk("ext4")
    layers = "lowerdir=/disk/lower,upperdir=/disk/upper,workdir=/disk/work"
    mounts = "mkdir /disk/lower /disk/upper /disk/work /disk/volume /merged"
    mounts += f" && mount -t overlay -o {layers} overlay /merged"
    mounts += " && mkdir /merged/volume && mount --bind /disk/volume /merged/volume"
    succeeded(guest.run(mounts))
    program = java_line("Cases Limits.cacheAndRead", "--dram 512m", f"-Dbytes={16 << 20}")
    refused = guest.run(program.replace("cd /disk", "cd /merged"))
    taken = guest.run(program.replace("cd /disk", "cd /merged/volume"))
    succeeded(guest.run("umount /merged/volume /merged"))
    assert refused.returncode == 1 and re.search("on overlayfs.*a mounted volume", refused.stdout)
    succeeded(taken)
