"""Clusters, with only the jar and `spark.plugins`: a standalone one, and settings for others."""

import contextlib
import os
import shlex

import pytest

from bench.checkout import spark_submit
from bench.jdks import Jvm, default_jvm
from tests.processes import (
    DECOMMISSIONING,
    JAR_ALONE,
    JMX,
    PLUGIN,
    PROGRAMS,
    QUICK_START,
    Runs,
    awaited,
    background,
    cluster_home,
    launched,
    report_of,
    run,
    spark_cases,
    succeeded,
)

pytestmark = pytest.mark.usefixtures("quick_start")
ONLY_THE_JAR = [
    *JAR_ALONE,
    "spark.teracache.capacity=64m",
    "spark.executor.cores=1",
    "spark.locality.wait=1h",
    f"spark.executor.extraJavaOptions={QUICK_START}",
]
OPTIONS = "spark.executor.extraJavaOptions"


@pytest.fixture(scope="module")
def master(module_work):
    """A master, and two workers that share two disks."""
    variables = cluster_home(module_work)
    variables["JAVA_HOME"] = default_jvm().home
    variables["SPARK_DAEMON_JAVA_OPTS"] = f"{QUICK_START} -Dspark.master.rest.enabled=false"
    variables["SPARK_LOCAL_DIRS"] = f"{module_work}/disk1,{module_work}/disk2"
    with contextlib.ExitStack() as daemons:

        def start(name, kind, *arguments):
            command = [
                variables["SPARK_HOME"] / "bin/spark-class",
                f"org.apache.spark.deploy.{kind}",
            ]
            command += ["--host", "127.0.0.1", "--port", "0", "--webui-port", "0", *arguments]
            log = module_work / f"{name}.log"
            return log, daemons.enter_context(background(command, log, **variables))

        url = awaited(r"spark://127\.0\.0\.1:[1-9]\d*", *start("master", "master.Master"))
        sizes = ["--cores", "1", "--memory", "1g"]
        workers = [start(it, "worker.Worker", *sizes, "--work-dir", it, url) for it in "ab"]
        for worker in workers:
            awaited("Successfully registered", *worker)
        yield url


def test_remote_reads_replicas_a_killed_executor_and_decommissioning(work, master):
    settings = [*ONLY_THE_JAR, *DECOMMISSIONING]
    case = "comings_and_goings"
    process = spark_cases(work, [spark_submit()], case, master=master, settings=settings)
    figures = report_of(work, process, case)
    assert figures["executors"] >= 3 and figures["blocks_refused"] == {}
    assert figures["blocks_mapped"] > 24 and figures["bytes_held"] < figures["bytes_mapped"]
    said = [line for line in process.stderr.splitlines() if "TeraCachePlugin: " in line]
    assert len(said) == 2 and "gives each executor" in said[0] and "TeraCache stored" in said[1]


@pytest.mark.slow
@pytest.mark.parametrize("line", ["4.0", "4.3"])
def test_three_executors_ask_their_nearest_peers_and_divide_a_quota(work, line):
    settings = [it.replace("spark-4.0.jar", f"spark-{line}.jar") for it in ONLY_THE_JAR]
    settings += [*DECOMMISSIONING, JMX, "spark.authenticate=true", "spark.authenticate.secret=x"]
    home = cluster_home(work, os.environ["SPARK_HOME" if line == "4.0" else "NEWEST_SPARK_HOME"])
    how = {"launcher": [home["SPARK_HOME"] / "bin/spark-submit"], "settings": settings, **home}
    case = "neighbours,peers=on,quota.bucket.team=24m"
    figures = Runs(work, case, master="local-cluster[3,1,1024]", **how).report("neighbours")
    peers, buckets = figures["peers"], figures["buckets"]
    assert figures["blocks_mapped"] == 18 + 16 + 2 + 6 + 11 and figures["blocks_refused"] == {}
    assert peers["lookups"] == peers["found_by_peers"] + peers["driver_lookups"]
    assert peers["probes"] > peers["found_by_peers"] >= 6 and peers["replicas_to_nearest"] >= 8
    assert buckets["team"]["blocks_evicted"] == 2 and buckets["default"]["bytes_peak"] == 0


@pytest.mark.slow
def test_dynamic_allocation(work, master):
    own = [
        "enabled=true",
        "executorIdleTimeout=1s",
        "maxExecutors=1",
        "shuffleTracking.enabled=true",
    ]
    settings = [*ONLY_THE_JAR, *(f"spark.dynamicAllocation.{it}" for it in own)]
    process = spark_cases(work, [spark_submit()], "dynamic", master=master, settings=settings)
    figures = report_of(work, process, "dynamic")
    assert (figures["executors"], figures["blocks_mapped"]) == (2, 8)


@pytest.mark.slow
@pytest.mark.parametrize("jvm", [Jvm(21)], ids=str)
def test_executors_on_jdk_21_need_only_the_jar(work, jvm):
    how = {"master": "local-cluster[1,1,1024]", "JAVA_HOME": jvm.home, **cluster_home(work)}
    process = spark_cases(work, [spark_submit()], "plain", settings=ONLY_THE_JAR, **how)
    assert report_of(work, process, "plain")["blocks_mapped"] == 4


def dram_in_mib(settings):
    return int(settings[OPTIONS].rpartition("-Dteracache.dram=")[2].split()[0]) >> 20


def start_executor(work, *options, **variables):
    command = [default_jvm().tool("java"), *options, "-cp", f"{PLUGIN}:{PROGRAMS}"]
    return run([*command, "io.teracache.tests.Cases", "Identity.singletons"], work, **variables)


def test_on_yarn_a_tenth_of_the_container_is_left_free(work):
    sizes = ["executor.memory=1g", "executor.memoryOverhead=976", "teracache.capacity=64m"]
    settings = launched("yarn", *sizes, "executor.extraJavaOptions=-Dx='a b'")
    assert dram_in_mib(settings) == 1800 and "-Dx=a b" in shlex.split(settings[OPTIONS])
    succeeded(start_executor(work, "-Xmx1g", *shlex.split(settings[OPTIONS])))
    assert dram_in_mib(launched("yarn", *sizes, "teracache.dram=2000m")) == 1800


def test_on_kubernetes_the_heap_outlasts_the_entry_point(work):
    settings = launched("k8s://cluster", "executor.memory=600m", "teracache.capacity=768m")
    assert dram_in_mib(settings) == 600 + 384
    # The entry point sorts them by their numbers as text.
    numbered = sorted(enumerate(shlex.split(settings[OPTIONS])), key=lambda it: str(it[0]))
    options = [*(option for _, option in numbered), "-Xms600m", "-Xmx600m"]
    late = settings["spark.executorEnv._JAVA_OPTIONS"]
    succeeded(start_executor(work, *options, _JAVA_OPTIONS=late))
    assert start_executor(work, *options).returncode != 0


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ("teracache.dram=4g", "raise spark.executor.memoryOverhead"),
        ("executor.defaultJavaOptions=-XX:+UseParallelGC", "-XX:+UseParallelGC conflicts"),
        ("executor.defaultJavaOptions=-XX:+UseZGC -Da", '"spark.executor.defaultJavaOptions=-Da"'),
    ],
)
def test_executors_that_could_have_no_h2_keep_their_options(setting, remedy):
    settings = launched("yarn", setting)
    assert remedy in settings["refused"] and OPTIONS not in settings
