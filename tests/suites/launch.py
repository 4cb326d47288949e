"""Runs some of Spark's suites in one JVM, with or without TeraCache."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from pathlib import Path

from bench.checkout import ROOT, TERACACHE
from bench.common import conf, local_environment, local_options
from tests.suites.catalog import DEFAULT_LINE
from tests.suites.results import PACKAGE, Result, read

HOMES = {"3.5": "OLDEST_SPARK_HOME", "4.0": "SPARK_HOME", "4.3": "NEWEST_SPARK_HOME"}
HEAP = "1g"  # DistributedSuite's workers offer no more.
SIZES = ["--dram", "2g", "--split", HEAP, "--capacity", "512m"]
TIMEOUT_SECONDS = 30 * 60


def run(
    suites: Sequence[str], work: Path, plugin: bool, line: str = DEFAULT_LINE
) -> dict[str, Result]:
    """The result of each suite. `work` must not exist, and is left with the logs."""
    jar = ROOT / f"tests/suites/target/spark-{line}/teracache-spark-suites.jar"
    home = os.environ.get(HOMES[line])
    if not (home and jar.exists()):
        sys.exit(f"{jar} or {HOMES[line]} is missing; run this through make, which gives both")
    environment = local_environment() | {
        "SPARK_HOME": home,
        "SPARK_SCALA_VERSION": "2.12" if line == "3.5" else "2.13",
        "SPARK_LOCAL_HOSTNAME": "localhost",
    }
    work.mkdir(parents=True)
    options = _options(work, jar, home)
    if plugin:
        options += ["--conf", "spark.plugins=io.teracache.suites.ReportPerContext"]
        options += ["--conf", "spark.teracache.required=true"]
        # Some cases turn encryption on, which would keep H2 off.
        options += ["--conf", "spark.teracache.dirIsEncrypted=true"]
        # Without a master, these are the lines for both the driver and the executors.
        command = [str(TERACACHE), "conf", *SIZES, "--dir", str(work), "--", *options]
        for setting in subprocess.check_output(command, text=True, env=environment).splitlines():
            options += ["--conf", setting.replace(" ", "=", 1)]
    else:
        options += ["--driver-memory", HEAP]
    command = [f"{home}/bin/spark-submit", *options, "--class", "io.teracache.suites.RunSuites"]
    _follow([*command, str(jar), *(PACKAGE + suite for suite in suites)], work, environment)
    return {suite: read(work, suite) for suite in suites}


def _options(work: Path, jar: Path, home: str) -> list[str]:
    """The class path, and the settings that the suites expect of Spark's own build."""
    class_path = [jar, jar.parent / "libraries/*", *sorted(jar.parent.glob("suites/*"))]
    temporary = work / "tmp"
    temporary.mkdir()
    settings = {
        "spark.driver.extraClassPath": ":".join(map(str, class_path)),
        "spark.driver.extraJavaOptions": f"-ea -Xss4m '-Djava.io.tmpdir={temporary}'",
        # Executors live for one case, and the second compiler would only slow their start.
        "spark.executor.extraJavaOptions": "-XX:TieredStopAtLevel=1",
        "spark.testing": "true",
        "spark.test.home": home,
        "spark.master.rest.enabled": "false",
        "spark.ui.showConsoleProgress": "false",
        "spark.unsafe.exceptionOnMemoryLeak": "true",
    }
    return [*local_options(temporary), *conf(settings)]


def _follow(command: list[str], work: Path, environment: dict[str, str]) -> None:
    """Keeps the output in `output.log`, and prints a line as each suite ends."""
    started = time.monotonic()
    with (
        (work / "output.log").open("wb", buffering=0) as log,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=log, env=environment, cwd=work
        ) as spark,
    ):
        watchdog = threading.Timer(TIMEOUT_SECONDS, spark.kill)
        watchdog.daemon = True
        watchdog.start()
        for line in spark.stdout or ():
            log.write(line)
            if line.startswith(b"FINISHED "):
                suite = line.split()[1].decode().removeprefix(PACKAGE)
                passed, seconds = read(work, suite).passed, time.monotonic() - started
                print(f"  {suite}: {passed} passed in {seconds:.0f} s", flush=True)
                started = time.monotonic()
        watchdog.cancel()
