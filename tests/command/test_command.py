"""`teracache submit` and `teracache conf`, with a spark-submit that prints its arguments."""

import shlex

import pytest

from bench.checkout import ROOT, TERACACHE
from tests.processes import PLUGIN, run, succeeded

SIZES = ["--dram", "2g", "--capacity", "512m"]


@pytest.fixture
def teracache(work):
    (work / "bin").mkdir()
    (work / "conf").mkdir()
    (work / "bin/spark-submit").write_text('#!/bin/sh\nprintf "%s\\n" "$@"\nexit ${CODE:-0}\n')
    (work / "bin/spark-submit").chmod(0o755)

    def call(*arguments, **variables):
        variables = {"SPARK_HOME": work, "SPARK_CONF_DIR": None, "MASTER": None, **variables}
        return run([TERACACHE, *arguments], work, **variables)

    return call


def settings(process):
    return dict(line.split(" ", 1) for line in succeeded(process).stdout.splitlines())


def refused(process, *words):
    assert process.returncode != 0 and process.stdout == ""
    assert all(word in process.stderr for word in words), process.stderr


@pytest.mark.parametrize("size", ["4g", "4G", "4GB", "4GiB", "4096m", "4.0g"])
def test_sizes_as_people_type_them(teracache, size):
    assert settings(teracache("conf", "--dram", size))["spark.teracache.dram"] == "4g"


@pytest.mark.parametrize("size", ["4", "", "lots", "-1g", "0g", "1e99g"])
@pytest.mark.parametrize("flag", ["--dram", "--capacity"])
def test_a_bad_size_names_its_flag(teracache, flag, size):
    refused(teracache("conf", flag, size), flag)
    refused(teracache("conf", f"{flag}={size}"), flag)


def test_executor_memory_leaves_out_the_capacity(teracache):
    lines = settings(teracache("conf", "--dram", "1.5g", "--capacity", "24g", "--dir", "/mnt/x"))
    assert (lines["spark.executor.memory"], lines["spark.executor.memoryOverhead"]) == (
        "1g",
        "512m",
    )
    assert "-XX:MaxHeapSize=25648m -Xms1g" in lines["spark.executor.extraJavaOptions"]
    assert lines["spark.teracache.dir"] == "/mnt/x"


@pytest.mark.parametrize(
    ("master", "role", "other"),
    [("local[2]", "driver", "executor"), ("local-cluster[2,1,1024]", "executor", "driver")],
)
def test_the_master_decides_who_gets_the_budget(teracache, master, role, other):
    lines = settings(teracache("conf", *SIZES, "--", "--master", master, f"--{other}-memory", "3g"))
    assert lines[f"spark.{role}.memory"] == "1g"
    assert not {f"spark.{other}.memory", f"spark.{other}.extraJavaOptions"} & lines.keys()


def test_switched_off_the_heap_has_the_budget_whatever_conf_has_written(teracache, work):
    (work / "job.conf").write_text(succeeded(teracache("conf", *SIZES)).stdout)
    off = ["--conf", "spark.teracache.enabled=False"]
    for given in [[], ["--properties-file", "job.conf"]]:
        own = ["--driver-java-options", "-XX:+UseParallelGC"]
        lines = settings(teracache("conf", *SIZES, "--", *given, *off, *own))
        assert lines["spark.driver.memory"] == lines["spark.executor.memory"] == "1604m"
        assert lines["spark.executor.memoryOverhead"] == "444m"
        assert lines["spark.driver.extraJavaOptions"] == "-XX:+UseParallelGC"
        assert lines["spark.executor.extraJavaOptions"] == ""


def test_the_users_own_options_are_kept(teracache, work):
    (work / "conf/spark-defaults.conf").write_text("spark.driver.extraClassPath = /é.jar\r\n")
    own = ["--driver-java-options", "-Dx='a b' -Xss2m", "--conf", "spark.plugins=my.Plugin", "-v"]
    application = ["job.jar", "--driver-memory", "for the job", ""]
    process = teracache("submit", *SIZES, "--", *own, *application)
    arguments = succeeded(process).stdout.splitlines()
    assert arguments[: len(own)] == own and arguments[-len(application) :] == application
    assert arguments[arguments.index(own[0], 1) + 1].endswith(f" {own[1]}")
    assert f"spark.driver.extraClassPath=/é.jar:{PLUGIN}" in arguments
    assert "spark.plugins=my.Plugin,io.teracache.spark.TeraCachePlugin" in arguments


@pytest.mark.parametrize(
    ("options", "named"),
    [
        (["--driver-memory", "8g"], "--driver-memory"),
        (["--conf", "spark.driver.memory=8g"], "spark.driver.memory"),
        (["--master", "yarn", "--executor-memory=8g"], "--executor-memory"),
        (["--driver-java-options", "-XX:+UseParallelGC"], "-XX:+UseParallelGC"),
        (["-c", "spark.driver.defaultJavaOptions=-Xmn1g"], "-Xmn1g"),
        (["--conf", "spark.teracache.dram=3g"], "spark.teracache.dram"),
        (["--conf", "spark.teracache.split=2g"], "spark.teracache.split"),
        (["--conf", "spark.teracache.split=half"], "spark.teracache.split"),
        (["--conf", "spark.teracache.verify=yes"], "verify=yes is not valid; give true or false"),
        (["--properties-file", "missing.conf"], "missing.conf"),
    ],
)
def test_a_conflict_is_refused_by_name(teracache, options, named):
    refused(teracache("submit", *SIZES, "--", *options, "job.jar"), named)


@pytest.mark.parametrize(
    ("options", "named"),
    [
        ("--driver-memory 8g", ["--driver-memory 8g", "--dram 2g"]),
        ("--driver-memory 600m -c spark.teracache.split=1g", ["--driver-memory 600m", "split"]),
        (
            "--master yarn --executor-memory 1200m -c spark.executor.memoryOverhead=400",
            ["--executor-memory 1200m", "memoryOverhead=400", "--dram 2g", "848m"],
        ),
        ("--driver-java-options '-Xmn1g -XX:+UseZGC'", ["-Xmn1g", "-XX:+UseZGC"]),
    ],
)
def test_options_that_cannot_both_hold_are_named_together(teracache, options, named):
    refused(teracache("submit", *SIZES, "--", *shlex.split(options), "job.jar"), *named)


@pytest.mark.parametrize(
    ("options", "dram", "heap"),
    [
        ("--master local --driver-memory 2g", "2432m", "2g"),
        ("--master local --driver-memory 1g -c spark.driver.memoryOverhead=1024", "2g", "1g"),
        ("--master yarn --executor-memory 20g", "22g", "20g"),
        (
            "--master yarn --executor-memory 2g -c spark.executor.memoryOverheadFactor=.5",
            "3g",
            "2g",
        ),
        ("--master yarn --executor-memory 2g -c spark.memory.offHeap.size=4g", "2432m", "2g"),
        (
            "--master yarn --executor-memory 2g -c spark.memory.offHeap.size=4g"
            " -c spark.memory.offHeap.enabled=true -c spark.executor.pyspark.memory=1g",
            "7552m",
            "2g",
        ),
    ],
)
def test_without_dram_the_budget_is_the_jobs_own_memory(teracache, options, dram, heap):
    lines = settings(teracache("conf", "--capacity", "64m", "--", *options.split()))
    assert lines["spark.teracache.dram"] == dram
    assert not any(key.endswith((".memory", ".memoryOverhead")) for key in lines)
    mib = int(heap[:-1]) << 10 * heap.endswith("g")
    assert {f"-XX:MaxHeapSize={mib + 64}m", f"-Xms{heap}"} <= set(" ".join(lines.values()).split())


def test_a_budget_includes_the_off_heap_memory(teracache):
    off_heap = ["-c", "spark.memory.offHeap.enabled=true", "-c", "spark.memory.offHeap.size=4g"]
    for own in ([], ["--driver-memory", "1g"]):
        refused(
            teracache("submit", *SIZES, "--", *own, *off_heap, "j"), "--dram 2g", "offHeap.size"
        )
    lines = settings(teracache("conf", "--dram", "6g", "--", "--master", "yarn", *off_heap))
    heap, overhead = (lines[f"spark.executor.{it}"] for it in ("memory", "memoryOverhead"))
    assert (heap, overhead) == ("1600m", "448m")


K8S = ["--master", "k8s://c", "--executor-memory", "8g"]
YARN = ["--master", "yarn", "--executor-memory", "8g", "-c", "spark.executor.pyspark.memory=1g"]


@pytest.mark.parametrize(
    ("options", "mib"),
    [
        ([*K8S, "-c", "spark.kubernetes.memoryOverheadFactor=0.4"], 8192 + 3276),
        ([*K8S, "-c", "spark.executor.memoryOverheadFactor=0.2", "job.py"], 8192 + 1638),
        ([*K8S, "--deploy-mode", "cluster", "job.py"], 8192 + 3276),
        ([*K8S, "--deploy-mode", "cluster", "job.jar"], 8192 + 819),
        ([*K8S, "-c", "spark.executor.minMemoryOverhead=1g"], 8192 + 1024),
        ([*YARN, "-c", "spark.kubernetes.memoryOverheadFactor=0.4", "job.jar"], 8192 + 819),
        ([*YARN, "job.py"], 8192 + 819 + 1024),
        ([*YARN, "-c", "spark.yarn.executor.memoryOverhead=2000", "job.jar"], 8192 + 2000),
    ],
)
def test_the_budget_is_the_container_that_spark_asks_for(teracache, options, mib):
    lines = settings(teracache("conf", "--", *options))
    assert f"-Dteracache.dram={mib << 20} " in lines["spark.executor.extraJavaOptions"]


def test_the_heap_of_the_defaults_is_kept_if_the_budget_has_room_for_it(teracache, work):
    (work / "conf/spark-defaults.conf").write_text("spark.executor.memory 8g")
    lines = settings(teracache("conf", "--dram", "10g", "--", "--master", "yarn"))
    assert (lines["spark.executor.memory"], lines["spark.executor.memoryOverhead"]) == ("8g", "2g")


def test_a_jobs_memory_wins_over_the_budget_of_the_defaults(teracache, work):
    (work / "conf/spark-defaults.conf").write_text(teracache("conf", *SIZES).stdout)
    lines = settings(teracache("conf", "--", "--master", "yarn", "--executor-memory", "8g"))
    assert lines["spark.teracache.dram"] == "9g"
    assert lines["spark.executor.extraJavaOptions"].count("-Dteracache.dram=") == 1


def test_a_heap_within_dram_is_kept_and_the_overhead_makes_up_the_rest(teracache):
    lines = settings(teracache("conf", *SIZES, "--", "--master=yarn", "--executor-memory=1200m"))
    assert "spark.executor.memory" not in lines and lines["spark.executor.memoryOverhead"] == "848m"


def test_a_platforms_collector_is_kept_and_the_way_to_objects_is_named(teracache, work):
    options = "-XX:+UseParallelGC -XX:InitiatingHeapOccupancyPercent=70 -Dx='a b'"
    defaults = f"spark.executor.defaultJavaOptions {options}\nspark.master yarn"
    (work / "conf/spark-defaults.conf").write_text(defaults)
    process = teracache("conf", *SIZES)
    assert settings(process)["spark.executor.extraJavaOptions"] == ""
    remedy = shlex.split(process.stderr.partition("objects too, add")[2])
    lines = settings(teracache("conf", *SIZES, "--", *remedy))
    assert "-Dx=a b" in remedy[1] and "-XX:+UseG1GC" in lines["spark.executor.extraJavaOptions"]


def test_a_jar_in_the_image_takes_the_place_of_the_clients(teracache):
    job = ["--master", "k8s://c", "--deploy-mode", "cluster"]
    jars = ["--jars", "a.jar,local:///opt/teracache-spark-4.0.jar"]
    lines = settings(teracache("conf", *SIZES, "--", *job, *jars))
    assert "spark.jars" not in lines and str(PLUGIN) not in " ".join(lines.values())
    assert lines["spark.executor.extraClassPath"] == "/opt/teracache-spark-4.0.jar"


def test_dir_takes_the_home_and_a_list(teracache, work):
    (work / "a,b").mkdir()
    for given, meant in [("~/one, two,", f"{work}/conf/one,{work}/two"), ("a,b", f"{work}/a,b")]:
        process = teracache("submit", *SIZES, f"--dir={given}", "--", "j.jar", HOME=work / "conf")
        assert f"spark.teracache.dir={meant}" in succeeded(process).stdout.splitlines()
    assert (work / "conf/one").is_dir() and (work / "two").is_dir()
    refused(teracache("jvm-flags", "--dir", "x,y"), "one directory")


def test_an_extra_properties_file_is_read_and_wins_over_the_first(teracache, work):
    (work / "first").write_text("spark.plugins a.First\nspark.master local")
    (work / "extra").write_text("spark.plugins an.Extra")
    files = ["--extra-properties-file", "extra", "--properties-file", "first"]
    plugins = settings(teracache("conf", *SIZES, "--", *files))["spark.plugins"]
    assert "an.Extra" in plugins and "a.First" not in plugins


def test_a_conflict_in_the_environment_is_refused(teracache):
    process = teracache("submit", *SIZES, "--", "job.jar", JAVA_TOOL_OPTIONS="-XX:+UseZGC")
    refused(process, "-XX:+UseZGC", "JAVA_TOOL_OPTIONS")


def test_a_split_is_honoured_with_a_warning_if_it_starves_the_cache(teracache):
    process = teracache("submit", *SIZES, "--", "--conf", "spark.teracache.split=1920m", "job.jar")
    assert "spark.driver.memory=1920m" in succeeded(process).stdout.splitlines()
    assert "lower spark.teracache.split" in process.stderr


@pytest.mark.parametrize("core", ["2.12-3.5.6", "2.13-4.0.1"])
def test_submit_overrides_what_conf_wrote_for_another_budget(teracache, work, core):
    (work / "jars").mkdir()
    (work / f"jars/spark-core_{core}.jar").touch()
    fresh = teracache("submit", *SIZES, "--", "job.jar")
    (work / "conf/spark-defaults.conf").write_text(teracache("conf", "--dram", "8g").stdout)
    again = teracache("submit", *SIZES, "--", "job.jar")
    assert succeeded(again).stdout == fresh.stdout


@pytest.mark.parametrize(
    ("core", "line"),
    [("2.12-3.5.6", "3.5"), ("2.13-4.0.5", "4.0"), ("2.13-4.2.0", "4.2"), ("2.13-4.10.1", "4.3")],
)
def test_the_jar_fits_spark_home(teracache, work, core, line):
    (work / "jars").mkdir()
    (work / f"jars/spark-core_{core}.jar").touch()
    jar = ROOT / f"dist/teracache-spark-{line}.jar"
    assert settings(teracache("conf"))["spark.driver.extraClassPath"] == str(jar)


@pytest.mark.parametrize(
    ("core", "named"), [("2.12-3.4.4", "Spark 3.4"), ("2.13-3.5.6", "Scala 2.13")]
)
def test_a_spark_that_could_not_load_the_jar_is_refused(teracache, work, core, named):
    (work / "jars").mkdir()
    (work / f"jars/spark-core_{core}.jar").touch()
    refused(teracache("submit", "--", "job.jar"), named, "SPARK_HOME")


def test_a_misspelt_key_is_reported_with_the_nearest(teracache):
    process = succeeded(teracache("conf", "--", "--conf", "spark.teracache.capcity=1g"))
    assert "did you mean spark.teracache.capacity?" in process.stderr


def test_the_page_of_settings_is_the_generated_one(teracache):
    assert teracache("settings").stdout == (ROOT / "docs/settings.md").read_text(), "make format"


@pytest.mark.parametrize("shell", ["spark-shell", "pyspark", "spark-sql"])
def test_the_shells_get_the_same_settings(teracache, work, shell):
    refused(teracache(shell), f"has no bin/{shell}")
    (work / "bin" / shell).symlink_to("spark-submit")
    submitted = teracache("submit", *SIZES, "--", "-S").stdout
    assert succeeded(teracache(shell, *SIZES, "--", "-S")).stdout == submitted


@pytest.mark.parametrize("has_release_file", [True, False])
@pytest.mark.parametrize(("version", "count"), [("17.0.2", 0), ("21", 0), ("25-ea", 1)])
def test_only_a_jdk_that_would_warn_is_allowed_the_library(
    teracache, work, version, count, has_release_file
):
    (work / "bin/java").write_text(f"#!/bin/sh\necho 'openjdk version \"{version}\"' >&2\n")
    if has_release_file:
        (work / "release").write_text(f'JAVA_VERSION_DATE="1"\nJAVA_VERSION="{version}"\n')
    else:
        (work / "bin/java").chmod(0o755)
    options = succeeded(teracache("jvm-flags", JAVA_HOME=work)).stdout
    assert options.count("--enable-native-access") == count


def test_the_exit_code_is_sparks(teracache):
    assert teracache("submit", *SIZES, "--", "job.jar", CODE=42).returncode == 42


def test_spark_is_found_on_the_path_or_missed_clearly(teracache, work):
    succeeded(teracache("submit", *SIZES, "--", "job.jar", SPARK_HOME=None, PATH=work / "bin"))
    refused(teracache("submit", "--", "job.jar", SPARK_HOME=None, PATH=work), "SPARK_HOME")
    refused(teracache("submit", "--", "job.jar", SPARK_HOME=work / "conf"), str(work / "conf"))


@pytest.mark.parametrize("path", ["no/such/parent", "bin/spark-submit"])
def test_an_unusable_directory_is_named(teracache, path):
    refused(teracache("submit", *SIZES, "--dir", path, "--", "job.jar"), "--dir", path)
