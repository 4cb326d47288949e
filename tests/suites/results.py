"""Reads what `RunSuites` leaves for a suite."""

import json
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

PACKAGE = "org.apache.spark."


@dataclass(frozen=True)
class Result:
    """One run of one suite. The blocks are summed over all its SparkContexts."""

    completed: bool
    outcomes: dict[str, str]
    blocks_mapped: int
    blocks_refused: Counter[str]

    @property
    def passed(self) -> int:
        return list(self.outcomes.values()).count("passed")


def read(work: Path, suite: str) -> Result:
    directory = work / (PACKAGE + suite)
    file = directory / "cases.jsonl"
    cases = map(json.loads, file.read_text().splitlines() if file.exists() else [])
    # A context that did not start, or did not stop, leaves its report empty.
    texts = [path.read_text() for path in directory.glob("report-*.json")]
    reports = [json.loads(text) for text in texts if text]
    return Result(
        completed=(directory / "completed").exists(),
        outcomes={case["name"]: case["outcome"] for case in cases},
        blocks_mapped=sum(report["blocks_mapped"] for report in reports),
        blocks_refused=sum((Counter(report["blocks_refused"]) for report in reports), Counter()),
    )
