"""Capacity that costs nothing until it is used, and cached data of any shape."""

import pytest

from bench.checkout import TERACACHE
from bench.jdks import Jvm
from tests.processes import EACH_JDK, SLOW_21, VERIFY, WILD, Runs, fails_without, java, succeeded

JVMS = pytest.mark.parametrize("jvm", [Jvm(17), SLOW_21, Jvm(25, "compact")], ids=str)
HEAP = ["--dram", "1g", "--split", "128m"]
ROOMY = [*HEAP, "--capacity", "512m"]


@JVMS
@pytest.mark.parametrize(
    "case", ["arraysOfAnySize", "longStrings", "arraysOfReferences", "reachedThroughAnArraysTail"]
)
def test_large_objects(work, case, jvm):
    succeeded(java(work, "Cases", f"LargeObjects.{case}", jvm=jvm, options=[VERIFY]))


def test_nothing_is_evicted_for_an_array_that_cannot_fit(work):
    succeeded(java(work, "Cases", "LargeObjects.nothingIsEvictedForAnArrayThatCannotFit"))


def test_only_its_dependency_keeps_a_block_behind_an_arrays_tail(work):
    case = ["Cases", "LargeObjects.reachedThroughAnArraysTail"]
    fails_without("Dependencies", f"an array changed|an array is not in H2|{WILD}", work, *case)


@EACH_JDK
@pytest.mark.parametrize("without", ["nothing", "Shortcuts"])
def test_carriers_come_on_demand_on_the_fast_path_and_on_the_slow(work, jvm, without):
    case = ["Cases", "Reserves.carriersComeOnDemand"]
    succeeded(java(work, *case, jvm=jvm, sizes=ROOMY, without=without))


@EACH_JDK
def test_regions_that_go_back_to_h1_have_clean_cards(work, jvm):
    case = ["Cases", "Reserves.regionsGoBackToH1"]
    fails_without("Cards", f"a write was lost|{WILD}", work, *case, jvm=jvm, sizes=ROOMY)


@pytest.mark.parametrize("capacity", ["1g", "16t"])
def test_objects_have_a_limit_of_their_own(work, capacity):
    sizes = [*HEAP, "--capacity", capacity, "--objects", "64m"]
    succeeded(java(work, "Cases", "Reserves.objectsHaveALimitOfTheirOwn", sizes=sizes))


def test_without_a_capacity_it_is_half_of_what_the_disk_can_spare(work):
    succeeded(java(work, "Cases", "Reserves.theCapacityIsAShareOfTheDisk", sizes=HEAP))


@EACH_JDK
def test_the_jvm_tells_the_size_of_h1(work, jvm):
    succeeded(java(work, "Cases", "Reserves.theHeapsSizeIsThatOfH1", jvm=jvm, sizes=HEAP))


@pytest.mark.parametrize("blocks", [12_000, pytest.param(70_000, marks=pytest.mark.slow)])
def test_mappings_do_not_grow_with_the_blocks(work, blocks):
    how = {"sizes": ROOMY, "options": [f"-Dblocks={blocks}"], "timeout": 900}
    succeeded(java(work, "Cases", "Reserves.manyBlocks", **how))


@pytest.mark.parametrize("case", ["copiersTakeTurns", "aGraphThatIsTooLargeIsRefused"])
def test_the_copiers_tables_are_within_the_budget(work, case):
    sizes = ["--dram", "900m", "--split", "400m", "--capacity", "512m"]
    succeeded(java(work, "Cases", f"Tables.{case}", sizes=sizes))


@pytest.fixture(scope="module")
def shapes(module_work):
    launcher = [TERACACHE, "submit", "--dram", "2g", "--objects", "512m", "--"]
    cases = ["shared_records", "refused_records", "graph", "object_limit", "libraries"]
    cases += ["object_limit+quota,quota.default=2g"]
    return Runs(module_work, *cases, launcher=launcher).report


@pytest.mark.parametrize("case", ["graph", "shared_records", "libraries"])
def test_spark_has_all_of_it_in_h2(shapes, case):
    assert shapes(case)["blocks_mapped"] > 0 and shapes(case)["blocks_refused"] == {}


def test_a_block_that_h2_refuses_gets_the_heap_that_it_needs(shapes):
    assert shapes("refused_records")["blocks_refused"] == {"holds_reference": 1}


@pytest.mark.parametrize("case", ["object_limit", "object_limit+quota"])
def test_objects_beyond_their_limit_are_evicted(shapes, case):
    figures = shapes(case)
    assert figures["blocks_mapped"] == 32 and figures["blocks_evicted"] > 0
