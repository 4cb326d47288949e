"""TeraCache for PySpark. `configure` adds TeraCache's settings to a `SparkSession` builder."""

import json
import os
import shlex
import subprocess
import warnings
from typing import Any, TypeVar

from teracache._command import COMMAND, environment

__all__ = ["configure"]

Builder = TypeVar("Builder", bound=Any)

_SUBMIT_ARGS = "PYSPARK_SUBMIT_ARGS"
_APPLICATION = "pyspark-shell"
# The user's own value of that variable, by the value that we have given it.
_users_own: dict[str, str] = {}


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
    before the first session of this Python process starts. `PYSPARK_SUBMIT_ARGS` is merged too,
    and gets our options.

    Raises `ValueError` for a bad size or a conflicting setting, and `RuntimeError` if it is too
    late.
    """
    remote = builder._options.get("spark.remote", os.environ.get("SPARK_REMOTE", ""))
    if remote.startswith("sc://"):
        remedy = "start that server with `teracache submit`"
        warnings.warn(f"teracache: a client cannot set up {remote}; {remedy}", stacklevel=2)
        return builder
    variable = os.environ.get(_SUBMIT_ARGS, "")
    variable = _users_own.get(variable, variable)
    words = shlex.split(variable)
    end = words.index(_APPLICATION) if _APPLICATION in words else len(words)
    given = {"dram": dram, "capacity": capacity, "objects": objects, "split": split, "dir": dir}
    command = [str(COMMAND), "conf", "--json"]
    command += [f"--{name}={value}" for name, value in given.items() if value is not None]
    command += ["--", *_in_sparks_order(builder._options, words[:end])]
    done = subprocess.run(command, env=environment(), capture_output=True, text=True)
    if done.returncode:
        raise ValueError(done.stderr.strip())
    for line in done.stderr.splitlines():
        warnings.warn(line, stacklevel=2)
    answer = json.loads(done.stdout)
    settings = dict(answer["settings"])
    _check_not_too_late(settings)
    if words:
        # PySpark puts this variable after the builder's settings, where it would undo ours.
        os.environ[_SUBMIT_ARGS] = shlex.join([*words[:end], *answer["options"], *words[end:]])
        _users_own[os.environ[_SUBMIT_ARGS]] = variable
    for key, value in settings.items():
        builder = builder.config(key, value)
    return builder


def _in_sparks_order(settings: dict[str, Any], options: list[str]) -> list[str]:
    """The options of spark-submit win at the JVM's start, and the builder's settings later."""
    as_options = {key: f"--conf={key}={value}" for key, value in settings.items()}
    early = [option for key, option in as_options.items() if key.startswith("spark.driver.")]
    late = [option for option in as_options.values() if option not in early]
    master = [f"--master={settings['spark.master']}"] if "spark.master" in settings else []
    return [*early, *options, *late, *master]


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
