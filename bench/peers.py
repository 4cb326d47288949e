"""Remote reads on three executors, with and without `spark.teracache.peers`."""

import sys

from bench import launch
from bench.common import spread

BLOCKS, RECORDS_EACH, PASSES, ROUNDS = 300, 2000, 10, 3


def measure(peers: str) -> launch.Result:
    sizes = ["--dram", "1536m", "--split", "512m", "--capacity", "128m"]
    settings = {"spark.teracache.peers": peers}
    setup = launch.Setup(peers, sizes, master="local-cluster[3,1,1024]", settings=settings)
    return launch.run(setup, "RemoteReads", [BLOCKS, RECORDS_EACH, PASSES]) | {"peers": peers}


def main() -> None:
    runs: list[launch.Result] = []
    for number in range(ROUNDS):
        for peers in ["off", "on"][:: -1 if number % 2 else 1]:
            runs.append(run := measure(peers))
            print(f"Round {number + 1}, peers {peers}: {run['total']:.1f} s", flush=True)
            if run["answer"] != runs[0]["answer"] or run["report"]["blocks_mapped"] != BLOCKS:
                sys.exit("The answers differ, or a block was computed again")
    for peers in ["off", "on"]:
        own = [run for run in runs if run["peers"] == peers]
        probes = spread((run["report"].get("peers", {}).get("probes", 0) for run in own), 0)
        asked = spread((run["driver_lookups"] for run in own), 0)
        seconds = spread(run["total"] for run in own)
        print(f"peers {peers}: {seconds} s, {asked} look-ups on the driver, {probes} probes")
    launch.save("peers", runs)


if __name__ == "__main__":
    main()
