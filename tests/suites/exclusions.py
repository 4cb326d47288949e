"""The cases that are expected to fail: suite, case and reason. They are run all the same."""

Exclusions = dict[str, dict[str, str]]

_FITS = "shrinks Spark's memory and expects blocks not to fit, but H2 has its own capacity"

FAIL_WITH_PLUGIN: Exclusions = {
    "DistributedSuite": {
        "compute without caching when no partitions fit in memory": _FITS,
        "compute when only some partitions fit in memory": _FITS,
    },
}

# By Spark line: what fails there besides.
FAIL_ON_LINE: dict[str, Exclusions] = {}


def excluded(suite: str, line: str) -> dict[str, str]:
    """The reason for each case of the suite that fails with the plugin on this Spark line."""
    return FAIL_WITH_PLUGIN.get(suite, {}) | FAIL_ON_LINE.get(line, {}).get(suite, {})
