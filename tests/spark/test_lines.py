"""Each Spark line, through each of its shells."""

import json

import pytest

from bench.checkout import ROOT, TERACACHE
from bench.common import local_options
from bench.jdks import default_jvm
from tests.processes import OTHER_RELEASES, PROGRAMS, SPARK_SIZES, run, succeeded

pytestmark = pytest.mark.usefixtures("quick_start")
LINES = ["3.5", "4.0", "4.1", "4.2", "4.3"]
TABLE = "CACHE TABLE numbers AS SELECT id, id % 7 AS rest FROM range(0, 1000, 1, 2)"
QUERY = "SELECT concat('sum', '=', sum(id)) FROM numbers"
# What is typed, and the blocks that it caches.
SHELLS = {
    "spark-shell": (
        f"""
val pairs = sc.parallelize(1 to 1000, 2).map(id => (id, s"pair $id")).cache()
assert(pairs.filter(io.teracache.TeraCache.contains(_)).count() == 1000)
val bytes = pairs.keys.persist(org.apache.spark.storage.StorageLevel.MEMORY_ONLY_SER)
assert(bytes.count() == 1000 && bytes.sum() == 500500)
assert(sc.getExecutorMemoryStatus.values.map(_._1).sum == (((512 - 300) << 20) * 0.6).toLong)
assert(spark.range(0, 1000, 1, 2).toDF.cache().count() == 1000)
spark.sql("{TABLE}")
println(spark.sql("{QUERY}").first)
""",
        8,
    ),
    "pyspark": (
        f"""
words = sc.parallelize(range(1000), 2).map(str).cache()
assert words.count() == 1000 and words.map(int).sum() == 499500
spark.sql("{TABLE}")
print(spark.sql("{QUERY}").first())
""",
        4,
    ),
    "spark-sql": (f"{TABLE};\n{QUERY};\n", 2),
}
# The tarball and the wheel are tested with PySpark.
QUICK = [("3.5", "spark-shell")]


@pytest.mark.parametrize(
    ("line", "shell"),
    [
        pytest.param(line, shell, marks=[] if (line, shell) in QUICK else pytest.mark.slow)
        for line in LINES
        for shell in SHELLS
    ],
)
def test_what_is_typed_is_cached_in_h2(work, line, shell):
    home = max(ROOT.glob(f".tools/spark-{line}.*/pyspark"))
    typed, blocks = SHELLS[shell]
    options = [*local_options(work), "--conf", "spark.teracache.report=report.json"]
    command = [TERACACHE, shell, *SPARK_SIZES, "--", "--master", "local[2]", *options]
    # Python reads Spark's start-up file only if it is interactive.
    variables = {"SPARK_HOME": home, "PYTHONPATH": home.parent, "PYSPARK_DRIVER_PYTHON_OPTS": "-i"}
    process = succeeded(run(command, work, typed=typed, **variables))
    output = process.stdout + process.stderr
    assert "sum=499500" in output and "AssertionError" not in output, output
    figures = json.loads((work / "report.json").read_text())
    assert (figures["blocks_mapped"], figures["blocks_refused"]) == (blocks, {})


@pytest.mark.slow
@pytest.mark.parametrize("release", OTHER_RELEASES)
def test_each_patch_release_has_all_that_the_jar_of_its_line_calls(release):
    jar = ROOT / f"dist/teracache-spark-{release.rpartition('.')[0]}.jar"
    class_path = f"{PROGRAMS}:{jar}:{ROOT}/.tools/spark-{release}/pyspark/jars/*"
    command = [default_jvm().tool("java"), "-cp", class_path, "io.teracache.tests.Linking", jar]
    checked, *missing = succeeded(run(command)).stdout.splitlines()
    assert int(checked.split()[1]) > 1000 and missing == []
