"""Helpers for the studies in this directory, which run in a checkout and build on `bench.race`.

A study times one property with its own Spark program, at fixed sizes and without a DRAM cap.
"""

import sys
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from bench.checkout import ROOT, TERACACHE, WORK, spark_submit
from bench.race import machine, results
from bench.race.contestants import OURS, RIVAL, Contestant
from bench.race.running.spark import Launch, Programs, has_ended

T = TypeVar("T")
Result = dict[str, Any]
LOG = WORK / "spark.log"
CORES = 2


def ours(sizes: Sequence[str], name: str = "TeraCache", **more: Any) -> Contestant:
    """TeraCache with these options of `teracache submit`. `more` are fields of `Contestant`."""
    return Contestant(name, OURS, "MEMORY_ONLY", 0, teracache=list(sizes), **more)


def plain(name: str, heap: int, **more: Any) -> Contestant:
    return replace(Contestant(name, RIVAL, "MEMORY_ONLY", heap), **more)


def in_turn(choices: Sequence[T], rounds: int) -> list[T]:
    """A run inherits the state of memory from the one before, so the order changes each round."""
    return [it for number in range(rounds) for it in choices[:: -1 if number % 2 else 1]]


def run(
    contestant: Contestant,
    program: str,
    arguments: Sequence[object],
    progress: bool = False,
    master: str = f"local[{CORES}]",
) -> Result:
    """The program's result. Under TeraCache it includes the report, and all blocks were in H2."""
    WORK.mkdir(exist_ok=True)
    programs = Programs(TERACACHE, spark_submit(), ROOT / "dist/lib/teracache-workloads.jar")
    with tempfile.TemporaryDirectory(dir=WORK) as scratch:
        launch = Launch(programs, Path(scratch))
        command = launch.command(contestant, "G1", master, {})
        command += launch.workload(program, *arguments)
        with launch.running(command, LOG, directory=WORK) as spark, launch.output.open() as output:
            is_over = False
            while not is_over:
                is_over = has_ended(spark, 0.5)
                for line in output.readlines():
                    if progress and line.startswith("PROGRESS"):
                        print(f" {line.removeprefix('PROGRESS').rstrip()}", flush=True)
        if spark.returncode:
            sys.exit(f"{contestant.name} failed with exit code {spark.returncode}; see {LOG}")
        shown = list(map(launch.without_paths, command))
        result = launch.result() | {"cache": contestant.name, "command": shown}
        if contestant.teracache:
            result["report"] = figures = launch.report()
            if not figures["blocks_mapped"] or figures["blocks_refused"]:
                sys.exit(f"Not all blocks went to H2: {figures}")
        return result


def save(name: str, runs: list[Result]) -> None:
    path = WORK / f"{name}.json"
    facts = machine.facts(TERACACHE, spark_submit(), WORK) | {"cores": machine.cores()}
    results.save(results.study(name, facts, runs), path)
    print(f"All runs are in {path}")
