"""Measures the store's CPU cost: under constant eviction, on many threads, and to open a block."""

import argparse
import sys
from statistics import median

from bench import study
from bench.common import answers_agree, spread
from bench.race.sizes import MIB
from bench.study import Result

JAVA_SERIALIZER = {"spark.serializer": "org.apache.spark.serializer.JavaSerializer"}
ROOMY = ["--dram", "4g", "--split", "2g", "--capacity", "1g"]
# Each load, with the setup that is measured and the one that it is measured against.
PAIRS = {
    "churn": [
        study.ours(["--dram", "2g", "--capacity", "8m"], settings=JAVA_SERIALIZER),
        study.plain("plain Spark", 1800 * MIB, settings=JAVA_SERIALIZER),
    ],
    "threads": [study.ours(ROOMY, "32 threads"), study.ours(ROOMY, "2 threads")],
}
THREADS = {"32 threads": 32}
LOADS = [*PAIRS, "warm", "open"]


def show(load: str, cpu: dict[str, list[float]]) -> None:
    one, other = map(median, cpu.values())
    each = ", ".join(f"{name} {spread(seconds)} s" for name, seconds in cpu.items())
    print(f"{load}, CPU: {each}, ratio {one / other:.2f}", flush=True)


def compare(load: str, rounds: int) -> list[Result]:
    runs: list[Result] = []
    for setup in study.in_turn(PAIRS[load], rounds):
        master = f"local[{THREADS.get(setup.name, study.CORES)}]"
        runs.append(study.run(setup, "StoreLoads", [load], master=master) | {"load": load})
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
    turns = study.in_turn(["32", "2"], rounds)
    run = study.run(study.ours(ROOMY), "StoreLoads", ["warm", "2", *turns])
    timed = list(zip(turns, run["answer"][1:], strict=True))
    show("warm", {f"{n} threads": [cpu for it, cpu in timed if it == n] for n in ["32", "2"]})
    return [run | {"load": "warm", "threads": turns}]


def open_blocks() -> list[Result]:
    run = study.run(study.ours(ROOMY), "StoreLoads", ["open"])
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
    study.save("store", runs)


if __name__ == "__main__":
    main()
