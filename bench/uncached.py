"""Measures the plugin's overhead for a job that caches nothing, on one executor of 1 GiB."""

import argparse
import sys

from bench import study
from bench.checkout import ROOT
from bench.common import spread
from bench.race.sizes import GIB, MIB

PLUGIN = {
    "spark.plugins": "io.teracache.spark.TeraCachePlugin",
    "spark.jars": str(ROOT / "dist/teracache-spark-4.0.jar"),
    "spark.teracache.required": "true",
}
SETUPS = [study.plain("TeraCache", GIB, settings=PLUGIN), study.plain("plain Spark", GIB)]
TIMES_EACH = 3


def show(runs: list[study.Result]) -> None:
    for setup in SETUPS:
        own = [run for run in runs if run["cache"] == setup.name]
        print(f"{setup.name}: the first task ends after {spread(it['first_task'] for it in own)} s")
        for name in own[0]["queries"]:
            figures = [run["queries"][name] for run in own]
            cpu, wall = (spread((it[key] for it in figures), 2) for key in ("cpu", "wall"))
            spilled = spread((it["spilled"] / MIB for it in figures), 0)
            print(f"  {name}: task CPU {cpu} s, wall time {wall} s, {spilled} MiB spilled")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3)
    rounds = parser.parse_args().rounds
    if rounds < 1:
        parser.error("--rounds must be at least 1")
    runs = [
        study.run(
            setup, "CachesNothing", [TIMES_EACH], master=f"local-cluster[1,{study.CORES},1024]"
        )
        for setup in study.in_turn(SETUPS, rounds)
    ]
    if len({tuple(it["rows"] for it in run["queries"].values()) for run in runs}) > 1:
        sys.exit("The answers differ")
    show(runs)
    study.save("uncached", runs)


if __name__ == "__main__":
    main()
