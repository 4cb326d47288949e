"""Compares young GC pauses under a large cache with the pauses under a tenth of that cache."""

import argparse
import re
from statistics import median

from bench import study
from bench.checkout import WORK
from bench.common import spread
from bench.jdks import PACKAGES, Jvm

RECORD_BYTES = 36
LOG = WORK / "safepoints.log"
LOGGING = f"-Xlog:safepoint:file={LOG.name}::filecount=0"
# The collector's own log leaves out the agent's part of a pause.
YOUNG = re.compile(r'\[([\d.]+)s\].*Safepoint "G1CollectForAllocation".*Total: (\d+) ns')


def with_young_pauses(run: study.Result) -> study.Result:
    """Adds those between a run's `from` and `to`. Its JVM had the option `LOGGING`."""
    pauses = [(float(at), int(ns) / 1e6) for at, ns in YOUNG.findall(LOG.read_text())]
    return {**run, "young_ms": [ms for at, ms in pauses if run["from"] <= at <= run["to"]]}


def measure(records: int) -> study.Result:
    capacity = (records * RECORD_BYTES >> 20) + 256
    sizes = ["--dram", f"{capacity + 2048}m", "--split", "1g", "--capacity", f"{capacity}m"]
    setup = study.ours(sizes, options=LOGGING)
    return with_young_pauses(study.run(setup, "Pauses", [records]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jdk", type=int, choices=PACKAGES, default=17)
    parser.add_argument("--rounds", type=int, choices=range(1, 100), metavar="N", default=3)
    parser.add_argument("--millions", type=int, default=100, help="records; 240 take 8 GiB")
    options = parser.parse_args()
    if options.millions < 100:
        parser.error("--millions must be at least 100")
    sizes = {f"{n} million": n * 1_000_000 for n in (options.millions // 10, options.millions)}
    Jvm(options.jdk).use_for_spark()
    runs: dict[str, list[study.Result]] = {name: [] for name in sizes}
    for name in study.in_turn(list(sizes), options.rounds):
        runs[name].append(run := measure(sizes[name]))
        print(f"{name}: {len(run['young_ms'])} pauses of {spread(run['young_ms'])} ms", flush=True)
    medians = {name: [median(run["young_ms"]) for run in own] for name, own in runs.items()}
    for name, own in runs.items():
        held, longest = own[0]["report"]["bytes_held"] >> 20, [max(r["young_ms"]) for r in own]
        print(f"{held:5} MiB: median pause {spread(medians[name])} ms, longest {spread(longest)}")
    small, large = map(median, medians.values())
    print(f"Ratio of the medians: {large / small:.2f}")
    study.save(f"pauses-{options.jdk}", [run for own in runs.values() for run in own])


if __name__ == "__main__":
    main()
