"""Jobs run with their own options, and only ours added."""

import json
import os
import shlex
import sys
from pathlib import Path

import pytest

from bench.checkout import ROOT, TERACACHE
from bench.common import local_options
from tests.processes import QUICK_START, Runs, cluster_home, run, succeeded

pytestmark = pytest.mark.usefixtures("quick_start")
EMR = "-verbose:gc -XX:+UseParallelGC -XX:InitiatingHeapOccupancyPercent=70"
NOTEBOOK = """
import sys
import teracache
from pyspark import SparkContext
from pyspark.sql import SparkSession

builder = getattr(SparkSession.builder, sys.argv[1])("local[2]")
teracache.configure(builder, capacity="128m")
builder = getattr(SparkSession.builder, sys.argv[1])("local[2]")
spark = teracache.configure(builder, capacity="64m", dir="~/one,~/two").getOrCreate()
frame = spark.range(0, 1000, 1, 2).cache()
assert frame.count() == 1000 and frame.groupBy().sum().first()[0] == 499500
jvm = SparkContext._jvm
assert jvm.System.getProperty("mine") == "a b" and jvm.Runtime.getRuntime().maxMemory() == 1 << 30
spark.stop()
"""


@pytest.mark.slow
@pytest.mark.parametrize(("defaults", "blocks"), [(EMR, 2), ("-verbose:gc", 6)])
def test_a_submit_line_with_its_memory_and_a_platforms_defaults(work, defaults, blocks):
    (work / "spark-defaults.conf").write_text(f"spark.executor.defaultJavaOptions {defaults}")
    settings = ["spark.memory.offHeap.enabled=true", "spark.memory.offHeap.size=1g"]
    settings += ["spark.executor.memory=1g", f"spark.executor.extraJavaOptions={QUICK_START}"]
    launcher = [TERACACHE, "submit", "--", "--executor-memory", "1g"]
    how = {"master": "local-cluster[1,2,1024]", "SPARK_CONF_DIR": work, **cluster_home(work)}
    runs = Runs(work, "platform_defaults", launcher=launcher, settings=settings, **how)
    assert runs.report("platform_defaults")["blocks_mapped"] == blocks
    assert 900 < runs.counts("platform_defaults")[0] <= 1024
    remedy = '--conf "spark.executor.defaultJavaOptions=-verbose:gc"'
    assert (remedy in runs.process.stderr) == (defaults == EMR)


@pytest.mark.parametrize("kind", ["master", pytest.param("remote", marks=pytest.mark.slow)])
def test_a_notebook_with_its_own_submit_arguments(work, kind):
    (wheel,) = ROOT.glob("dist/*.whl")
    succeeded(run([sys.executable, "-m", "pip", "install", "--target", work / "site", wheel]))
    home = Path(os.environ["SPARK_HOME"])
    path = [work / "site", home.parent, *home.glob("python/lib/py4j*"), ROOT / ".tools/connect"]
    own = ["--driver-memory", "1g", "--driver-java-options", "-Dmine='a b'", *local_options(work)]
    own += ["--driver-class-path", "/none", "--conf", "spark.driver.memoryOverhead=600"]
    own += ["--conf", "spark.connect.grpc.binding.address=127.0.0.1"]
    own += ["--conf", "spark.teracache.report=report.json", "pyspark-shell"]
    variables = {"PYSPARK_SUBMIT_ARGS": shlex.join(own), "PYTHONPATH": ":".join(map(str, path))}
    succeeded(run([sys.executable, "-c", NOTEBOOK, kind], work, HOME=work, **variables))
    report = json.loads((work / "report.json").read_text())
    assert (report["blocks_mapped"], report["executors_without_objects"]) == (2, 0)
    assert (work / "one").is_dir() and (work / "two").is_dir()
