"""Writes the results as CSV files, and the report's charts as SVG files."""

import csv
import re
from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

from bench.race.reporting import charts, figures
from bench.race.results import Comparison, readings

# Within a version, columns are only added, at the end.
VERSION = 1
CONDITIONS = ["dram", "ratio", "cores", "disk_rate", "cap"]
OF_A_RUN = ["stage", "contestant", "collector", "outcome", "passes", "split", "seconds", "start_up"]
OF_A_RUN += ["fill", "gc", "bytes_read", "bytes_cached", "major_faults", "peak_bytes"]
OF_A_RUN += ["held_for_disk"]
OF_A_READING = ["seconds", "dr1_bytes", "dr2_bytes", "moved_to", "reason", "held_bytes"]
OF_A_READING += ["saved_by_packing_bytes", "disk_bytes_per_second", "live_bytes", "tasks"]
OF_A_READING += ["collections", "cycles", "pause_seconds", "concurrent_seconds", "spilled_bytes"]
OF_A_READING += ["major_faults", "read_bytes", "prefetched_bytes", "restored_bytes"]
OF_A_READING += ["stall_seconds", "paging_seconds"]

Row = dict[str, object]


def _rows(name: str, comparison: Comparison) -> Iterator[tuple[str, Row]]:
    """Each row of a comparison, after the name of its file."""
    conditions = {key: getattr(comparison.conditions, key) for key in CONDITIONS}
    for number, run in enumerate(comparison.runs, 1):
        key: Row = {"version": VERSION, "results": name, "run": number}
        of_run = {column: getattr(run, column) for column in OF_A_RUN}
        yield "runs", key | {"workload": comparison.name} | conditions | of_run
        key |= {"contestant": run.contestant}
        for reading in readings(run.report):
            yield "history", key | {column: reading.get(column) for column in OF_A_READING}
        for step, passes in run.steps.items():
            for index, one in enumerate(passes):
                yield "queries", key | {"step": step, "pass": index} | asdict(one)


def write(saved: dict[str, Comparison], out: Path) -> None:
    """`saved` has each comparison under the name of its results."""
    tables: dict[str, list[Row]] = {}
    for name, comparison in saved.items():
        for table, row in _rows(name, comparison):
            tables.setdefault(table, []).append(row)
        for chart in figures.of(comparison):
            words = "-".join(re.findall(r"\w+", chart.title.lower()))
            path = out / "charts" / f"{name}-{words}.svg"
            path.parent.mkdir(exist_ok=True)
            path.write_text(charts.as_file(chart), encoding="utf-8")
    for table, rows in tables.items():
        with (out / f"{table}.csv").open("w", newline="", encoding="utf-8") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows(rows)
