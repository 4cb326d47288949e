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
LOADS = [*PAIRS, "warm", "open"]


def show(load: str, cpu: dict[str, list[float]]) -> None:
    one, other = map(median, cpu.values())
    each = ", ".join(f"{name} {spread(seconds)} s" for name, seconds in cpu.items())
    print(f"{load}, CPU: {each}, ratio {one / other:.2f}", flush=True)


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
    show(load, cpu)
    if load == "churn":
        stalled = spread((run["report"]["puts_stalled"] for run in runs if "report" in run), 0)
        print(f"  of 1200 puts, {stalled} waited for room")
    return runs


def warm_threads(rounds: int) -> list[Result]:
    """One JVM, which has compiled the work by then, does it on 32 threads and on 2 in turn."""
    turns = [it for number in range(rounds) for it in ["32", "2"][:: -1 if number % 2 else 1]]
    run = launch.run(Setup("TeraCache", ROOMY), "StoreLoads", ["warm", "2", *turns])
    timed = list(zip(turns, run["answer"][1:], strict=True))
    show("warm", {f"{n} threads": [cpu for it, cpu in timed if it == n] for n in ["32", "2"]})
    return [run | {"load": "warm", "threads": turns}]


def open_blocks() -> list[Result]:
    run = launch.run(Setup("TeraCache", ROOMY), "StoreLoads", ["open"])
    print(f"open, at 100,000 blocks: {spread(run['answer'], 0)} ns", flush=True)
    return [run | {"load": "open"}]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--load", choices=LOADS, action="append")
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    if options.rounds < 1:
        parser.error("--rounds must be at least 1")
    runs: list[Result] = []
    for load in options.load or LOADS:
        if load == "open":
            runs += open_blocks()
        elif load == "warm":
            runs += warm_threads(options.rounds)
        else:
            runs += compare(load, options.rounds)
    launch.save("store", runs)


if __name__ == "__main__":
    main()
