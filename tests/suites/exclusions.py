"""The cases that are expected to fail: suite, case and reason. They are run all the same."""

Exclusions = dict[str, dict[str, str]]

_FITS = "shrinks Spark's memory and expects blocks not to fit, but H2 has its own capacity"

FAIL_WITH_PLUGIN: Exclusions = {
    "DistributedSuite": {
        "compute without caching when no partitions fit in memory": _FITS,
        "compute when only some partitions fit in memory": _FITS,
    },
}
