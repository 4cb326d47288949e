"""A study's workload also runs on plain Spark, which lacks TeraCache's classes."""

import pytest

from bench import store


@pytest.mark.slow
def test_the_store_study_gives_the_same_answer_with_and_without_teracache():
    runs = store.compare("churn", rounds=1)
    assert [run["answer"] for run in runs] == [[600 * 200 + 600]] * 2
    assert runs[0]["report"]["blocks_mapped"] == 1200
