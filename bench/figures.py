"""How repeated measurements are shown."""

from collections.abc import Iterable
from statistics import median


def spread(values: Iterable[float], digits: int = 1) -> str:
    """The median, then the least and the most."""
    ordered = sorted(values)
    return f"{median(ordered):.{digits}f} ({ordered[0]:.{digits}f}-{ordered[-1]:.{digits}f})"
