"""A short set of Spark's own suites with the plugin on. `make spark-suites` runs them all."""

from collections import Counter
from dataclasses import replace

import pytest

from tests.suites.catalog import GROUPS, LINES
from tests.suites.exclusions import FAIL_ON_LINE, FAIL_WITH_PLUGIN, excluded
from tests.suites.launch import run
from tests.suites.results import Result
from tests.suites.verdict import problems

# Without the plugin, all the cases of these pass.
CASES = {
    "rdd.LocalCheckpointSuite": 14,
    "sql.DatasetCacheSuite": 13,
    "graphx.PregelSuite": 2,
    "mllib.clustering.KMeansSuite": 11,
}
GOOD = Result(True, {"one": "passed", "two": "passed"}, 1, Counter())


@pytest.fixture(scope="module")
def results(module_work):
    """The results, and the end of the log."""
    found = run(list(CASES), module_work / "run", plugin=True)
    return found, (module_work / "run/output.log").read_text(errors="replace")[-6000:]


@pytest.mark.parametrize("suite", CASES)
def test_all_cases_pass_with_blocks_in_h2(results, suite):
    found, log = results
    result = found[suite]
    assert result.completed, log
    assert [case for case, outcome in result.outcomes.items() if outcome != "passed"] == []
    assert result.passed == CASES[suite]
    assert result.blocks_mapped > 0
    assert not result.blocks_refused


@pytest.mark.slow
@pytest.mark.parametrize("line", LINES)
def test_only_excluded_cases_of_the_sql_suites_fail(work, line):
    for suite, result in run(GROUPS["sql"], work / "run", plugin=True, line=line).items():
        assert result.completed and result.passed and result.blocks_mapped, suite
        failed = {case for case, outcome in result.outcomes.items() if outcome == "failed"}
        assert failed == excluded(suite, line).keys(), suite


@pytest.mark.slow
def test_a_run_that_puts_no_block_in_h2_is_a_problem(work):
    suite = "graphx.PregelSuite"
    plain = run([suite], work / "run", plugin=False)[suite]
    assert list(problems(suite, plain, plain)) == ["put no block in H2"]


@pytest.mark.parametrize(
    "change",
    [
        {"completed": False},
        {"outcomes": {"one": "passed", "two": "failed"}},
        {"outcomes": {"one": "passed", "two": "skipped"}},
        {"outcomes": {"one": "passed"}},
    ],
)
def test_any_difference_is_a_problem(change):
    assert list(problems("Suite", GOOD, GOOD)) == []
    assert len(list(problems("Suite", GOOD, replace(GOOD, **change)))) == 1


def test_a_case_that_fails_both_ways_needs_a_reason():
    bad = replace(GOOD, outcomes={"one": "passed", "two": "failed"})
    assert len(list(problems("Suite", bad, bad))) == 1


def test_an_exclusion_has_to_hold(monkeypatch):
    monkeypatch.setitem(FAIL_WITH_PLUGIN, "Suite", {"two": "a reason"})
    bad = replace(GOOD, outcomes={"one": "passed", "two": "failed"})
    assert list(problems("Suite", GOOD, bad)) == []
    assert len(list(problems("Suite", GOOD, GOOD))) == 1


def test_an_exclusion_may_hold_on_one_line_alone(monkeypatch):
    monkeypatch.setitem(FAIL_ON_LINE, "3.5", {"Suite": {"two": "a reason"}})
    bad = replace(GOOD, outcomes={"one": "passed", "two": "failed"})
    assert list(problems("Suite", GOOD, bad, "3.5")) == []
    assert len(list(problems("Suite", GOOD, bad, "4.0"))) == 1
