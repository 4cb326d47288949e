"""Times remote reads on three executors, with and without `spark.teracache.peers`."""

import sys

from bench import study
from bench.common import spread

BLOCKS, RECORDS_EACH, PASSES, ROUNDS = 300, 2000, 10, 3


def measure(peers: str) -> study.Result:
    sizes = ["--dram", "1536m", "--split", "512m", "--capacity", "128m"]
    settings = {"spark.teracache.peers": peers}
    setup, arguments = study.ours(sizes, settings=settings), [BLOCKS, RECORDS_EACH, PASSES]
    run = study.run(setup, "RemoteReads", arguments, master="local-cluster[3,1,1024]")
    return run | {"peers": peers}


def main() -> None:
    runs: list[study.Result] = []
    for peers in study.in_turn(["off", "on"], ROUNDS):
        runs.append(run := measure(peers))
        print(f"peers {peers}: {run['total']:.1f} s", flush=True)
        if run["answer"] != runs[0]["answer"] or run["report"]["blocks_mapped"] != BLOCKS:
            sys.exit("The answers differ, or a block was computed again")
    for peers in ["off", "on"]:
        own = [run for run in runs if run["peers"] == peers]
        probes = spread((run["report"].get("peers", {}).get("probes", 0) for run in own), 0)
        asked = spread((run["driver_lookups"] for run in own), 0)
        seconds = spread(run["total"] for run in own)
        print(f"peers {peers}: {seconds} s, {asked} look-ups on the driver, {probes} probes")
    study.save("peers", runs)


if __name__ == "__main__":
    main()
