"""What `make release` builds."""

import json
import os
import re
import sys
import zipfile

import pytest

from bench.checkout import ROOT
from bench.common import conf, local_options
from tests.processes import SWITCHED_ON, run, succeeded

pytestmark = [pytest.mark.slow, pytest.mark.usefixtures("quick_start")]
RELEASE = ROOT / "release"
CPUS = {"x86_64": "amd64", "aarch64": "aarch64"}
JOB = """
from pyspark.sql import SparkSession
spark = SparkSession.builder.getOrCreate()
numbers = spark.range(0, 1000, 1, 2).cache()
assert numbers.count() == 1000 and numbers.groupBy().sum().first()[0] == 499500
spark.stop()
"""
NO_REPOSITORIES = """<ivysettings><settings defaultResolver="none"/>
<resolvers><chain name="none"/></resolvers></ivysettings>"""


@pytest.mark.parametrize("cpu", CPUS)
def test_the_wheel_is_manylinux_and_every_jar_has_its_library(cpu):
    (wheel,) = RELEASE.glob(f"*-manylinux_2_28_{cpu}.whl")
    audit = succeeded(run([sys.executable, "-m", "auditwheel", "show", wheel])).stdout
    assert int(re.search(rf'tag:\s+"manylinux_2_(\d+)_{cpu}"', audit)[1]) <= 28
    built = ROOT / f"target/{cpu}-unknown-linux-gnu/release/libteracache_agent.so"
    library = built.read_bytes()
    assert max(map(int, re.findall(rb"GLIBC_2\.(\d+)", library))) <= 28
    jars = list(RELEASE.glob("maven/**/*.jar"))
    assert len(jars) == 6 and all(jar.with_suffix(".pom").exists() for jar in jars)
    entry = f"io/teracache/linux-{CPUS[cpu]}/libteracache_agent.so"
    assert all(zipfile.ZipFile(jar).read(entry) == library for jar in jars)


@pytest.mark.parametrize(
    ("home", "line"), [("OLDEST_SPARK_HOME", "3.5_2.12"), ("SPARK_HOME", "4.0_2.13")]
)
def test_packages_and_one_setting_cache_a_dataframe(work, home, line):
    (version,) = RELEASE.glob(f"maven/io/teracache/teracache-spark-{line}/[0-9]*")
    (work / "ivy.xml").write_text(NO_REPOSITORIES)
    (work / "job.py").write_text(JOB)
    settings = {"spark.jars.ivy": work / "ivy", "spark.jars.ivySettings": work / "ivy.xml"}
    settings["spark.teracache.report"] = "report.json"
    command = [f"{os.environ[home]}/bin/spark-submit", *local_options(work), *conf(settings)]
    command += ["--repositories", (RELEASE / "maven").as_uri()]
    command += ["--packages", f"io.teracache:teracache-spark-{line}:{version.name}"]
    succeeded(run([*command, "--conf", SWITCHED_ON, "job.py"], work, SPARK_HOME=os.environ[home]))
    report = json.loads((work / "report.json").read_text())
    assert (report["blocks_mapped"], report["blocks_refused"]) == (2, {})
