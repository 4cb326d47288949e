"""The tarball, the wheel and the git URL, each from an empty folder outside the checkout."""

import json
import os
import sys
from pathlib import Path

import pytest

from bench.checkout import ROOT
from bench.common import local_options
from tests.processes import SPARK_SIZES, run, succeeded

pytestmark = pytest.mark.usefixtures("quick_start")
JOB = """
words = spark.sparkContext.parallelize(range(1000), 2).map(str).cache()
assert words.count() == 1000 and words.map(int).sum() == 499500
spark.stop()
"""
NOTEBOOK = """
import sys
import teracache
from pyspark.sql import SparkSession

def builder():
    settings = dict(it.split("=", 1) for it in sys.argv[2:] if it != "--conf")
    settings["spark.driver.extraJavaOptions"] = "-Dmine=kept"
    return SparkSession.builder.master("local[2]").config(map=settings)

def fails(kind, **sizes):
    try:
        teracache.configure(builder(), **sizes)
    except kind as error:
        print(error)

fails(ValueError, dram="4")
sizes = {"dram": "1536m", "capacity": "64m", "dir": sys.argv[1]}
spark = teracache.configure(builder(), **sizes).getOrCreate()
assert spark._jvm.System.getProperty("mine") == "kept"
assert teracache.configure(builder(), **sizes).getOrCreate() is spark
fails(RuntimeError, dram="2g")
"""


def options(work):
    return [*local_options(work), "--conf", "spark.teracache.report=report.json"]


def check_report(folder):
    figures = json.loads((folder / "report.json").read_text())
    assert (figures["blocks_mapped"], figures["blocks_refused"]) == (2, {})


def test_the_tarball(tmp_path, work):
    (tarball,) = ROOT.glob("dist/*.tar.gz")
    succeeded(run(["tar", "xf", tarball], tmp_path))
    (command,) = tmp_path.glob("teracache-*/bin/teracache")
    start = "from pyspark.sql import SparkSession\nspark = SparkSession.builder.getOrCreate()"
    (tmp_path / "job.py").write_text(start + JOB)
    submit = [command, "submit", *SPARK_SIZES, "--", *options(work), "job.py"]
    succeeded(run(submit, tmp_path, SPARK_HOME=os.environ["OLDEST_SPARK_HOME"]))
    check_report(tmp_path)


def check_package(package, folder, work):
    """Installs it beside PySpark, and uses its command and its module."""
    succeeded(run([sys.executable, "-m", "venv", "--without-pip", "venv"], folder))
    python, pyspark = folder / "venv/bin/python", Path(os.environ["NEWEST_SPARK_HOME"])
    (site,) = folder.glob("venv/lib/*/site-packages")
    (py4j,) = pyspark.glob("python/lib/py4j*.zip")
    (site / "spark.pth").write_text(f"{pyspark.parent}\n{py4j}\n")
    pip = [sys.executable, "-m", "pip", "--python", python, "install", package]
    succeeded(run(pip, folder, timeout=1800))
    variables = {"SPARK_HOME": None, "PYSPARK_PYTHON": None}
    lines = succeeded(run([folder / "venv/bin/teracache", "conf"], folder, **variables)).stdout
    assert f"{site}/teracache/dist/teracache-spark-4.3.jar" in lines
    notebook = [python, "-c", NOTEBOOK + JOB, work, *options(work)]
    printed = succeeded(run(notebook, folder, SPARK_HOME=None, PYSPARK_PYTHON=python)).stdout
    assert "`4` has no unit" in printed and "restart Python" in printed
    check_report(folder)


def test_the_wheel(tmp_path, work):
    (wheel,) = ROOT.glob("dist/*.whl")
    check_package(wheel, tmp_path, work)


@pytest.mark.slow
def test_the_git_url(tmp_path, work):
    """It builds the last commit."""
    check_package(f"git+{ROOT.as_uri()}", tmp_path, work)
