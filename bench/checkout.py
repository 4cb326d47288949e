"""Paths to the built programs and the work directory in a checkout of the project."""

import os
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
WORK = ROOT / ".work"
TERACACHE = ROOT / "dist/bin/teracache"


def spark_submit() -> Path:
    if not os.environ.get("SPARK_HOME"):
        sys.exit("SPARK_HOME is not set; run this through make, which installs Spark")
    return Path(os.environ["SPARK_HOME"]) / "bin/spark-submit"
