"""Starts JVMs and Spark for the tests."""

import json
import os
import subprocess

import pytest

from bench.common import local_options
from bench.jdks import PACKAGES, Jvm, default_jvm
from bench.launch import ROOT, TERACACHE, spark_submit

PLUGIN = ROOT / "dist/teracache-spark-4.0.jar"
PROGRAMS = ROOT / "tests/programs/target/teracache-test-programs.jar"
AGENT = ROOT / "dist/lib/libteracache_agent.so"
AGENT_WITH_CONTROLS = ROOT / "target/debug/libteracache_agent.so"
SPARK_SIZES = ["--dram", "1536m", "--capacity", "64m", "--split", "512m"]
SUBMIT = [TERACACHE, "submit", *SPARK_SIZES, "--"]
VERIFY = "-Dverify=true"
EACH_JDK = pytest.mark.parametrize("jvm", [Jvm(release) for release in PACKAGES], ids=str)
SMALL = ["--dram", "1g", "--split", "128m", "--capacity", "64m"]


def run(command, cwd=None, timeout=600, **variables):
    environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1", **variables}
    return subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env={name: str(value) for name, value in environment.items() if value is not None},
        timeout=timeout,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
    )


def succeeded(process):
    assert process.returncode == 0, process.stdout[-3000:] + process.stderr[-6000:]
    return process


def java_command(jvm, program, *arguments, options=(), sizes=SMALL, controls=False, early=None):
    """With `controls`, the agent is the one whose safeguards can be switched off. `early` overrules
    the command on whether the JVM loads it by -agentpath."""
    given = succeeded(run([TERACACHE, "jvm-flags", *sizes], JAVA_HOME=jvm.home)).stdout.split()
    flags = [flag for flag in given if not flag.startswith("-agentpath")]
    if early or (early is None and flags != given):
        flags += [f"-agentpath:{AGENT_WITH_CONTROLS if controls else AGENT}"]
    if controls:
        flags += [f"-Dteracache.library={AGENT_WITH_CONTROLS}"]
    flags += ["-XX:-CreateCoredumpOnCrash", *jvm.options, *options, "-cp", f"{PLUGIN}:{PROGRAMS}"]
    return [jvm.tool("java"), *flags, f"io.teracache.tests.{program}", *arguments]


def java(work, *program, jvm: Jvm | None = None, without=None, timeout=180, **how):
    """`without` lists the safeguards to switch off."""
    command = java_command(jvm or default_jvm(), *program, controls=without is not None, **how)
    return run(command, work, timeout=timeout, TERACACHE_WITHOUT=without)


def fails_without(safeguard, work, *program, **how):
    """A corrupted JVM may give a wrong value, crash or hang."""
    try:
        without = f"{safeguard},SelfTest"
        return java(work, *program, without=without, timeout=45, **how).returncode != 0
    except subprocess.TimeoutExpired:
        return True


def spark_cases(work, launcher, *names, master="local[2]", settings=(), **variables):
    """Runs cases of `SparkCases`. `launcher` is the command up to spark-submit's arguments."""
    command = [*launcher, "--master", master, *local_options(work)]
    command += [part for setting in settings for part in ("--conf", setting)]
    command += ["--class", "io.teracache.tests.SparkCases", PROGRAMS, *names]
    return run(command, work, **{"JAVA_HOME": default_jvm().home, **variables})


def cluster_home(work):
    """The variables for `local-cluster`, whose workers write into Spark's folder."""
    home = work / "spark"
    home.mkdir()
    for part in ["bin", "jars"]:
        (home / part).symlink_to(spark_submit().parent.parent / part)
    return {"SPARK_HOME": home, "SPARK_SCALA_VERSION": "2.13"}


def report_of(work, process, name):
    """The report of a case, which must have passed."""
    assert f"CASE {name} ok" in process.stdout, process.stdout + process.stderr[-6000:]
    return json.loads((work / f"{name}.json").read_text())
