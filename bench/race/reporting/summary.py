"""Summarizes the runs of a comparison, for both the terminal and the HTML report."""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median

from bench.common import answers_agree, spread
from bench.race.contestants import OURS
from bench.race.results import FAILED, FINISHED, RACE, SCREEN, STOPPED, Comparison, Run
from bench.race.running import schedule
from bench.race.sizes import GIB, MIB

PARTS = ["compute", "GC", "serialization", "I/O wait", "start-up"]
RACE_COLUMNS = ["cache", "collector", "time, s", "over ours", "GC, s", "start-up, s", "GiB read"]
RACE_COLUMNS += ["peak MiB"]
SCREEN_COLUMNS = ["cache", "collector", "short run, s", "at full length, s", "GiB cached"]
# How far answers may differ. Sums depend on the order of their terms, and training carries that on.
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Standing:
    """One contestant's runs in the race, but for those that failed."""

    runs: list[Run]

    @property
    def name(self) -> str:
        return self.runs[0].contestant

    @property
    def seconds(self) -> float:
        return median(run.seconds for run in self.runs)

    @property
    def bound(self) -> str:
        """The sign for figures that a stopped run makes too low."""
        return "> " if any(run.outcome == STOPPED for run in self.runs) else ""

    @property
    def times(self) -> str:
        return self.bound + spread(run.seconds for run in self.runs)

    @property
    def peak_bytes(self) -> int:
        return max(run.peak_bytes for run in self.runs)

    def over(self, other: "Standing") -> str:
        return f"{self.bound}{self.seconds / other.seconds:.2f}"

    def shown(self, figure: Callable[[Run], float], spec: str = ".1f") -> str:
        return f"{self.bound}{median(map(figure, self.runs)):{spec}}"

    def parts(self) -> list[float]:
        """The time by `PARTS`. What pauses leave is divided as the tasks were seen to spend it."""
        start_up = median(run.start_up for run in self.runs)
        gc = min(self.seconds - start_up, median(run.gc for run in self.runs))
        held = min(self.seconds - start_up - gc, median(run.held_for_disk for run in self.runs))
        rest = self.seconds - start_up - gc - held
        counts = [
            sum(run.samples.get(kind, 0) for run in self.runs)
            for kind in ("compute", "serialization", "io")
        ]
        converting, waiting = (n / max(1, sum(counts)) * rest for n in counts[1:])
        return [rest - converting - waiting, gc, converting, waiting + held, start_up]


def standings(comparison: Comparison) -> dict[str, Standing]:
    """The standings by role, in the order of the first round."""
    by_role: dict[str, Standing] = {}
    for run in comparison.runs_of(RACE):
        if run.outcome != FAILED:
            by_role.setdefault(run.role, Standing([])).runs.append(run)
    return by_role if OURS in by_role else {}


def race_rows(comparison: Comparison) -> list[list[str]]:
    field = standings(comparison)
    return [
        [
            one.name,
            one.runs[0].collector,
            one.times,
            one.over(field[OURS]),
            one.shown(lambda run: run.gc),
            f"{median(run.start_up for run in one.runs):.1f}",
            one.shown(lambda run: run.bytes_read / GIB),
            f"{one.peak_bytes / MIB:.0f}" if one.peak_bytes else "",
        ]
        for one in field.values()
    ]


def screen_rows(comparison: Comparison) -> list[list[str]]:
    def figures(run: Run) -> list[str]:
        if run.outcome != FINISHED:
            return [f"> {run.total:.1f}" if run.outcome == STOPPED else FAILED, "", ""]
        full = schedule.projected(run, comparison.conditions.passes)
        return [f"{run.total:.1f}", f"{full:.1f}", f"{run.bytes_cached / GIB:.1f}"]

    return [[run.contestant, run.collector, *figures(run)] for run in comparison.runs_of(SCREEN)]


def dissenters(comparison: Comparison) -> list[str]:
    """The contestants whose answer differs from the first of its stage."""
    first: dict[str, Run] = {}
    names = []
    for run in comparison.runs:
        if run.outcome == FINISHED:
            other = first.setdefault(run.stage, run)
            if run.output_hash != other.output_hash or not answers_agree(
                run.answer, other.answer, TOLERANCE
            ):
                names.append(run.contestant)
    return list(dict.fromkeys(names))
