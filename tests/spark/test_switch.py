"""`spark.teracache.enabled=false`: plain Spark, with a Java heap that has the budget."""

import os
import re

import pytest

from bench.checkout import TERACACHE, spark_submit
from bench.common import local_options
from bench.jdks import Jvm
from tests.processes import SLOW_21, cluster_home, run, spark_cases, succeeded

pytestmark = pytest.mark.usefixtures("quick_start")
OFF = "spark.teracache.enabled=false"
# With TeraCache on, the heap begins at 1g, and could grow into a capacity of 2g.
SIZES = ["--dram", "1536m", "--capacity", "2g"]


def has_the_budget(work, process):
    assert "CASE plain_heap ok" in process.stdout, process.stdout + process.stderr[-6000:]
    heap, sparks = map(int, re.search("COUNTS plain_heap (.*)", process.stdout)[1].split())
    assert 850 < heap < 1536 - 320 and 0.6 * (1000 - 300) < sparks < 0.6 * (1536 - 320 - 300)
    assert "WARN TeraCache" not in process.stderr and not (work / "plain_heap.json").exists()


def conf_lines(work, *arguments, **variables):
    lines = succeeded(run([TERACACHE, "conf", *SIZES, *arguments], **variables)).stdout
    (work / "job.conf").write_text(lines)
    return ["--properties-file", "job.conf"]


def test_under_the_command(work):
    settings = [OFF, "spark.teracache.required=true"]
    launcher = [TERACACHE, "submit", *SIZES, "--"]
    has_the_budget(work, spark_cases(work, launcher, "plain_heap", settings=settings))


@pytest.mark.parametrize("jvm", [Jvm(17), SLOW_21], ids=str)
def test_with_the_lines_of_conf(work, jvm):
    launcher = [spark_submit(), *conf_lines(work, JAVA_HOME=jvm.home)]
    process = spark_cases(work, launcher, "plain_heap", settings=[OFF], JAVA_HOME=jvm.home)
    has_the_budget(work, process)


def test_on_executors_with_the_lines_of_conf(work):
    master = "local-cluster[1,1,1024]"
    launcher = [spark_submit(), *conf_lines(work, "--", "--master", master)]
    how = {"master": master, "settings": [OFF], **cluster_home(work)}
    has_the_budget(work, spark_cases(work, launcher, "plain_heap", **how))


def on_an_executor(work, *settings):
    """The MiB of its heap, and of Spark's memory there."""
    launcher = [spark_submit(), *conf_lines(work)]
    how = {"master": "local-cluster[1,1,1024]", "settings": settings, **cluster_home(work)}
    process = spark_cases(work, launcher, "plain_heap", **how)
    assert "CASE plain_heap ok" in process.stdout, process.stdout + process.stderr[-6000:]
    return map(int, re.search("COUNTS plain_heap (.*)", process.stdout)[1].split())


def test_an_executor_that_may_have_no_h2_stays_out_of_the_capacity(work):
    heap, _ = on_an_executor(work, "spark.io.encryption.enabled=true")
    assert 500 < heap < 1536 - 320


@pytest.mark.slow
def test_an_executor_whose_options_were_replaced_is_not_sized_by_the_drivers_heap(work):
    heap, sparks = on_an_executor(work, OFF, "spark.executor.extraJavaOptions=-Dmine=1")
    assert heap < 1024 and sparks <= 0.6 * (1024 - 300)


@pytest.mark.slow
def test_spark_3_sizes_its_memory_anew(work):
    """The memory manager is asked: the driver's list of executors keeps the size of the start."""
    home = os.environ["OLDEST_SPARK_HOME"]
    command = [f"{home}/bin/spark-shell", *conf_lines(work, SPARK_HOME=home), "--conf", OFF]
    manager = "org.apache.spark.SparkEnv.get.memoryManager"
    typed = f'println("MIB " + ({manager}.maxOnHeapStorageMemory >> 20))\n'
    command += ["--master", "local[1]", *local_options(work)]
    process = succeeded(run(command, work, typed=typed, SPARK_HOME=home))
    assert 0.6 * (1000 - 300) < int(re.search(r"MIB (\d+)", process.stdout)[1]) < 0.6 * 916
