"""Helpers that all benchmarks share. This module ships in dist/ with `bench.race`."""

import math
import os
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from statistics import median


def conf(settings: Mapping[str, object]) -> list[str]:
    """As arguments for spark-submit."""
    return [part for key, value in settings.items() for part in ("--conf", f"{key}={value}")]


def local_environment() -> dict[str, str]:
    """Goes with `local_options`. `SPARK_LOCAL_DIRS` would win over `spark.local.dir`."""
    kept = {name: value for name, value in os.environ.items() if name != "SPARK_LOCAL_DIRS"}
    return kept | {"SPARK_LOCAL_IP": "127.0.0.1"}


def local_options(scratch: Path) -> list[str]:
    """Keeps Spark on loopback, and its files in `scratch`."""
    settings = {
        "spark.ui.enabled": "false",
        "spark.driver.host": "127.0.0.1",
        "spark.driver.bindAddress": "127.0.0.1",
        "spark.local.dir": str(scratch),
    }
    return conf(settings)


def answers_agree(one: Sequence[float], other: Sequence[float], tolerance: float = 1e-9) -> bool:
    """Whether two answers are equal, but for the order in which Spark added up the partitions."""
    return len(one) == len(other) and all(
        math.isclose(a, b, rel_tol=tolerance, abs_tol=tolerance / 1000)
        for a, b in zip(one, other, strict=True)
    )


def spread(values: Iterable[float], digits: int = 1) -> str:
    """The median, then the least and the most."""
    ordered = sorted(values)
    return f"{median(ordered):.{digits}f} ({ordered[0]:.{digits}f}-{ordered[-1]:.{digits}f})"
