"""Buckets and their quotas, in real Spark. Shares on a cluster are in test_cluster.py."""

import pytest

from tests.processes import Runs

pytestmark = pytest.mark.usefixtures("quick_start")
MIB = 1 << 20


@pytest.fixture(scope="module")
def runs(module_work):
    cases = ["four_writers+free", "four_writers+held,quota.default=15m"]
    cases += ["four_writers+overcommitted,quota.default=40m"]
    cases += ["beyond_quota,quota.default=5.5m"]
    cases += ["lending,quota.bucket.small=4m"]
    settings = ["spark.teracache.eviction=lru", "spark.cleaner.referenceTracking=false"]
    return Runs(module_work, *cases, settings=settings)


def test_without_quotas_the_last_writer_evicts_the_others(runs):
    assert runs.counts("four_writers+free") == [0, 0, 0, 4]
    buckets = runs.report("four_writers+free")["buckets"]
    assert all(buckets[name]["blocks_evicted"] >= 4 for name in ["default", "pool", "a.b"])


def test_with_quotas_it_evicts_only_its_own(runs):
    assert runs.counts("four_writers+held") == [4, 4, 4, 4]
    figures = runs.report("four_writers+held")
    greedy = figures["buckets"].pop("greedy")
    assert (figures["blocks_mapped"], figures["blocks_refused"]) == (40, {})
    assert 10 * MIB < greedy["bytes_held"] <= greedy["bytes_peak"] <= greedy["quota_bytes"]
    assert greedy["blocks_evicted"] == figures["blocks_evicted"] == 28 - greedy["blocks"]
    assert sorted(figures["buckets"]) == ["a.b", "default", "pool"]
    for it in figures["buckets"].values():
        assert (it["blocks"], it["blocks_evicted"], it["quota_bytes"]) == (4, 0, 15 * MIB)
        assert 3 * MIB < it["mean_block_bytes"] == it["bytes_held"] // 4
        assert it["mean_block_bytes"] <= it["largest_block_bytes"] < 3.2 * MIB


def test_overcommitted_a_full_cache_evicts_across_buckets(runs):
    oldest, _, newest, _ = runs.counts("four_writers+overcommitted")
    greedy = runs.report("four_writers+overcommitted")["buckets"]["greedy"]
    assert oldest < newest == 4 and 36 * MIB < greedy["bytes_peak"] <= 40 * MIB


def test_sparks_own_store_is_no_way_round_a_quota(runs):
    figures = runs.report("beyond_quota")
    # Spark offers a block again whenever it has computed it, or read it from the disk.
    assert (figures["blocks_mapped"], figures["blocks_refused"]) == (20, {"quota": 30})
    assert figures["bytes_mapped"] < 33 * MIB, "a refused block was copied again"


def test_a_block_larger_than_its_share_is_lent_room_and_goes_first(runs):
    figures = runs.report("lending")
    small = figures["buckets"]["small"]
    assert (figures["blocks_mapped"], figures["blocks_refused"]) == (10, {"quota": 1})
    assert small["blocks_evicted"] == figures["blocks_evicted"] == 1
    assert small["bytes_peak"] > 20 * MIB and small["bytes_held"] < small["quota_bytes"]
