"""Runs the `teracache` command that this package carries."""

import importlib.util
import os
import sys
from pathlib import Path

COMMAND = Path(__file__).parent / "dist/bin/teracache"


def environment() -> dict[str, str]:
    """The command's environment.

    Without `SPARK_HOME`, Spark is the one beside this package, if any.
    """
    variables = dict(os.environ)
    pyspark = importlib.util.find_spec("pyspark")
    homes = pyspark and pyspark.submodule_search_locations
    if homes and Path(homes[0], "jars").is_dir() and not variables.get("SPARK_HOME"):
        variables["SPARK_HOME"] = homes[0]
        variables.setdefault("PYSPARK_PYTHON", sys.executable)
    return variables


def main() -> None:
    os.execve(COMMAND, ["teracache", *sys.argv[1:]], environment())
