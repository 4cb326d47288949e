"""The byte space in real Spark: its leases, and JVMs that have no object space."""

import json
import os

import pytest

from bench.checkout import ROOT, spark_submit
from bench.common import conf, local_options
from tests.processes import (
    AGENT_WITH_CONTROLS,
    JAR_ALONE,
    SUBMIT,
    Runs,
    cluster_home,
    report_of,
    run,
    spark_cases,
    succeeded,
)

HEAP = 512 << 20
ROOM = "spark.teracache.capacity=4g"
BYTES_ONLY = "TeraCache caches only DataFrames and serialized blocks"
LATE = ["late_task", "late_fetch", "late_scan"]
TOO_LATE = ["late_thread", "late_scanner"]
COLLECTORS = pytest.mark.parametrize(
    "collector", ["-XX:+UseParallelGC", pytest.param("-XX:+UseZGC", marks=pytest.mark.slow)]
)


def late_readers(work, without):
    settings = [f"spark.driver.extraJavaOptions=-Dteracache.library={AGENT_WITH_CONTROLS}"]
    return Runs(work, *LATE, *TOO_LATE, settings=settings, TERACACHE_WITHOUT=without)


def test_a_reader_that_outlives_its_lock_keeps_its_bytes(work, quick_start):
    runs = late_readers(work, without="nothing")
    for case in [*LATE, *TOO_LATE]:
        figures = runs.report(case)
        assert (figures["blocks_mapped"], figures["bytes_held"]) == (2, 0)


def test_without_leases_it_does_not(work, quick_start):
    printed = late_readers(work, without="Leases").process.stdout.splitlines()
    failure = "java.lang.AssertionError: assertion failed: a reader saw another block's bytes"
    assert all(f"CASE {case} {failure}" in printed for case in LATE), printed


def without_the_launcher(collector, spark=None):
    submit = f"{spark}/bin/spark-submit" if spark else spark_submit()
    return [submit, "--driver-memory", f"{HEAP >> 20}m", "--driver-java-options", collector]


def cached_four_heaps(process, figures, warnings):
    assert figures["bytes_mapped"] > 4 * figures["dr1_bytes"] > 3 * HEAP
    assert (figures["blocks_refused"], figures["executors_without_objects"]) == ({}, 1)
    said = [line for line in process.stderr.splitlines() if "WARN TeraCache" in line]
    assert len(said) == warnings, said
    assert all(BYTES_ONLY in it and "`teracache submit`" in it for it in said), said


@COLLECTORS
def test_with_the_jar_alone_bytes_of_four_times_the_heap_are_cached(work, collector):
    case, settings = "four_heaps_of_bytes", [*JAR_ALONE, "spark.teracache.dram=1280m", ROOM]
    process = spark_cases(work, without_the_launcher(collector), case, settings=settings)
    figures = report_of(work, process, case)
    cached_four_heaps(process, figures, warnings=1)
    assert (figures["blocks_mapped"], figures["dr1_bytes_max"]) == (2, figures["dr1_bytes"])
    # The job has touched all of its heap by now, which ZGC keeps in shared memory.
    assert figures["rdds"][0]["bytes_resident"] < (1280 << 20) - HEAP // 2
    assert 48 << 20 < figures["dr2_bytes"] < (1280 << 20) - HEAP // 2


@pytest.mark.parametrize(
    ("collector", "line"),
    [
        ("-XX:+UseParallelGC", "4.0"),
        pytest.param("-XX:+UseZGC", "4.0", marks=pytest.mark.slow),
        pytest.param("-XX:+UseParallelGC", "3.5", marks=pytest.mark.slow),
    ],
)
def test_so_is_a_pyspark_rdd(work, collector, line):
    home = os.environ["SPARK_HOME" if line == "4.0" else "OLDEST_SPARK_HOME"]
    settings = dict(it.replace("4.0.jar", f"{line}.jar").split("=") for it in [*JAR_ALONE, ROOM])
    settings |= {"spark.teracache.report": "report.json", "spark.rdd.compress": "false"}
    command = [*without_the_launcher(collector, home), "--master", "local[2]"]
    command += [*local_options(work), *conf(settings), ROOT / "tests/spark/four_heaps.py"]
    process = succeeded(run(command, work, SPARK_HOME=home))
    figures = json.loads((work / "report.json").read_text())
    cached_four_heaps(process, figures, warnings=0)
    assert (figures["blocks_mapped"], figures["bytes_held"]) == (4, 0)


def test_required_still_fails_without_the_object_space(work, quick_start):
    settings = [*JAR_ALONE, "spark.teracache.required=true"]
    process = spark_cases(work, [spark_submit()], "bytes_in_place", settings=settings)
    assert process.returncode != 0 and "TeraCache is required and cannot run" in process.stderr


def test_executors_without_the_object_space_fetch_and_replicate_bytes(work, quick_start):
    settings = [*JAR_ALONE, "spark.locality.wait=1h", "spark.teracache.capacity=64m"]
    settings += ["spark.executor.extraJavaOptions=-XX:+UseStringDeduplication"]
    how = {"master": "local-cluster[2,1,1024]", **cluster_home(work)}
    process = spark_cases(work, [spark_submit()], "bytes_travel", settings=settings, **how)
    figures = report_of(work, process, "bytes_travel")
    assert (figures["executors_without_objects"], figures["blocks_mapped"]) == (2, 4 + 8)
    logs = process.stderr + "".join(it.read_text() for it in work.glob("spark/work/*/*/stderr"))
    assert logs.count(BYTES_ONLY) == logs.count("UseStringDeduplication conflicts") == 1


def test_thirty_two_tasks_fill_read_evict_unpersist_fail_and_are_cancelled(work):
    process = spark_cases(work, SUBMIT, "crowd,quota.default=56m", master="local[32]")
    figures = report_of(work, process, "crowd")
    assert figures["blocks_mapped"] > 96 and figures["blocks_evicted"] > 0
    assert figures["bytes_held"] == 0 and figures["blocks_refused"].keys() <= {"capacity", "quota"}
