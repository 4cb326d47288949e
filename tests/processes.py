"""Starts JVMs and Spark for the tests."""

import contextlib
import json
import os
import re
import socket
import subprocess
import time

import pytest

from bench.checkout import ROOT, TERACACHE, spark_submit
from bench.common import local_environment, local_options
from bench.jdks import PACKAGES, Jvm, default_jvm

PLUGIN = ROOT / "dist/teracache-spark-4.0.jar"
API = ROOT / "dist/teracache-api.jar"
PROGRAMS = ROOT / "tests/programs/target/teracache-test-programs.jar"
# Patch releases differ in their bugs, so each line has its first one here, and a late one.
OTHER_RELEASES = ["3.5.0", "4.0.0", "4.0.5", "4.1.0", "4.1.4", "4.2.0", "4.2.1"]
AGENT_WITH_CONTROLS = ROOT / "target/debug/libteracache_agent.so"
SPARK_SIZES = ["--dram", "1536m", "--capacity", "64m", "--split", "512m"]
SUBMIT = [TERACACHE, "submit", *SPARK_SIZES, "--"]
SWITCHED_ON = "spark.plugins=io.teracache.spark.TeraCachePlugin"
JAR_ALONE = [SWITCHED_ON, f"spark.jars={PLUGIN}"]
QUICK_START = "-XX:TieredStopAtLevel=1"
JMX = "spark.metrics.conf.*.sink.jmx.class=org.apache.spark.metrics.sink.JmxSink"
DECOMMISSIONING = [
    *(f"spark.{it}decommission.enabled=true" for it in ("", "storage.")),
    "spark.storage.decommission.rddBlocks.enabled=true",
    "spark.storage.cachedPeersTtl=0",
]
VERIFY = "-Dverify=true"
# What the verifier says of a stale back reference, and of a block that may be freed too early.
STALE = "the H2 verifier failed: .* has been moved or collected"
UNKEPT = "the H2 verifier failed: .* does not depend on it"
# How a JVM ends that follows a wild reference, where no check comes first.
WILD = r"SIGSEGV|java\.lang\.(ClassCast|NullPointer)Exception"
TRIES_TO_BREAK = 4
EACH_JDK = pytest.mark.parametrize("jvm", [Jvm(release) for release in PACKAGES], ids=str)
# Long tests leave the JDK between the other two to `make test-slow`.
SLOW_21 = pytest.param(Jvm(21), marks=pytest.mark.slow)
SMALL = ["--dram", "1g", "--split", "128m", "--capacity", "64m"]
# A kernel may take pages out of the page cache at any time, and some do with memory to spare.
# A test with this mark is run again only if it fails inside `counting_pages`.
COUNTS_CACHED_PAGES = pytest.mark.flaky(reruns=3, only_rerun="^PageCountError")


class PageCountError(Exception):
    """The page cache holds other pages than expected."""


@contextlib.contextmanager
def counting_pages():
    """For assertions on the number of cached pages, and on nothing else."""
    try:
        yield
    except AssertionError as error:
        raise PageCountError(*error.args) from error


def paging(way):
    """The option that chooses the way of paging, which otherwise depends on the machine."""
    return f"-Dteracache.test.paging={way}"


def lacking(reason):
    """Skips a test that needs what `.ci/run` installs. In CI, that is a failure."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def environment(variables):
    """A variable that is `None` is left out."""
    merged = local_environment() | variables
    return {name: str(value) for name, value in merged.items() if value is not None}


def run(command, cwd=None, timeout=600, typed="", **variables):
    return subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env=environment(variables),
        timeout=timeout,
        input=typed,
        capture_output=True,
        text=True,
    )


@contextlib.contextmanager
def background(command, log, **variables):
    """Runs a program in the folder of its log, until the block ends."""
    with log.open("w") as out:
        streams = {"stdin": subprocess.DEVNULL, "stdout": out, "stderr": out}
        command = list(map(str, command))
        process = subprocess.Popen(command, cwd=log.parent, env=environment(variables), **streams)
    try:
        yield process
    finally:
        process.terminate()
        process.wait()


def awaited(pattern, file, process):
    """The first match in a file that a process is writing."""
    for _ in range(1800):
        has_ended = process.poll() is not None
        text = file.read_text() if file.exists() else ""
        if found := re.search(pattern, text):
            return found[0]
        if has_ended:
            break
        time.sleep(0.1)
    raise AssertionError(f"no {pattern} in {file}: {text[-3000:]}")


def free_addresses(count):
    with contextlib.ExitStack() as held:
        sockets = [held.enter_context(socket.create_server(("127.0.0.1", 0))) for _ in range(count)]
        return [f"127.0.0.1:{it.getsockname()[1]}" for it in sockets]


def succeeded(process):
    assert process.returncode == 0, process.stdout[-3000:] + process.stderr[-6000:]
    return process


def java_command(
    jvm, program, *arguments, options=(), sizes=SMALL, controls=False, early=False, jar=PLUGIN
):
    """With `controls`, the agent is the one whose safeguards can be switched off. With `early`, the
    JVM also loads that agent by -agentpath, and so tells it of the JVM's very end."""
    flags = succeeded(run([TERACACHE, "jvm-flags", *sizes], JAVA_HOME=jvm.home)).stdout.split()
    if early:
        flags += [f"-agentpath:{AGENT_WITH_CONTROLS}"]
    if controls:
        flags += [f"-Dteracache.library={AGENT_WITH_CONTROLS}"]
    flags += ["-XX:-CreateCoredumpOnCrash", *jvm.options, *options, "-cp", f"{jar}:{PROGRAMS}"]
    return [jvm.tool("java"), *flags, f"io.teracache.tests.{program}", *arguments]


def java(work, *program, jvm: Jvm | None = None, without=None, timeout=180, **how):
    """`without` lists the safeguards to switch off."""
    command = java_command(jvm or default_jvm(), *program, controls=without is not None, **how)
    return run(command, work, timeout=timeout, TERACACHE_WITHOUT=without)


def shows_damage(failure, work, attempt):
    """A JVM without a safeguard breaks in many ways, and now and then in none. So `attempt` has a
    few tries, each in a folder of its own, to return an output that matches `failure`."""
    outputs = []
    for number in range(TRIES_TO_BREAK):
        (folder := work / f"try{number}").mkdir()
        if re.search(failure, output := attempt(folder)):
            return
        outputs.append(output[-2000:])
    raise AssertionError(f"no try failed with {failure}:\n" + "\n---\n".join(outputs))


def fails_without(safeguard, failure, work, *program, **how):
    """The run passes with the safeguard, at the first try. Without it, it prints `failure`."""

    def attempt(folder):
        process = java(folder, *program, without=f"{safeguard},SelfTest", **how)
        return process.stdout + process.stderr if process.returncode else "(passed)"

    succeeded(java(work, *program, without="SelfTest", **how))
    shows_damage(failure, work, attempt)


def cases_command(work, launcher, *names, master="local[2]", settings=()):
    """For cases of `SparkCases`. `launcher` is the command up to spark-submit's arguments."""
    command = [*launcher, "--master", master, *local_options(work)]
    command += [part for setting in settings for part in ("--conf", setting)]
    return [*command, "--class", "io.teracache.tests.SparkCases", PROGRAMS, *names]


def spark_cases(work, launcher, *names, master="local[2]", settings=(), **variables):
    command = cases_command(work, launcher, *names, master=master, settings=settings)
    return run(command, work, **{"JAVA_HOME": default_jvm().home, **variables})


def cluster_home(work, spark=None):
    """The variables for workers, which write into Spark's folder."""
    home = work / "spark"
    home.mkdir()
    for part in ["bin", "jars"]:
        (home / part).symlink_to(f"{spark or spark_submit().parent.parent}/{part}")
    return {"SPARK_HOME": home, "SPARK_SCALA_VERSION": "2.13"}


def launched(master, *settings, jvm=None, steps=()):
    """The settings with which executors would be launched."""
    class_path = f"{PLUGIN}:{PROGRAMS}:{spark_submit().parent.parent}/jars/*"
    command = [(jvm or default_jvm()).tool("java"), QUICK_START, "-cp", class_path]
    command += [f"-Dspark.{setting}" for setting in [f"master={master}", *settings]]
    lines = succeeded(run([*command, "io.teracache.tests.Launching", *steps])).stdout.splitlines()
    return dict(line.split("=", 1) for line in lines)


def report_of(work, process, name):
    """The report of a case, which must have passed."""
    assert f"CASE {name} ok" in process.stdout, process.stdout + process.stderr[-6000:]
    return json.loads((work / f"{name}.json").read_text())


class Runs:
    """Cases of `SparkCases`, run in one JVM."""

    def __init__(self, work, *cases, launcher=SUBMIT, **how):
        self.work, self.process = work, spark_cases(work, launcher, *cases, **how)

    def report(self, name):
        return report_of(self.work, self.process, name)

    def counts(self, name):
        self.report(name)
        return list(
            map(int, re.search(f"COUNTS {re.escape(name)} (.*)", self.process.stdout)[1].split())
        )
