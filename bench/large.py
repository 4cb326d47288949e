"""Caches over 4 GiB of feature vectors beside a 512 MiB Java heap, and reads them ten times."""

from bench import study
from bench.common import spread

RECORDS = 19_600_000
ROUNDS = 3
SETUP = study.ours(["--dram", "6g", "--split", "512m", "--capacity", "4608m"])


def main() -> None:
    runs = []
    for number in range(ROUNDS):
        print(f"Round {number + 1} of {ROUNDS}", flush=True)
        runs.append(study.scan(SETUP, "vectors", RECORDS, 10, progress=True))
    report = runs[0]["report"]
    print(f"{report['bytes_held'] >> 20} MiB cached, Java heap {report['dr1_bytes_max'] >> 20} MiB")
    print("Start-up, s:", spread(run["start_up"] for run in runs))
    print("Total, s:", spread(run["total"] for run in runs))
    print("GC, % of that:", spread(100 * run["gc"] / run["total"] for run in runs))
    print("Bytes allocated per record read:", spread((r["allocated_per_read"] for r in runs), 4))
    study.save("large", runs)


if __name__ == "__main__":
    main()
