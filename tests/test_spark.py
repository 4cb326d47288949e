"""The plugin in real Spark."""

import json
import shutil

import pytest

from bench.launch import ROOT, TERACACHE, local_options, spark_submit
from tests.processes import PLUGIN, report_of, run, spark_cases, succeeded

CAPACITY = 64 << 20
SIZES = ["--dram", "1536m", "--capacity", "64m", "--split", "512m"]
SUBMIT = [TERACACHE, "submit", *SIZES, "--"]
WITHOUT_FLAGS = ["spark.plugins=io.teracache.spark.TeraCachePlugin", f"spark.jars={PLUGIN}"]
LOCAL_CASES = """in_place execution_memory other_levels refused identity interrupted unpersist
    cleaner evict_and_recompute evict_to_disk larger_than_capacity loop loop_sharing_strings
    excluded loop_sharing_records lazy_vals_outgrow_h1 libraries""".split()  # noqa: SIM905


@pytest.fixture(scope="module")
def report(module_work):
    """Runs the local cases, all in one JVM, and looks up their reports."""
    settings = ["spark.teracache.exclude=io.teracache.tests.Reading$Handle, left out"]
    process = spark_cases(module_work, SUBMIT, *LOCAL_CASES, settings=settings)
    return lambda name: report_of(module_work, process, name)


def test_records_are_read_in_place(report):
    figures = report("in_place")
    size = figures["bytes_mapped"]
    assert 40_000 * 1000 < size < 40_000 * 1100
    assert figures.pop("buckets")["default"]["bytes_held"] == size
    assert figures == {
        "version": 1,
        "executors": 1,
        "blocks_mapped": 4,
        "blocks_refused": {},
        "blocks_evicted": 0,
        "bytes_mapped": size,
        "bytes_freed": 0,
        "bytes_held": size,
        "bytes_waiting": 0,
        "dr1_bytes_min": 512 << 20,
        "dr1_bytes_max": 512 << 20,
    }


def test_execution_memory_is_sized_from_h1(report):
    assert report("execution_memory")["executors"] == 1


def test_other_levels_stay_with_spark(report):
    assert report("other_levels")["blocks_mapped"] == 0
    assert report("other_levels")["blocks_refused"] == {"serialized_level": 4}


def test_a_refused_block_is_cached_by_spark(report):
    assert report("refused")["blocks_mapped"] == 1
    assert report("refused")["blocks_refused"] == {"holds_reference": 1}


@pytest.mark.parametrize("name", ["identity", "libraries"])
def test_all_blocks_go_to_h2(report, name):
    assert report(name)["blocks_mapped"] >= 2
    assert report(name)["blocks_refused"] == {}


def test_classes_and_rdds_can_be_excluded(report):
    assert report("excluded")["blocks_mapped"] == 2
    assert report("excluded")["blocks_refused"] == {"excluded": 4}


def test_an_interrupted_task_caches_nothing(report):
    assert report("interrupted")["blocks_mapped"] == 0
    assert report("interrupted")["bytes_mapped"] > 0


@pytest.mark.parametrize("name", ["unpersist", "cleaner"])
def test_space_comes_back(report, name):
    figures = report(name)
    assert (figures["blocks_mapped"], figures["bytes_held"]) == (4, 0)
    assert figures["bytes_freed"] == figures["bytes_mapped"]
    assert figures["buckets"]["default"]["bytes_peak"] >= figures["bytes_mapped"]


@pytest.mark.parametrize("name", ["evict_and_recompute", "evict_to_disk"])
def test_eviction(report, name):
    figures = report(name)
    assert figures["blocks_evicted"] > 0
    assert figures["blocks_refused"] == {}
    assert figures["buckets"]["default"]["bytes_peak"] <= CAPACITY < figures["bytes_mapped"]


def test_an_rdd_does_not_evict_itself(report):
    figures = report("larger_than_capacity")
    assert figures["blocks_evicted"] == 0
    assert figures["blocks_mapped"] >= 6
    assert figures["blocks_refused"] == {"capacity": 12 - figures["blocks_mapped"]}


@pytest.mark.parametrize("name", ["loop", "loop_sharing_strings"])
def test_a_loop_runs_through_twenty_times_the_capacity(report, name):
    figures = report(name)
    assert figures["bytes_mapped"] > 20 * CAPACITY
    assert (figures["blocks_evicted"], figures["blocks_refused"]) == (0, {})


def test_generations_that_share_records_do_not_pin_all_before_them(report):
    figures = report("loop_sharing_records")
    assert figures["bytes_mapped"] > 3 * CAPACITY
    assert (figures["blocks_evicted"], figures["blocks_refused"]) == (0, {})


def test_blocks_are_evicted_when_their_lazy_vals_fill_h1(report):
    figures = report("lazy_vals_outgrow_h1")
    assert figures["blocks_mapped"] == 50 > figures["blocks_evicted"] > 0


def test_executors_in_their_own_jvms_from_a_copy_of_dist(work):
    copy = shutil.copytree(ROOT / "dist", work / "a copy")
    home = work / "spark"  # The workers write into it.
    home.mkdir()
    for part in ["bin", "jars"]:
        (home / part).symlink_to(spark_submit().parent.parent / part)
    launcher = ["env", f"SPARK_HOME={home}", "SPARK_SCALA_VERSION=2.13"]
    launcher += [copy / "bin/teracache", "submit", *SIZES, "--dir", work / "cache", "--"]
    names = ["in_place", "execution_memory"]
    # The records cannot be serialized, so each task has to run where its block is.
    settings = ["spark.locality.wait=1h", "spark.scheduler.minRegisteredResourcesRatio=1"]
    settings += ["spark.cores.max=2", "spark.scheduler.maxRegisteredResourcesWaitingTime=5min"]
    process = spark_cases(
        work, launcher, *names, master="local-cluster[2,1,512]", settings=settings
    )
    figures = report_of(work, process, "in_place")
    assert (figures["executors"], figures["blocks_mapped"]) == (2, 4)
    assert figures["dr1_bytes_max"] == 2 * (512 << 20)
    assert report_of(work, process, "execution_memory")["executors"] == 2


def test_the_lines_of_conf_work_without_the_command(work):
    lines = succeeded(run([TERACACHE, "conf", *SIZES])).stdout
    (work / "job.conf").write_text(lines)
    process = spark_cases(work, [spark_submit(), "--properties-file", "job.conf"], "plain")
    assert report_of(work, process, "plain")["blocks_mapped"] == 4


def test_pyspark_caches_in_sparks_own_store(work):
    (work / "job.py").write_text(
        "from pyspark import SparkContext\n"
        "with SparkContext() as sc:\n"
        "    rdd = sc.parallelize(range(1000), 2).map(str).cache()\n"
        "    assert rdd.count() == 1000 and rdd.map(int).sum() == 499500\n"
    )
    options = [*local_options(work), "--conf", "spark.teracache.report=report.json"]
    succeeded(run([*SUBMIT, *options, "job.py"], work))
    figures = json.loads((work / "report.json").read_text())
    assert figures["blocks_refused"] == {"serialized_level": 2}


def test_without_the_jvm_options_it_warns_once_and_runs_as_plain_spark(work):
    process = spark_cases(work, [spark_submit()], "plain", settings=WITHOUT_FLAGS)
    assert report_of(work, process, "plain")["executors"] == 0
    assert process.stderr.count("start it with `teracache submit`") == 1


def test_encryption_keeps_h2_off_and_required_makes_that_an_error(work):
    settings = ["spark.io.encryption.enabled=true", "spark.teracache.required=true"]
    process = spark_cases(work, SUBMIT, "plain", settings=settings)
    assert process.returncode != 0
    assert "set spark.teracache.dirIsEncrypted=true" in process.stderr


def test_a_bad_setting_is_named(work):
    process = spark_cases(work, SUBMIT, "plain", settings=["spark.teracache.required=maybe"])
    assert process.returncode != 0
    assert "spark.teracache.required=maybe is not valid; give true or false" in process.stderr
