"""Fill plus ten passes with DRAM to spare: TeraCache, MEMORY_ONLY and DISK_ONLY with Kryo."""

import argparse
import sys
from statistics import median

from bench import study
from bench.common import answers_agree, spread
from bench.race.sizes import GIB
from bench.study import Result

PASSES = 10
WORKLOADS = ["vectors", "strings"]
OURS = study.ours(["--dram", "4g", "--split", "1g", "--capacity", "3g"])
SETUPS = [
    OURS,
    study.plain("MEMORY_ONLY", 6 * GIB),
    study.plain("DISK_ONLY", GIB, level="DISK_ONLY"),
]


def race(workload: str, records: int, rounds: int) -> list[Result]:
    runs: list[Result] = []
    # A run inherits the state of memory from the one before, so the order changes each round.
    orders = [SETUPS[first:] + SETUPS[:first] for first in range(len(SETUPS))]
    for number in range(rounds):
        for setup in orders[number % len(orders)][:: -1 if number % 2 else 1]:
            run = study.scan(setup, workload, records, PASSES)
            print(f"{workload}, round {number + 1}: {setup.name} {run['total']:.1f} s", flush=True)
            runs.append({"workload": workload, "records": records, **run})
            if not answers_agree(run["answer"], runs[0]["answer"]):
                sys.exit(f"{setup.name} and {runs[0]['cache']} gave different answers")
    return runs


def show(runs: list[Result]) -> None:
    by_cache = {setup.name: [run for run in runs if run["cache"] == setup.name] for setup in SETUPS}
    ours = median(run["total"] for run in by_cache[OURS.name])
    columns = ["total", "fill", "gc", "start_up"]
    print(f"\n{runs[0]['workload']:12}", *(f"{c + ', s':18}" for c in columns), "  MiB  time/ours")
    for name, own in by_cache.items():
        cells = [f"{spread(run[column] for run in own):18}" for column in columns]
        ratio = median(run["total"] for run in own) / ours
        print(f"{name:12}", *cells, f"{own[0]['cached_bytes'] >> 20:5}  {ratio:.2f}")
    print()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--workload", choices=WORKLOADS, action="append")
    parser.add_argument("--records", type=int, default=8_000_000)
    parser.add_argument("--rounds", type=int, default=5)
    options = parser.parse_args()
    if min(options.records, options.rounds) < 1:
        parser.error("--records and --rounds must be at least 1")
    for workload in options.workload or WORKLOADS:
        runs = race(workload, options.records, options.rounds)
        show(runs)
        study.save(f"compare-{workload}", runs)


if __name__ == "__main__":
    main()
