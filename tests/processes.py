"""Starts JVMs and Spark for the tests."""

import json
import os
import subprocess
from pathlib import Path

from bench.launch import ROOT, TERACACHE, local_options

PLUGIN = ROOT / "dist/teracache-spark-4.0.jar"
PROGRAMS = ROOT / "tests/programs/target/teracache-test-programs.jar"
AGENT_WITH_CONTROLS = ROOT / "target/debug/libteracache_agent.so"
JAVA = Path(os.environ["JAVA_HOME"], "bin/java") if os.environ.get("JAVA_HOME") else "java"


def run(command, cwd=None, timeout=600, **variables):
    environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1", **variables}
    return subprocess.run(
        list(map(str, command)),
        cwd=cwd,
        env={name: str(value) for name, value in environment.items() if value is not None},
        timeout=timeout,
        capture_output=True,
        text=True,
    )


def succeeded(process):
    assert process.returncode == 0, process.stdout[-3000:] + process.stderr[-6000:]
    return process


def java_command(program, *arguments, options=()):
    sizes = ["--dram", "1g", "--split", "128m", "--capacity", "64m"]
    flags = succeeded(run([TERACACHE, "jvm-flags", *sizes])).stdout.split()
    flags += ["-XX:-CreateCoredumpOnCrash", *options, "-cp", f"{PLUGIN}:{PROGRAMS}"]
    return [JAVA, *flags, f"io.teracache.tests.{program}", *arguments]


def java(work, program, *arguments, options=(), without=None, timeout=180):
    """`without` names a safeguard to switch off."""
    if without is not None:
        options = [*options, f"-Dteracache.library={AGENT_WITH_CONTROLS}"]
    command = java_command(program, *arguments, options=options)
    return run(command, work, timeout=timeout, TERACACHE_WITHOUT=without)


def fails_without(safeguard, work, program, *arguments):
    """A corrupted JVM may give a wrong value, crash or hang."""
    try:
        return java(work, program, *arguments, without=safeguard, timeout=45).returncode != 0
    except subprocess.TimeoutExpired:
        return True


def spark_cases(work, launcher, *names, master="local[2]", settings=()):
    """Runs cases of `SparkCases`. `launcher` is the command up to spark-submit's arguments."""
    command = [*launcher, "--master", master, *local_options(work)]
    command += [part for setting in settings for part in ("--conf", setting)]
    return run([*command, "--class", "io.teracache.tests.SparkCases", PROGRAMS, *names], work)


def report_of(work, process, name):
    """The report of a case, which must have passed."""
    assert f"CASE {name} ok" in process.stdout, process.stdout + process.stderr[-6000:]
    return json.loads((work / f"{name}.json").read_text())
