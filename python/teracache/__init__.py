"""TeraCache for PySpark: `configure` gives a session its settings."""

import os
import re
import subprocess
import warnings
from typing import Any, TypeVar

from teracache._command import COMMAND, environment

__all__ = ["configure"]

Builder = TypeVar("Builder", bound=Any)


def configure(
    builder: Builder,
    *,
    dram: str | None = None,
    capacity: str | None = None,
    objects: str | None = None,
    split: str | None = None,
    dir: str | os.PathLike[str] | None = None,
) -> Builder:
    """Adds TeraCache to a `SparkSession.builder`, and returns that.

    The arguments are the options of `teracache submit`, such as `dram="4g"`. Call it after the
    builder's own `config` calls, so that their lists and JVM options are merged with ours, and
    before the first session of this Python process starts.

    Raises `ValueError` for a bad size or a conflicting setting, and `RuntimeError` if it is too
    late.
    """
    given = {"dram": dram, "capacity": capacity, "objects": objects, "split": split, "dir": dir}
    command = [str(COMMAND), "conf"]
    command += [f"--{name}={value}" for name, value in given.items() if value is not None]
    command += ["--", *(f"--conf={key}={value}" for key, value in builder._options.items())]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True)
    if done.returncode:
        raise ValueError(done.stderr.strip())
    for line in done.stderr.splitlines():
        warnings.warn(line, stacklevel=2)
    pairs = (line.split(" ", 1) for line in done.stdout.splitlines())
    settings = {key: _unescape(value) for key, value in pairs}
    _check_not_too_late(settings)
    for key, value in settings.items():
        builder = builder.config(key, value)
    return builder


def _unescape(value: str) -> str:
    return re.sub(r"\\(.)", lambda escape: "\n" if escape[1] == "n" else escape[1], value)


def _check_not_too_late(settings: dict[str, str]) -> None:
    """Raises if it is too late: a Python process keeps its JVM, with its first options."""
    from pyspark import SparkContext

    if SparkContext._jvm is None:
        return
    for key in ["spark.driver.extraClassPath", "spark.driver.extraJavaOptions"]:
        if key in settings and settings[key] != SparkContext._jvm.System.getProperty(key):
            raise RuntimeError(
                "Spark's JVM is already running with other options; restart Python or the "
                "notebook's kernel, and call teracache.configure before the first session starts"
            )
