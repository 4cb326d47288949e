"""Summarizes the runs of a study, for both the terminal and the HTML report."""

from typing import Any

from bench.race.results import Comparison, Run

TIMES = ["total", "fill", "gc", "start_up"]


def _cells(run: Run) -> dict[str, Any]:
    times = {name: seconds for name in TIMES if (seconds := getattr(run, name))}
    single = {name: it for name, it in run.figures.items() if not isinstance(it, list | dict)}
    return {"cache": run.contestant} | times | single


def table(comparison: Comparison) -> list[list[str]]:
    """The names of the figures that are one number or word, and then a row for each run."""
    runs = list(map(_cells, comparison.runs))
    names = list(dict.fromkeys(["cache", "total", *(name for run in runs for name in run)]))
    cells = ([run.get(name, "") for name in names] for run in runs)
    rows = [[f"{it:.2f}" if isinstance(it, float) else str(it) for it in row] for row in cells]
    return [names, *rows]
