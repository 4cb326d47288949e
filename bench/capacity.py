"""Measures what capacity costs: unused, at Spark's start, and with a cache of 12x the budget."""

import argparse
import os
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterable
from statistics import median

from bench import pauses, study
from bench.checkout import ROOT, TERACACHE, WORK
from bench.common import spread
from bench.jdks import Jvm, installed
from bench.race.sizes import GIB, MIB
from bench.study import Result, in_turn

CAPACITIES = ["1g", "32g", "2t"]
SIZES_IN_GIB = [4, 24]
SPARE_DISK = 20 * GIB
# A fixed heap, so that both sizes have the same young generation and the same DR2.
BUDGET = ["--dram", "2g", "--split", "768m", "--capacity", "28g"]


def start_h2(jvm: Jvm, capacity: str) -> Result:
    """A JVM without Spark that starts H2, tests it, and ends."""
    asking = [str(TERACACHE), "jvm-flags", "--dram", "2g", "--capacity", capacity]
    variables = os.environ | {"JAVA_HOME": str(jvm.home)}
    flags = subprocess.check_output(asking, env=variables, text=True).split()
    program = [
        "-cp",
        str(ROOT / "dist/teracache-api.jar"),
        "io.teracache.internal.jvm.DoctorProbe",
        ".",
    ]
    command = [str(jvm.tool("java")), *flags, *program]
    process = subprocess.Popen(command, cwd=WORK, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"H2 did not start on JDK {jvm.release}; run teracache doctor")
    cpu, resident = usage.ru_utime + usage.ru_stime, usage.ru_maxrss << 10
    return {"jdk": jvm.release, "capacity": capacity, "process_cpu": cpu, "resident": resident}


def unused(rounds: int) -> list[Result]:
    cases = [(Jvm(release), size) for release in sorted(installed()) for size in CAPACITIES]
    runs = [start_h2(*case) for case in in_turn(cases, rounds)]
    for jvm, size in cases:
        own = [run for run in runs if (run["jdk"], run["capacity"]) == (jvm.release, size)]
        cpu = spread((run["process_cpu"] for run in own), 2)
        resident = spread((run["resident"] / MIB for run in own), 0)
        print(f"JDK {jvm.release}, {size}: {cpu} s of CPU, {resident} MiB at the most", flush=True)
    return runs


def start(rounds: int) -> list[Result]:
    setups = [study.ours(["--dram", "2g"]), study.plain("plain Spark", GIB)]
    runs = [study.scan(it, "vectors", 1000, 1) for it in in_turn(setups, rounds)]
    for it in setups:
        seconds = spread(run["start_up"] for run in runs if run["cache"] == it.name)
        print(f"{it.name} starts in {seconds} s", flush=True)
    return runs


FIGURES: dict[str, Callable[[Result], float]] = {
    "fill, s for each GiB": lambda run: run["fill"] * GIB / run["cached_bytes"],
    "s for each GiB read": lambda run: sum(run["passes"]) * GIB / run["bytes_read_in_passes"],
    "young pause, ms": lambda run: median(run["young_ms"]),
    "marking cycle, ms": lambda run: 1000 * median(run["cycles"]),
    "the JVM's own MiB": lambda run: run["own_bytes"] / MIB,
    "freeing, s": lambda run: run["free"],
}


def filled(kind: str, rounds: int) -> list[Result]:
    if shutil.disk_usage(WORK).free < (needed := max(SIZES_IN_GIB) * GIB + SPARE_DISK):
        sys.exit(f"This needs {needed // GIB} GiB of free disk; choose other loads")
    setup = study.ours(BUDGET, options=pauses.LOGGING)
    runs = [
        pauses.with_young_pauses(study.run(setup, "Capacities", [kind, gib])) | {"gib": gib}
        for gib in in_turn(SIZES_IN_GIB, rounds)
    ]
    for name, figure in FIGURES.items():
        small, large = ([figure(it) for it in runs if it["gib"] == gib] for gib in SIZES_IN_GIB)
        ratio = median(large) / median(small)
        print(f"{kind}, {name}: {spread(small, 2)}, {spread(large, 2)}, {ratio:.2f}", flush=True)
    return runs


LOADS: dict[str, Callable[[int], Iterable[Result]]] = {
    "unused": unused,
    "start": start,
    "objects": lambda rounds: filled("objects", rounds),
    "columns": lambda rounds: filled("columns", rounds),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--load", choices=LOADS, action="append")
    parser.add_argument("--rounds", type=int, choices=range(1, 100), metavar="N", default=3)
    options = parser.parse_args()
    WORK.mkdir(exist_ok=True)
    loads = options.load or LOADS
    runs = [run | {"load": load} for load in loads for run in LOADS[load](options.rounds)]
    study.save("capacity", runs)


if __name__ == "__main__":
    main()
