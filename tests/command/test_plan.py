"""`teracache plan` and `teracache simulate`."""

import json
import re

import pytest

from bench.checkout import ROOT, TERACACHE
from tests.processes import run, succeeded

SAVED = ROOT / "tests/saved/profile-1.json"
TEXT = SAVED.read_text()
PLAN = {"persist": [1, 2], "eviction_order": [[1, 2], [1, 2], [2, 1]]}


def teracache(work, command, contents, *options):
    (work / "p.json").write_bytes(contents if isinstance(contents, bytes) else contents.encode())
    return run([TERACACHE, command, "p.json", *options], work)


@pytest.mark.parametrize(
    "contents",
    [
        TEXT,
        "\ufeff" + TEXT.replace("\n", "\r\n"),
        TEXT.encode("utf-16"),
        TEXT.replace('"bytes": 100', '"bytes": 1e2, "a later field": [1]'),
        json.dumps(json.loads(TEXT) | {"rdds": json.loads(TEXT)["rdds"][::-1]}, sort_keys=True),
    ],
    ids=["saved", "bom and crlf", "utf-16", "other fields", "another order"],
)
def test_the_worked_example(work, contents):
    assert json.loads(succeeded(teracache(work, "plan", contents)).stdout) == PLAN


@pytest.mark.parametrize("command", ["plan", "simulate"])
@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        ("", "it is empty"),
        (TEXT[:200], "cut short at line 4"),
        (TEXT.replace('"version": 1', '"version": 2').replace("rdds", "x"), "its version is 2"),
        (TEXT.replace('"parents": []', '"parents": [2]'), "lies on a cycle"),
        (TEXT.replace('"parents": [0]', '"parents": [9]'), "RDD 1 has the unknown parent 9"),
        (TEXT.replace('"id": 3', '"id": 2'), "RDD 2 is listed twice"),
        (TEXT.replace('"rdd": 3', '"rdd": 4'), "job 2 reads the unknown RDD 4"),
        (TEXT.replace('"seconds": 5,', '"seconds": -5,'), "of RDD 2 are negative"),
        (TEXT.replace('"bytes": 80', '"bytes": "80"'), "at line 4"),
        ('{"version": 1, "rdds": []}', "missing field `jobs`"),
        ("[" * 100_000, "not a profile"),
        (" " * (17 << 20), "over the limit of 16m"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_profile_is_refused_with_its_cause(work, command, contents, cause):
    process = teracache(work, command, contents)
    assert (process.returncode, process.stdout) == (1, "")
    assert "p.json" in process.stderr and cause in process.stderr, process.stderr


def test_an_endless_or_missing_file(work):
    assert "over the limit" in run([TERACACHE, "plan", "/dev/zero"]).stderr
    assert "cannot be read" in run([TERACACHE, "plan", work / "none"]).stderr


def test_the_explanation_has_sites_savings_and_a_drawing(work):
    text = succeeded(teracache(work, "plan", TEXT, "--explain")).stdout
    assert re.search(r"RDD 1 +80 B +10 +180 +map at Job.scala:11", text)
    assert re.search(r"RDD 2 +20 B +5 +130 +map at Job.scala:12", text)
    assert "191 s with nothing persisted, and 66 s" in text
    assert "│ ●  2 map at Job.scala:12; read by job 0, 1\n├─╯\n●  1 map" in text


def test_the_simulation(work):
    capacities = [part for size in ["0b", "80b", "1k"] for part in ("--capacity", size)]
    result = json.loads(succeeded(teracache(work, "simulate", TEXT, "--json", *capacities)).stdout)
    assert result["seconds"]["lru"] == [191, 126, 66]
    assert result["seconds"]["optimum"] == [191, 71, 66]
    table = succeeded(teracache(work, "simulate", TEXT)).stdout
    assert re.search(r"capacity +lru +frequency +lineage +cost .* optimum\n0 B +191", table)


def test_the_measures_of_peers():
    command = [TERACACHE, "simulate", "--peers"]
    result = json.loads(succeeded(run([*command, "--json"])).stdout)
    even, probes = result["patterns"].index("even"), result["probes"]
    kl = [round(it, 2) for it in result["distances"]["kl"][even]]
    assert (result["nodes"], kl[:2], kl[-1]) == (1000, [5459.02, 3353.32], 12800)
    assert min(probes.values()) == probes[result["default"]] <= probes["random"] / 2
    table = succeeded(run([*command, "--nodes", "2"])).stdout
    assert re.search(r"even +5459.02 +3353.32 .* 12800.00 +one_page_100\n", table)
    assert re.search(r"hit, from.*\n(.+\n){3}even .* all\n", table) and "random" in table


@pytest.mark.parametrize(
    "options", [[], ["--peers", SAVED], ["--peers", "--nodes", "1"], [SAVED, "--nodes", "9"]]
)
def test_a_simulation_has_one_subject(options):
    process = run([TERACACHE, "simulate", *options])
    assert process.returncode == 2 and re.search("--peers|--nodes", process.stderr)
