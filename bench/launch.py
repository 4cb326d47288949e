"""Runs a workload on this machine, with or without TeraCache, and reads its result."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from bench.checkout import ROOT, TERACACHE, WORK, spark_submit
from bench.common import conf, local_environment, local_options

WORKLOADS = ROOT / "dist/lib/teracache-workloads.jar"
KRYO = "org.apache.spark.serializer.KryoSerializer"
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
    master: str = "local[2]"
    settings: Mapping[str, str] = field(default_factory=dict)


def run(setup: Setup, program: str, arguments: Sequence[object], progress: bool = False) -> Result:
    """The program's result. Under TeraCache it includes the report, and all blocks were in H2."""
    WORK.mkdir(exist_ok=True)
    with tempfile.TemporaryDirectory(dir=WORK) as scratch:
        report = Path(scratch, "report.json")
        if setup.teracache:
            command = [str(TERACACHE), "submit", *setup.teracache, "--"]
            command += ["--driver-java-options", setup.jvm_options]
            command += conf({"spark.teracache.required": "true", "spark.teracache.report": report})
        else:
            # TeraCache starts with its whole Java heap too.
            command = [str(spark_submit()), "--driver-memory", setup.heap]
            command += ["--driver-java-options", f"-Xms{setup.heap} {setup.jvm_options}"]
        command += ["--master", setup.master, *local_options(Path(scratch))]
        command += conf({"spark.serializer": KRYO, **setup.settings})
        command += ["--class", f"io.teracache.bench.{program}", str(WORKLOADS)]
        result = _follow([*command, *map(str, arguments)], setup.name, progress)
        if setup.teracache:
            result["report"] = figures = json.loads(report.read_text())
            if not figures["blocks_mapped"] or figures["blocks_refused"]:
                sys.exit(f"Not all blocks went to H2: {figures}")
        return result


def scan(setup: Setup, workload: str, records: int, passes: int, progress: bool = False) -> Result:
    """Caches records and scans them. All passes came from the cache."""
    result = run(setup, "FillAndScan", [workload, records, passes, setup.level], progress)
    if result["computed"] != result["partitions"]:
        sys.exit(f"{setup.name} could not hold the cache; ask for fewer records")
    return result


def _follow(command: list[str], name: str, progress: bool) -> Result:
    result: Result = {}
    log = WORK / "spark.log"
    environment = local_environment() | {"SPARK_SCALA_VERSION": "2.13"}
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
