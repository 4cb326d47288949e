"""Reads caches of several multiples of one DRAM budget, on JDK 25 without compressed oops."""

import argparse
import shutil
import sys
from statistics import linear_regression, median

from bench import study
from bench.checkout import WORK
from bench.common import spread
from bench.jdks import Jvm
from bench.race.sizes import GIB, MIB

JVM = Jvm(25, "wide")
DRAM = 1536 * MIB
RECORD_BYTES = 240
PASSES = 10
ROUNDS = 3
SPARE_DISK = 8 * GIB


def capacity(ratio: int) -> int:
    return ratio * DRAM * 21 // 20


def measure(ratio: int) -> study.Result:
    WORK.mkdir(exist_ok=True)
    if shutil.disk_usage(WORK).free < (needed := capacity(ratio) + SPARE_DISK):
        sys.exit(f"A ratio of {ratio} needs {needed // GIB} GiB of free disk; give lower ones")
    sizes = ["--dram", f"{DRAM}b", "--split", "512m", "--capacity", f"{capacity(ratio)}b"]
    sizes += ["--objects", f"{capacity(ratio)}b"]
    setup = study.ours(sizes, options=" ".join(JVM.options))
    return study.scan(setup, "vectors", ratio * DRAM // RECORD_BYTES, PASSES) | {"ratio": ratio}


def seconds_per_gib(run: study.Result) -> float:
    return float((run["total"] - run["fill"]) * GIB / run["bytes_read_in_passes"])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("ratios", type=int, choices=range(2, 21), metavar="RATIO", nargs="+")
    ratios = sorted(set(parser.parse_args().ratios))
    JVM.use_for_spark()
    runs = []
    for ratio in study.in_turn(ratios, ROUNDS):
        runs.append(run := measure(ratio))
        print(f"Ratio {ratio}: {seconds_per_gib(run):.3f} s", flush=True)
    for ratio in ratios:
        own = [run for run in runs if run["ratio"] == ratio]
        read = median(run["bytes_read_in_passes"] for run in own) / PASSES
        print(
            f"Ratio {ratio}: {own[0]['cached_bytes'] / GIB:.1f} GiB cached, "
            f"{read / GIB:.1f} read in a pass, {spread(map(seconds_per_gib, own), 3)} s for each; "
            f"the JVM itself takes {spread((run['own_bytes'] / MIB for run in own), 0)} MiB"
        )
    if len(ratios) > 1:
        capacities = [capacity(run["ratio"]) / GIB for run in runs]
        slope = linear_regression(capacities, [run["own_bytes"] / MIB for run in runs]).slope
        print(f"Each GiB cached costs {slope:.0f} MiB of DRAM")
    study.save("scaling", runs)


if __name__ == "__main__":
    main()
