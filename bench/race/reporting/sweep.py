"""Summarizes a sweep over DRAM splits, for both the terminal and the HTML report."""

from statistics import median
from typing import Any

from bench.race.contestants import OURS, PAPER
from bench.race.reporting import summary
from bench.race.reporting.summary import Standing
from bench.race.results import Comparison, Run, readings
from bench.race.sizes import GIB, shown

COLUMNS = ["split", "time, s", "over auto", "GC, s", "faults", "GiB read", "moves", "peak DRAM"]
MOVE_COLUMNS = ["move", "reason", "at, s", "DR1", "becomes", "DR2"]
REASONS = {
    "short": "the Java heap was short",
    "collections": "collections and spills cost more",
    "waits": "waits for pages cost more",
}


def fixed(comparison: Comparison) -> list[Standing]:
    """The standings of the fixed splits, by ascending size."""
    field = summary.standings(comparison).values()
    return sorted((one for one in field if one.runs[0].split), key=lambda one: one.runs[0].split)


def moving(comparison: Comparison) -> list[Standing]:
    field = summary.standings(comparison)
    return [field[role] for role in (OURS, PAPER) if role in field]


def typical(standing: Standing) -> Run:
    return min(standing.runs, key=lambda run: abs(run.seconds - standing.seconds))


def rows(comparison: Comparison) -> list[list[str]]:
    field = moving(comparison) + fixed(comparison)
    return [
        [
            one.name,
            one.times,
            one.over(field[0]),
            one.shown(lambda run: run.gc),
            one.shown(lambda run: run.major_faults, ",.0f"),
            one.shown(lambda run: run.bytes_read / GIB),
            f"{median(run.report.get('moves', 0) for run in one.runs):.0f}",
            f"{one.peak_bytes / comparison.conditions.dram:.0%}",
        ]
        for one in field
    ]


def moves(run: Run) -> list[dict[str, Any]]:
    return [reading for reading in readings(run.report) if "reason" in reading]


def reason(move: dict[str, Any]) -> str:
    return str(REASONS.get(move["reason"], move["reason"]))


def move_rows(run: Run) -> list[list[str]]:
    return [
        [
            str(number),
            reason(it),
            f"{it['seconds']:.1f}",
            *(shown(it[size]) for size in ("dr1_bytes", "moved_to", "dr2_bytes")),
        ]
        for number, it in enumerate(moves(run), 1)
    ]


def notes(comparison: Comparison) -> list[str]:
    if not fixed(comparison):
        return []
    best, auto = min(fixed(comparison), key=lambda one: one.seconds), moving(comparison)[0]
    share = sum(run.controller_cpu for run in auto.runs) / sum(run.total for run in auto.runs)
    return [
        f"The best fixed split, {best.name}, takes {best.seconds / auto.seconds:.2f} times the "
        f"time of auto, whose controller takes {share:.1%} of a core."
    ]
