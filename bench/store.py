"""What the store costs: under constant eviction, on many threads, and to open one block."""

import argparse
import sys
from statistics import median

from bench import launch
from bench.common import answers_agree, spread
from bench.launch import Result, Setup

JAVA_SERIALIZER = {"spark.serializer": "org.apache.spark.serializer.JavaSerializer"}
ROOMY = ["--dram", "4g", "--split", "2g", "--capacity", "1g"]
# Each load, with the setup that is measured and the one that it is measured against.
PAIRS = {
    "churn": [
        Setup("TeraCache", ["--dram", "2g", "--capacity", "8m"], settings=JAVA_SERIALIZER),
        Setup("plain Spark", heap="1800m", settings=JAVA_SERIALIZER),
    ],
    "threads": [Setup("32 threads", ROOMY, master="local[32]"), Setup("2 threads", ROOMY)],
}


def compare(load: str, rounds: int) -> list[Result]:
    runs: list[Result] = []
    for number in range(rounds):
        for setup in PAIRS[load][:: -1 if number % 2 else 1]:
            runs.append(
                launch.run(setup, "StoreLoads", [load]) | {"load": load, "cache": setup.name}
            )
            if not answers_agree(runs[-1]["answer"], runs[0]["answer"]):
                sys.exit(f"{setup.name} and {runs[0]['cache']} gave different answers")
    cpu = {
        it.name: [run["process_cpu"] for run in runs if run["cache"] == it.name]
        for it in PAIRS[load]
    }
    one, other = map(median, cpu.values())
    each = ", ".join(f"{name} {spread(seconds)} s" for name, seconds in cpu.items())
    print(f"{load}, CPU: {each}, ratio {one / other:.2f}", flush=True)
    if load == "churn":
        stalled = spread((run["report"]["puts_stalled"] for run in runs if "report" in run), 0)
        print(f"  of 1200 puts, {stalled} waited for room")
    return runs


def open_blocks() -> list[Result]:
    run = launch.run(Setup("TeraCache", ROOMY), "StoreLoads", ["open"])
    print(f"open, at 100,000 blocks: {spread(run['answer'], 0)} ns", flush=True)
    return [run | {"load": "open"}]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--load", choices=[*PAIRS, "open"], action="append")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    runs: list[Result] = []
    for load in options.load or [*PAIRS, "open"]:
        runs += open_blocks() if load == "open" else compare(load, options.rounds)
    launch.save("store", runs)


if __name__ == "__main__":
    main()
