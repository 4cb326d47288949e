"""The disk, the kernel and the process fail under H2."""

import os
import subprocess
from pathlib import Path

import pytest

from bench.jdks import default_jvm
from tests.processes import (
    EACH_JDK,
    VERIFY,
    fails_without,
    java,
    java_command,
    shows_damage,
    succeeded,
)

EXIT_CODE = 74


@pytest.mark.parametrize("case", ["diskFullBeforeAWrite", "diskFullDuringAWrite"])
def test_a_full_disk(work, case):
    succeeded(java(work, "Cases", f"Faults.{case}", options=[VERIFY], without="nothing"))


@pytest.mark.parametrize("case", ["diskFullDuringAWrite", "diskFullForOneWrite"])
def test_a_write_that_fails_behind_the_task(work, case):
    """The verifier would have each batch written at once."""
    succeeded(java(work, "Cases", f"Faults.{case}", without="nothing"))


def test_a_full_heap_under_a_native_call_is_an_out_of_memory_error(work):
    succeeded(java(work, "Cases", "Faults.outOfMemoryInTheLibrary"))


@pytest.mark.slow
def test_without_its_safeguard_that_crashes_the_jvm(work):
    def ending(folder):
        case = "Faults.outOfMemoryInTheLibrary"
        return f"code {java(folder, 'Cases', case, without='ExceptionClasses').returncode}"

    shows_damage("code -", work, ending)


@EACH_JDK
def test_an_allocation_of_the_agent_does_not_set_off_the_jvms_kill(work, jvm):
    options = ["-XX:OnOutOfMemoryError=kill -9 %p"]
    fails_without("QuietFailure", "OnOutOfMemoryError", work, "FullHeap", jvm=jvm, options=options)


def test_a_disk_that_is_full_at_the_start(work):
    (work / "full-disk.reserve").touch()
    process = java(work, "Cases", "Space.tinyRegions", without="nothing")
    assert "cannot reserve disk space in .: No space left on device" in process.stderr


@EACH_JDK
def test_a_page_that_cannot_be_read_stops_the_process(work, jvm):
    process = java(work, "Cases", "Faults.readError", jvm=jvm)
    assert (process.returncode, process.stdout) == (EXIT_CODE, "")
    assert "the disk under the cache file failed" in process.stderr
    assert not list(work.iterdir())


def test_pages_that_did_not_reach_the_disk_stop_the_process(work):
    process = java(work, "Cases", "Faults.writebackError", without="nothing")
    assert (process.returncode, process.stdout) == (EXIT_CODE, "")
    assert "the disk could not take cached pages" in process.stderr


def test_running_out_of_mappings_stops_the_process(work):
    limit = int(Path("/proc/sys/vm/max_map_count").read_text())
    if limit > 1 << 20:
        pytest.skip(f"vm.max_map_count is {limit}, which would take too long to reach")
    sizes = ["--dram", "1g", "--split", "512m", "--capacity", "64m"]
    # The JVM must not be the first to need another, for a thread or for compiled code.
    options = ["-Xint", "-XX:-UseDynamicNumberOfGCThreads"]
    process = java(work, "Cases", "Faults.noMappingsLeft", sizes=sizes, options=options)
    assert (process.returncode, process.stdout) == (EXIT_CODE, "")
    assert "raise vm.max_map_count" in process.stderr


def test_the_file_is_private_and_dies_with_its_process(work):
    command = java_command(default_jvm(), "Cases", "Space.holdUntilKilled")
    with subprocess.Popen(command, cwd=work, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as jvm:
        cached = int(jvm.stdout.readline())
        descriptors = Path(f"/proc/{jvm.pid}/fd").iterdir()
        [file] = {fd.stat() for fd in descriptors if os.readlink(fd).startswith(f"{work}/")}
        jvm.kill()
    assert (file.st_mode & 0o777, file.st_nlink) == (0o600, 0)
    assert file.st_blocks * 512 >= cached > 0
    assert not list(work.iterdir())
