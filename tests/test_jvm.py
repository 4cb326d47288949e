"""H2 on a real JVM, without Spark."""

import json
import os
import subprocess
from pathlib import Path

import pytest

from tests.processes import fails_without, java, java_command, succeeded

VERIFY = "-Dverify=true"
# Each case, and the safeguard that it cannot pass without.
CASES = {
    "Identity.valuesOfEveryType": None,
    "Identity.singletons": "Singletons",
    "Identity.movedTargets": "Repair",
    "Identity.writtenFields": "Roots",
    "Identity.monitors": "Monitors",
    "Identity.sharedAndChangingObjects": None,
    "Identity.classesStayLoaded": None,
    "Space.escapedRecord": "Trial",
    "Space.readerOfAFreedBlock": "Trial",
    "Space.sharedWithAnotherBlock": "Dependencies",
    "Space.writtenIntoAnotherBlock": "Dependencies",
    "Space.reachedThroughAnotherBlock": "Dependencies",
    "Space.reachedThroughAWriteWithinABlock": "Dependencies",
    "Space.inTheBackground": None,
    "Space.tinyRegions": None,
    "Refusals.everyReason": None,
    "Faults.failingSource": None,
    "Faults.outOfMemoryInH1": None,
    "Faults.writeError": None,
    "Faults.growingRecords": None,
    "Tools.heapDump": None,
    "Tools.diagnosticCommands": None,
}
OOPS = ["-XX:+UseCompressedOops", "-XX:-UseCompressedOops"]


@pytest.mark.parametrize("oops", OOPS)
@pytest.mark.parametrize("case", CASES)
def test_case(work, case, oops):
    succeeded(java(work, "Cases", case, options=[VERIFY, oops]))


@pytest.mark.parametrize("case", [case for case, safeguard in CASES.items() if safeguard])
def test_case_fails_without_its_safeguard(work, case):
    succeeded(java(work, "Cases", case, without="nothing"))
    assert fails_without(CASES[case], work, "Cases", case)


@pytest.mark.parametrize("oops", OOPS)
def test_stress(work, oops):
    process = succeeded(java(work, "Stress", 15, 1, options=[VERIFY, oops, "-Xlog:gc:file=gc.log"]))
    counts = json.loads(process.stdout)
    assert all(count > 0 for count in counts.values()), counts
    log = (work / "gc.log").read_text()
    for pause in ["Young (Normal)", "Young (Mixed)", "Remark", "Full (G1 Compaction Pause)"]:
        assert f"Pause {pause}" in log


@pytest.mark.parametrize("oops", OOPS)
def test_random_graphs(work, oops):
    process = succeeded(java(work, "RandomGraphs", 10, 1, options=[VERIFY, oops]))
    assert int(process.stdout) > 0


def test_random_graphs_fail_without_repairs(work):
    assert fails_without("Repair", work, "RandomGraphs", 10, 1)


def test_stress_fails_when_back_references_are_not_rooted(work):
    assert fails_without("Roots", work, "Stress", 15, 1)


def test_the_verifier_notices_back_references_that_are_not_rooted(work):
    process = java(work, "Stress", 15, 1, options=[VERIFY], without="Roots")
    assert "the H2 verifier failed" in process.stderr


def test_marking_starts_from_the_occupancy_of_h1(work):
    succeeded(java(work, "Cases", "Space.oldGarbage", options=["-Xlog:gc:file=gc.log"]))
    log = (work / "gc.log").read_text()
    assert log.count("Concurrent Mark Cycle") > 2 * log.count("Pause Full (G1")


def test_the_file_is_private_and_dies_with_its_process(work):
    command = java_command("Cases", "Space.holdUntilKilled")
    with subprocess.Popen(command, cwd=work, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as jvm:
        cached = int(jvm.stdout.readline())
        descriptors = Path(f"/proc/{jvm.pid}/fd").iterdir()
        [file] = [fd.stat() for fd in descriptors if os.readlink(fd).startswith(f"{work}/")]
        jvm.kill()
    assert (file.st_mode & 0o777, file.st_nlink) == (0o600, 0)
    assert file.st_blocks * 512 >= cached > 0
    assert not list(work.iterdir())


@pytest.mark.parametrize("option", ["-XX:+DisableExplicitGC", "-XX:+UseStringDeduplication"])
def test_a_conflicting_flag_is_refused_by_name(work, option):
    process = java(work, "Cases", "Space.tinyRegions", options=[option])
    assert f"the JVM option {option} conflicts" in process.stderr
