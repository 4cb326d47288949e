"""What `teracache bench` offers researchers: the paper's comparison, own sweeps, CSV and SVG."""

import csv
import re
from xml.etree import ElementTree

import pytest

from bench import study
from bench.common import answers_agree
from bench.race import paper
from bench.race.reporting.summary import Standing
from bench.race.results import Run
from bench.race.sizes import GIB, MIB
from tests.bench import SMALL
from tests.processes import succeeded

pytestmark = pytest.mark.usefixtures("quick_start")


def table(spark, name):
    with (spark.work / f"teracache-bench/{name}.csv").open(newline="") as file:
        return list(csv.DictReader(file))


def test_the_papers_comparison_stands_beside_the_papers_figures(spark):
    spark.script(ours={"seconds": 0.02}, MEMORY_AND_DISK={"seconds": 0.08})
    options = ["--paper", "--cores", "2", "--no-cap", "--rounds", "1"]
    options += ["--workload", "svm", "--workload", "kmeans"]
    process = succeeded(spark.bench(*options))
    assert re.match(r"22 runs are to come, and will take about \d\d min", process.stderr)
    assert len(spark.runs("screen", "svm-paper")) == paper.SCREENED
    raced = [run["contestant"] for run in spark.runs("race", "svm-paper")]
    assert raced == ["TeraCache", "MEMORY_AND_DISK", "OFF_HEAP"]
    assert re.search(r"the geometric mean +75% +75% +60%\nthe paper +7 to 37% +43", process.stdout)
    page = (spark.work / "teracache-bench/report.html").read_text()
    for words in ["slowed to 117 MB/s", "cache 2.0 GiB in 1.0 GiB", "The paper ran 100 iterations"]:
        assert words in process.stdout and words in page
    assert "to come" not in succeeded(spark.bench(*options)).stderr and len(spark.calls()) == 22


def test_the_papers_own_number_of_iterations_is_no_difference(spark):
    options = ["--paper", "--no-cap", "--rounds", "1", "--workload", "svm", "--without", "OFF_HEAP"]
    output = succeeded(spark.bench(*options, "--passes", "100")).stdout
    assert re.search(r"SVM +80% +80% *\n", output) and "iterations" not in output


@pytest.mark.parametrize(
    ("cores", "ram", "dram"), [(1, 8, 1), (2, 23, 1), (16, 64, 8), (16, 9, 4), (128, 512, 32)]
)
def test_the_papers_comparison_is_scaled_to_end_in_two_hours(cores, ram, dram):
    assert paper.dram(cores, ram * GIB) == dram * GIB
    passes = paper.passes(dram * GIB, cores, 3, 2)
    screening = 4 * 8 * paper.run_seconds(dram * GIB, cores, 2)
    chosen, longer = (36 * paper.run_seconds(dram * GIB, cores, it) for it in (passes, passes + 1))
    assert screening + chosen <= 7200 < screening + longer


def test_a_sweep_takes_the_users_splits_and_rates_and_exports_them(spark):
    lists = ["--split", "400m", "--split", "300m", "--disk-rate", "117", "--disk-rate", "none"]
    succeeded(spark.strings("--sweep", "--rounds", "1", *lists))
    runs = [it for it in table(spark, "runs") if it["stage"] == "race"]
    assert [(it["results"], float(it["disk_rate"]), it["contestant"]) for it in runs] == [
        (results, rate, split)
        for results, rate in [("strings-sweep-117", 117e6), ("strings-sweep", 0)]
        for split in ["auto", "paper", "300m", "400m"]
    ]
    assert (float(runs[2]["seconds"]), int(runs[2]["split"])) == (pytest.approx(0.2), 300 * MIB)
    moves = [it for it in table(spark, "history") if it["reason"]]
    assert [(it["run"], it["dr1_bytes"], it["dr2_bytes"], it["moved_to"]) for it in moves] == [
        (runs[0]["run"], *(str(it * MIB) for it in (512, 200, 256)))
    ] * 2


def test_each_chart_of_the_report_is_also_a_file(spark):
    succeeded(spark.strings("--quick"))
    succeeded(spark.bench(*SMALL, "--no-cap", "--quick", "--sweep"))
    page = (spark.work / "teracache-bench/report.html").read_text()
    files = sorted((spark.work / "teracache-bench/charts").iterdir())
    assert len(files) == page.count("<svg") == 6
    roots = {it.name: ElementTree.parse(it).getroot() for it in files}
    assert {it.tag for it in roots.values()} == {"{http://www.w3.org/2000/svg}svg"}
    assert {"OFF_HEAP", "I/O wait"} <= set(roots["strings-time-s.svg"].itertext())
    assert {"DR1", "DR2"} <= set(roots["strings-sweep-auto-mib-in-its-median-run.svg"].itertext())


@pytest.mark.slow
@pytest.mark.parametrize("workload", ["bayes", "paths", "svd", "triangles"])
def test_teraheaps_jobs_give_plain_sparks_answer(work, monkeypatch, workload):
    monkeypatch.setattr(study, "WORK", work)
    arguments = [workload, 100_000, 4, 3, "MEMORY_AND_DISK"]
    ours = study.run(study.ours(["--dram", "2g"]), "Race", arguments)
    plain = study.run(study.plain("Spark", GIB), "Race", arguments)
    assert ours["report"]["blocks_mapped"] and not ours["report"]["blocks_refused"]
    assert answers_agree(ours["answer"], plain["answer"]) and all(ours["answer"])


@pytest.mark.parametrize(("held", "parts"), [(8, [6, 2, 2, 10, 1]), (30, [0, 2, 0, 18, 1])])
def test_the_time_held_for_a_slowed_disk_is_io_wait(held, parts):
    samples = {"compute": 3, "serialization": 1, "io": 1}
    times = {"start_up": 1, "total": 20, "gc": 2, "held_for_disk": held}
    run = Run("race", "TeraCache", "ours", "G1", "finished", samples=samples, **times)
    assert Standing([run]).parts() == parts
