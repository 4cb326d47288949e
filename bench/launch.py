"""Runs a workload on local Spark, with or without TeraCache, and reads its result."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bench.common import local_options

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / ".work"
TERACACHE = ROOT / "dist/bin/teracache"
WORKLOADS = ROOT / "dist/lib/teracache-workloads.jar"
RESULTS_VERSION = 1

Result = dict[str, Any]


@dataclass(frozen=True)
class Setup:
    """One way to cache: the arguments for `teracache submit`, or else plain Spark's heap."""

    name: str
    teracache: Sequence[str] = ()
    heap: str = ""
    level: str = "MEMORY_ONLY"
    jvm_options: str = ""


def spark_submit() -> Path:
    if not os.environ.get("SPARK_HOME"):
        sys.exit("SPARK_HOME is not set; run this through make, which installs Spark")
    return Path(os.environ["SPARK_HOME"]) / "bin/spark-submit"


def run(setup: Setup, program: str, arguments: Sequence[object], progress: bool = False) -> Result:
    """The program's result. Under TeraCache it includes the report, and all blocks were in H2."""
    WORK.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=WORK) as scratch:
        report = Path(scratch, "report.json")
        if setup.teracache:
            command = [str(TERACACHE), "submit", *setup.teracache, "--"]
            command += ["--driver-java-options", setup.jvm_options]
            command += ["--conf", "spark.teracache.required=true"]
            command += ["--conf", f"spark.teracache.report={report}"]
        else:
            # TeraCache starts with its whole Java heap too.
            command = [str(spark_submit()), "--driver-memory", setup.heap]
            command += ["--driver-java-options", f"-Xms{setup.heap} {setup.jvm_options}"]
        command += ["--master", "local[2]", *local_options(Path(scratch))]
        command += ["--conf", "spark.serializer=org.apache.spark.serializer.KryoSerializer"]
        command += ["--class", f"io.teracache.bench.{program}", str(WORKLOADS)]
        result = _follow([*command, *map(str, arguments)], setup.name, progress)
        if setup.teracache:
            result["report"] = figures = json.loads(report.read_text())
            if not figures["blocks_mapped"] or figures["blocks_refused"]:
                sys.exit(f"Not all blocks went to H2: {figures}")
        return result


def scan_vectors(setup: Setup, records: int, passes: int, progress: bool = False) -> Result:
    """Caches feature vectors and scans them. All passes came from the cache."""
    result = run(setup, "FillAndScan", ["vectors", records, passes, setup.level], progress)
    if result["computed"] != result["partitions"]:
        sys.exit("Partitions were computed again")
    return result


def _follow(command: list[str], name: str, progress: bool) -> Result:
    result: Result = {}
    log = WORK / "spark.log"
    environment = {**os.environ, "SPARK_LOCAL_IP": "127.0.0.1"}
    with (
        log.open("w") as errors,
        subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=errors, text=True, env=environment, cwd=WORK
        ) as spark,
    ):
        for line in spark.stdout or ():
            kind, _, text = line.rstrip().partition(" ")
            if kind == "RESULT":
                result = json.loads(text)
            elif kind == "PROGRESS" and progress:
                print(f"  {text}", flush=True)
    if spark.returncode or not result:
        sys.exit(f"{name} failed with exit code {spark.returncode}; see {log}")
    return result


def save(name: str, runs: list[Result]) -> None:
    path = WORK / f"{name}.json"
    path.write_text(json.dumps({"version": RESULTS_VERSION, "runs": runs}, indent=1) + "\n")
    print(f"All runs are in {path}")
